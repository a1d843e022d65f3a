"""The keys of `[files.NAME]`: the reading options of `fermat solve`, with the same values."""

import os
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from fermat_jax._files import choices
from fermat_jax.sweep import _rules as rules

Options = dict[str, Any]

_USUAL: Options = {
    "lonlat": False,
    "skip_missing": False,
    "transpose": False,
    "header_line": 1,
    "delimiter": ",",
    "decimal": ".",
    "encoding": "utf-8",
}
"""What the reader most often chooses by itself, and so what people state without a need."""
_LISTS = ("columns", "by")


def _word(value: object) -> str:
    """A name, a position or a code. On the command line a number needs no quotes either."""
    return str(value) if type(value) is int else rules.text(value)


def _names(value: object) -> str | tuple[str, ...]:
    """A list of names, or one text that `readings` takes apart."""
    return rules.text(value) if isinstance(value, str) else rules.several(_word)(value)


def _marker(value: object) -> str:
    """What stands for no number, such as -999 or "n.d."."""
    return repr(value) if type(value) is float else _word(value)


def _line(value: object) -> int:
    return rules.whole(0)(int(value) if isinstance(value, str) and value.isdecimal() else value)


_RULES: dict[str, rules.Rule] = {
    "path": lambda value: Path(value if isinstance(value, os.PathLike) else rules.text(value)),
    "columns": _names,
    "weight": _word,
    "by": _names,
    "name": _word,
    "lonlat": rules.flag,
    "planar": rules.flag,
    "crs": _word,
    "skip_missing": rules.flag,
    "missing": rules.several(_marker),
    "where": rules.text,
    "keep_totals": rules.flag,
    "transpose": rules.flag,
    "sheet": _word,
    "layer": _word,
    "header_line": _line,
    "delimiter": lambda value: choices.delimiter(rules.text(value)),
    "quote": lambda value: choices.quote("" if value == "" else rules.text(value)),
    "decimal": lambda value: choices.decimal(rules.text(value)),
    "encoding": _word,
}
_KEY_OF_FLAG = {
    f"--{key.replace('_', '-')}": key + " = true" * (rule is rules.flag)
    for key, rule in _RULES.items()
}


def checked(given: object) -> Options:
    """The values of a table. A key may have the hyphen of its flag."""
    named = {str(key).replace("-", "_"): value for key, value in rules.table(given).items()}
    if len(named) < len(rules.table(given)):
        raise ValueError("a key is given twice, with a hyphen and with an underscore")
    options = rules.checked(named, _RULES, {})
    if "path" not in options:
        raise ValueError('the key path is missing, as in path = "stores.csv"')
    if "layer" in options:
        if "sheet" in options:
            raise ValueError("layer is another name for sheet. Leave one out")
        options["sheet"] = options.pop("layer")
    if options.pop("planar", False):
        if options.get("lonlat"):
            raise ValueError("lonlat and planar are both true. Leave one out")
        options["lonlat"] = False
    return options


def readings(options: Options) -> Iterator[Options]:
    """The fields of the reader's `Request`, in the order in which to try them.

    `by = "a,b"` names two columns, as `--by a,b` does. Failing that it is the name of one.
    """
    fields = {key: value for key, value in options.items() if key not in ("lonlat", "crs")}
    fields["geographic"] = options.get("lonlat")
    texts = {key: fields[key] for key in _LISTS if isinstance(fields.get(key), str)}
    whole = fields | {key: (text,) for key, text in texts.items()}
    try:
        split = fields | {key: choices.names(text) for key, text in texts.items()}
    except ValueError:
        split = whole
    yield split
    if split != whole:
        yield whole


def spellings(options: Options) -> Iterator[Options]:
    """The options with each key as it is, as a list, left out, or stated with its usual value."""
    listed, names = next(readings(options)), [*{**options, **_USUAL}]
    values = [dict.fromkeys([options.get(n), listed.get(n), None, _USUAL.get(n)]) for n in names]
    for chosen in product(*values):
        yield {name: value for name, value in zip(names, chosen, strict=True) if value is not None}


def as_stated(options: Options) -> Options:
    """The options in the form in which release 0.1 hashed them."""
    return options | {key: [options[key]] for key in _LISTS if isinstance(options.get(key), str)}


def in_keys(message: str) -> str:
    """The readers' advice names the command line's flags, which a config spells as keys."""
    message = re.sub(r'(?<= )--(weight|columns|missing) (?:"(.+)"|(\S+))$', r'\1 = "\2\3"', message)
    return re.sub(r"(?<= )--[a-z-]+", lambda flag: _KEY_OF_FLAG.get(flag[0], flag[0]), message)
