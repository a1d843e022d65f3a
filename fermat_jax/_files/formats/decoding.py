"""From the bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re

from fermat_jax._files.request import Request

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16's, with which it begins.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 4096
_BLOCK = 1 << 24
# Bytes that are not UTF-8, as the surrogateescape handler leaves them, to their cp1252 letters.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def to_utf8(data: bytes, request: Request) -> bytes:
    """`data` as UTF-8, without byte-order mark or NUL padding, and with lines ending in LF."""
    encoding = request.encoding or _marked_encoding(data)
    if encoding:
        data = _transcode(data, encoding)
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:_HEAD])) > len(data[:_HEAD]) / 50:
        raise ValueError(
            "this is a binary file of an unknown kind. fermat solve --help lists the formats; "
            "of a Shapefile, name the .shp"
        )
    elif not data.isascii() and not _is_utf8(data):
        data = _from_code_page(data, request)
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS ends files with ^Z.
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if declared := re.match(
        rb"<\?xml[^>]{0,80}encoding=.((?i:iso|windows|gb|shift|euc|koi)[\w-]+)", data
    ):
        return declared[1].decode()
    # Without a mark, UTF-16 shows as digits whose other byte is zero.
    even, odd = data[0:_HEAD:2].count(0), data[1:_HEAD:2].count(0)
    if max(even, odd) > len(data[:_HEAD]) / 4 + 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _transcode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise ValueError(
            f"--encoding {encoding} is unknown; examples are utf-8, cp1252, cp1251 and shift_jis"
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not valid {encoding}. Name the right encoding with --encoding"
        ) from None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK], final=start + _BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _from_code_page(data: bytes, request: Request) -> bytes:
    """Read what is not UTF-8 as cp1252. Digits are the same in every code page; labels are not."""
    text = data.decode(errors="surrogateescape")
    stray = re.search("[\udc80-\udcff]", text)
    assert stray
    line = len(re.findall("\r\n?|\n", text[: stray.start()])) + 1
    advice = "such as cp1250, cp1251, gbk or shift_jis"
    # Western words do not have four accented letters in a row; other scripts have little else.
    foreign = re.search(rb"[\x80-\xff]{4}", data) and re.search("[\udc80-\udcff]{2}", text)
    if foreign and (request.by or request.name):
        raise ValueError(
            f"line {line} is neither UTF-8 nor Western European text, so the labels cannot be "
            f"read. Name the code page with --encoding, {advice}"
        )
    request.note(
        f"Line {line} is not UTF-8, so it was read as Western European (cp1252). "
        f"If letters look wrong, name the code page with --encoding, {advice}."
    )
    return text.translate(_WESTERN).encode()
