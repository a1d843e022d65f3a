"""Find the sites of a C++ file, of the kinds in `python_sites.py`, and put a switch at each.

The trusted C++ is plain enough to be read by its tokens and brackets.
"""

import re
from functools import cache

from experiments.mutations.sites import SMALL, Site, name_in_package, trusted_files

SUFFIXES = (".cpp", ".hpp")

_HEX = r"0x1p-?\d+"
_DEFINITION = re.compile(
    r"\b(?!(?:if|for|while|switch|constexpr|__\w+)\b)(\w+) ?\([^;{}]*\)( const)? \{"
)
_WHOLE_COUNT = re.compile(r"\s*(const double units|additions_) =")


def _without_comments(text):
    return re.sub(r"//.*|^#.*", lambda found: " " * len(found[0]), text, flags=re.MULTILINE)


@cache
def _constants():
    lines = (
        line
        for path in trusted_files(*SUFFIXES)
        for line in re.findall("constexpr double .*", path.read_text())
    )
    return dict(pair for line in lines for pair in re.findall(rf"(\w+) = ({_HEX})", line))


def _closing(text, opening):
    """The position after the bracket that closes the one at `opening`."""
    level = 0
    for at in range(opening, len(text)):
        level += (text[at] in "({") - (text[at] in ")}")
        if level == 0:
            return at + 1
    raise ValueError("a bracket is not closed")


def _terms(text, start, end):
    """The spans of the terms of every sum in some statements, outside round brackets."""
    flat, at = list(text[:end]), start
    while (at := text.find("(", at, end)) >= 0:
        close = _closing(text, at)
        flat[at:close], at = "x" * (close - at), close
    term = r"[\w.:]+(?: [*/] [\w.:]+)*"
    for found in re.compile(rf"{term}(?:\s+\+\s+{term})+").finditer("".join(flat), start):
        yield from (each.span() for each in re.compile(term).finditer("".join(flat), *found.span()))


def _in_function(text, name, start, end):
    """The span and the weakening of each site in a function's body."""
    found = {}

    def each(pattern):
        return re.compile(pattern).finditer(text, start, end)

    for call in each(r"\b(above|below)(?=\()"):
        found[call.span()] = "FERMAT_UNROUNDED"
    for call in each(r"\b(slack|tree_depth)(?=\()"):
        found[call.start(), _closing(text, call.end())] = "fermat_zero"
    for count in each(r"(?<!double )(?<!Budgets )\b(units(\.\w+)?|SLOW|additions_(?=,))\b"):
        found[count.span()] = "fermat_zero"
    for number in each("|".join([_HEX, *(rf"\b{each}\b" for each in _constants())])):
        value = float.fromhex(_constants().get(number[0], number[0]))
        if not SMALL < value < 1 / SMALL:
            found[number.span()] = "fermat_zero" if value < 1 else "fermat_unlimited"
    counts = [(start, end)] if name in ("budgets", "additions") else []
    counts += [(m.end(), text.index(";", m.end())) for m in each(_WHOLE_COUNT.pattern)]
    for span in counts:
        terms = list(_terms(text, *span))
        found |= dict.fromkeys(
            terms or [_stripped(text, *span)] * (span != (start, end)), "fermat_zero"
        )
    return found


def _stripped(text, start, end):
    return end - len(text[start:end].lstrip()), end


def _statement(text, start, end):
    first = max(text.rfind(mark, 0, start) for mark in (";", "{\n", "}\n", ") {", "t {")) + 1
    before = text[first:start].lstrip(" \n{")
    call = re.fullmatch(r"(slack|tree_depth)(\(.*\))", text[start:end], re.DOTALL)
    marked = f"«{call[1]}»{call[2]}" if call else f"«{text[start:end]}»"
    return " ".join(f"{before}{marked}{text[end : text.index(';', end)]}".split())


def instrumented(path, first):
    """The sites of a file, and its text with their switches, which are numbered from `first`."""
    source = path.read_text()
    text, sites, insertions, covered = _without_comments(source), [], [], 0
    for head in _DEFINITION.finditer(text.replace("\n", " ")):
        is_constant = "constexpr" in text[text.rfind("\n", 0, head.start()) : head.start()]
        if head.start() < covered or is_constant:
            continue
        covered = _closing(text, head.end() - 1)
        for (start, end), kind in sorted(_in_function(text, head[1], head.end(), covered).items()):
            opening = f"{kind}({first + len(sites)}, "
            insertions += [(start, 1, -end, opening), (end, 0, 0, ")")]
            sites.append(Site(name_in_package(path), head[1], _statement(text, start, end)))
    for at, _, _, inserted in sorted(insertions, reverse=True):
        source = source[:at] + inserted + source[at:]
    return sites, source
