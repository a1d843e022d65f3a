"""The ways in which a cell spells a number, an angle, an amount or a location, or the lack of one.

Each pattern serves both Python's `re`, on a sample of cells, and polars, on whole columns.
"""

import re
import unicodedata

import polars as pl

MISSING = (
    *("", "-", "--", ".", "?", "na", "n/a", "<na>", "nan", "-nan", "null", "none", "\\n"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),  # Failed formulas
)
TOTAL_WORDS = (
    r"(?i)\b(?:(?:sub|grand)?tota+l(?:[seit]|es)?|sum(?:a|m[ae])?|overall|average|razem"
    r"|celkem|összesen|toplam|yhteensä|ukupno|σύνολο|всего|moyenne|promedio|mittelwert)\b"
    r"|^\W*(?:all|mean)\W*$|gesamt|zwischensumme|ergebnis|итог|[合总總総小][计計]|합계|المجموع"
)
HEMISPHERES = {"n": "latitude", "s": "latitude", "e": "longitude", "w": "longitude"}

_SIGNS = dict.fromkeys("−–", "-") | dict.fromkeys("º˚", "°") | dict.fromkeys("′’´", "'")
_SIGNS |= dict.fromkeys("″”", '"')
_TRANSLATION = str.maketrans(_SIGNS)


def _number(decimal: str) -> str:
    """Numbers with this decimal mark. Thousands must be grouped in threes, or as in India."""
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = (
        f"[1-9][0-9]{{0,2}}(?:(?:{other}[0-9]{{3}})+|(?:[ '][0-9]{{3}})+)"
        f"|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}"
    )
    return f"^[+-]?(?:(?:{grouped}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+)(?:[ed][+-]?[0-9]+)?°?$"


_PART = "[0-9]{1,3}(?:[.,][0-9]+)?"
_SIDE = "north|south|east|west|[nsew]"
_ANGLE = (
    f"^(?P<before>{_SIDE})? ?(?P<sign>[+-])?(?P<degrees>{_PART})"
    f"(?:(?: ?(?:°|deg|d|:|-) ?| )(?:(?P<minutes>{_PART})"
    f"(?:(?: ?[':-] ?| )(?:(?P<seconds>{_PART}) ?(?:\"|'')?)?)?)?)? ?(?P<after>{_SIDE})?$"
)
_CURRENCY = (
    r"(?:us|[acr]|ca|au|nz|hk|mx)?\$|[€£¥₹₽₩₺₪₫₱₦฿円元]|zł|kč|kr\.?|rs\.?|руб\.?"
    "|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar"
)
_UNIT = f"^(?:{_CURRENCY}) ?| ?(?:{_CURRENCY}|%)$"

# Two coordinates in one cell, and perhaps a height. Before brackets there may be an address.
_COORDINATE = r"[+-]?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?°?"
_PAIR = f" ?({_COORDINATE})(?: ?[,;] ?| )({_COORDINATE})(?:(?: ?[,;] ?| ){_COORDINATE})? ?"
_MARKED = "[0-9][0-9.,°'\": ]*?"
PAIRS = (
    f"^{_PAIR}$",
    rf"^(?:.* )?[(\[]{_PAIR}[)\]]$",
    f"^({_MARKED}[nsew])[,;/ ]*({_MARKED}[nsew])$",
    f"^([nsew] ?{_MARKED})[,;/ ]*([nsew] ?{_MARKED})$",
    "^([+-]?[0-9]+°[0-9.'\" ]*?) ?[,;] ?([+-]?[0-9]+°[0-9.'\" ]*)$",
)
"""The ways to write a pair. Each has the two coordinates as its groups."""

_GEOMETRIES = {
    "wkt": r"(?:srid=\d+; ?)?(?:(?:multi)?(?:point|linestring|polygon)|geometrycollection)"
    r" ?z?m? ?(?:\(|empty)",
    "wkb": r"(?:\\x|0x)?"
    "(?:01[0-9a-f]{2}0[0-9a-f]00[0-9a-f]0|00[0-9a-f]0000[0-9a-f]{3})[0-9a-f]{32}",
    "geojson": r'\{.*?"(?:coordinates|geometries)" ?: ?\[',
}
_LONGEST_VALUE = 200
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?(?:e[+-]?[0-9]+)?")
_ANY_NUMBER = re.compile(f"{_number('.')}|{_number(',')}")


def _tidy(cell: str) -> str:
    """The start of `cell` in lower case, with plain signs and single spaces."""
    start = unicodedata.normalize("NFKC", cell[:2000].translate(_TRANSLATION))
    return " ".join(start.lower().split())


def tidied(cells: pl.Expr) -> pl.Expr:
    """As `_tidy`, for a whole column."""
    plain = cells.fill_null("").str.replace_many(_SIGNS).str.normalize("NFKC")
    return plain.str.strip_chars().str.to_lowercase()


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(_PLAIN_NUMBER.fullmatch(cell) or _ANY_NUMBER.match(_tidy(cell)))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_amount(cell: str) -> bool:
    """Whether `cell` is a number, perhaps with a currency or a per cent sign."""
    return is_number(cell) or is_number(re.sub(_UNIT, "", _tidy(cell)))


def is_angle(cell: str) -> bool:
    """Whether `cell` can hardly be anything else. 12N may be a label, and 12:30 a time."""
    found = re.match(_ANGLE, _tidy(cell))
    if not found:
        return False
    has_side = found["before"] or found["after"]
    return "°" in found[0] or bool(has_side and (found["minutes"] or re.search("[.,]", found[0])))


def axis_of_angle(cell: str) -> str | None:
    """Latitude or longitude, if `cell` is an angle that names its hemisphere."""
    found = re.match(_ANGLE, _tidy(cell))
    return HEMISPHERES.get((found["before"] or found["after"] or " ")[0]) if found else None


def location_kind(cell: str) -> str | None:
    """How `cell` gives a whole location, if it does: "wkt", "wkb", "geojson" or "pair"."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return None
    text = _tidy(cell)
    for kind, pattern in _GEOMETRIES.items():
        if re.match(pattern, text):
            return kind
    if len(text) > _LONGEST_VALUE or is_number(text):
        return None
    for pattern in PAIRS:
        if found := re.match(pattern, text):
            # Bare whole numbers, as in 3,4,5 or 12 30, are too many other things.
            marked = all("." in half or is_angle(half) for half in found.groups())
            return "pair" if marked or text[0] in "([" else None
    return None


def is_value(cell: str) -> bool:
    """Whether `cell` holds data of any kind that we read, and so is no heading."""
    if is_number(cell):
        return True
    has_digit = re.search(r"\d", cell) is not None
    return has_digit and (is_amount(cell) or is_angle(cell) or location_kind(cell) is not None)


def read_as(cells: pl.Expr, decimal: str) -> pl.Expr:
    """`cells` as float64 under one decimal mark: NaN where missing, null where unreadable."""
    tidy = tidied(cells)
    other = "," if decimal == "." else "."
    plain = tidy.str.replace_many({other: "", " ": "", "'": "", "°": "", decimal: ".", "d": "e"})
    return (
        pl.when(tidy.str.contains(_number(decimal)))
        .then(plain.cast(pl.Float64, strict=False))
        .when(tidy.is_in(MISSING))
        .then(float("nan"))
    )


def unit_of(cells: pl.Expr) -> pl.Expr:
    """Each cell's currency or per cent sign, or null."""
    return tidied(cells).str.extract(_UNIT, 0).str.strip_chars()


def read_amount(cells: pl.Expr, decimal: str) -> pl.Expr:
    """As `read_as`, past a currency or a per cent sign. 5% is 0.05."""
    number = read_as(tidied(cells).str.replace(_UNIT, ""), decimal)
    return pl.when(unit_of(cells) == "%").then(number / 100).otherwise(number)


def read_angle(cells: pl.Series, axis: str) -> pl.Series:
    """As `read_as`, for degrees, minutes and seconds, and a hemisphere that suits the axis."""
    degrees, minutes, seconds = (
        pl.col(part).str.replace(",", ".", literal=True).cast(pl.Float64)
        for part in ("degrees", "minutes", "seconds")
    )
    side = pl.coalesce("before", "after").str.head(1)
    sound = pl.all_horizontal(
        degrees.is_not_null(),
        pl.col("before").is_null() | pl.col("after").is_null(),
        side.is_in([key for key, its in HEMISPHERES.items() if its == axis]).fill_null(True),
        minutes.is_null() | ((minutes <= 60) & (degrees % 1 == 0)),
        seconds.is_null() | ((seconds <= 60) & (minutes % 1 == 0)),
    )
    size = degrees + (minutes.fill_null(0) + seconds.fill_null(0) / 60) / 60
    negative = (pl.col("sign") == "-") | side.is_in(["s", "w"])
    text = pl.col("text")
    parts = pl.DataFrame({"text": cells}).select(tidied(text).str.replace_all(r"\s+", " "))
    parts = parts.with_columns(text.str.extract_groups(_ANGLE).struct.unnest())
    angle = pl.when(sound).then(pl.when(negative).then(-size).otherwise(size))
    rest = angle.when(text.is_in(MISSING)).then(float("nan"))
    return parts.select(rest.otherwise(text.cast(pl.Float64, strict=False))).to_series()


def unmistakable(number: float) -> str:
    """Text for a number that a file stores as such, which nobody could take for thousands."""
    text = repr(number).removesuffix(".0")
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
