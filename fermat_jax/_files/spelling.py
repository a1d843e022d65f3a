"""The ways in which a cell spells a number, or the lack of one."""

import re
import unicodedata

import polars as pl

MISSING = ("", "-", "--", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none")
_MINUS_SIGNS = "[−–]"


def _pattern(decimal: str) -> str:
    """Numbers with this decimal mark. Thousands must be grouped in threes, or as in India."""
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = (
        f"[1-9][0-9]{{0,2}}(?:(?:{other}[0-9]{{3}})+|(?:[ '’][0-9]{{3}})+)"
        f"|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}"
    )
    return (
        f"^[+-]?(?:(?:{grouped}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eEdD][+-]?[0-9]+)?°?$"
    )


_ANY_NUMBER = re.compile(f"{_pattern('.')}|{_pattern(',')}")


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    tidy = re.sub(_MINUS_SIGNS, "-", unicodedata.normalize("NFKC", cell).strip())
    return _ANY_NUMBER.match(tidy) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def read_as(cells: pl.Expr, decimal: str) -> pl.Expr:
    """`cells` as float64 under one decimal mark: NaN where missing, null where unreadable."""
    tidy = cells.fill_null("").str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    tidy = tidy.str.replace_all(_MINUS_SIGNS, "-")
    other = "," if decimal == "." else "."
    plain = tidy.str.replace_many(
        {other: "", " ": "", "'": "", "’": "", "°": "", decimal: ".", "d": "e"}
    )
    return (
        pl.when(tidy.str.contains(_pattern(decimal)))
        .then(plain.cast(pl.Float64, strict=False))
        .when(tidy.is_in(MISSING))
        .then(float("nan"))
    )


def unmistakable(number: float) -> str:
    """Text for a number that a file stores as such, which nobody could take for thousands."""
    text = repr(number).removesuffix(".0")
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
