"""A place in the trusted code that can be weakened, in any language."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "fermat_jax"
BUILD = ROOT / "build" / "mutations"

# Smaller numbers are pads or floors, and their reciprocals are limits of a range.
SMALL = 2.0**-20

# These try the assumptions, and bound nothing.
_SELF_TEST = {
    *(f"_arithmetic/{name}.py" for name in ("selftest", "devices", "subnormals")),
    "_proof/globe/assumptions.py",
    "_proof/native/arithmetic.cpp",
}


@dataclass(frozen=True)
class Site:
    file: str  # within the package
    function: str
    statement: str  # with the weakened part in «»

    @property
    def is_depth(self):
        """Whether a budget learns here how many additions a term has passed through."""
        is_call = (
            re.search(r"«((tree_)?depth|additions_)»", self.statement)
            and self.function != "tree_sum"
        )
        return bool(is_call) or self.file.endswith("/merging.py")

    def __str__(self):
        start, end = self.statement.index("«"), self.statement.index("»")
        before, after = self.statement[:start], self.statement[end:]
        shown = re.sub(r"^.+(?=.{50}$)", "…", before) + self.statement[start:end]
        return f"{self.file} {self.function}: {shown}{re.sub(r'(?<=^.{50}).+', '…', after)}"


def trusted_files(*suffixes):
    return sorted(
        path
        for folder in ("_arithmetic", "_proof")
        for path in (PACKAGE / folder).rglob("*")
        if path.suffix in suffixes and name_in_package(path) not in _SELF_TEST
    )


def name_in_package(path):
    return path.relative_to(PACKAGE).as_posix()
