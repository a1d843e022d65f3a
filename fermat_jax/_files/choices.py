"""The values of the reading options, as typed after a flag or under a sweep's `[files]`."""

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def names(text: str) -> tuple[str, ...]:
    each = tuple(name.strip() for name in text.split(","))
    if not all(each):
        raise ValueError(f"{text!r} has an empty name; write names as in x,y")
    return each


def delimiter(text: str) -> str:
    mark = _DELIMITERS.get(text.lower(), text)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise ValueError(f"{text!r} is not one character, nor tab or space")
    return mark


def decimal(text: str) -> str:
    if text.lower() not in _DECIMALS:
        raise ValueError(f"{text!r} is neither point nor comma")
    return _DECIMALS[text.lower()]


def quote(text: str) -> str:
    if text.lower() in ("none", ""):
        return ""
    if len(text) != 1 or not text.isascii() or text.isspace() or text.isalnum():
        raise ValueError(f"{text!r} is not one punctuation mark, nor none")
    return text
