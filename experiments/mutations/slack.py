"""Read docs/slack.md, which accounts for the mutants that survive.

An entry is a piece of a statement in backticks, with the weakened part in «» and … for any text. It
stands in a table row whose first two cells are the file and the function.
"""

import re
from dataclasses import dataclass

from experiments.mutations.sites import ROOT

PAGE = ROOT / "docs" / "slack.md"


@dataclass(frozen=True)
class Entry:
    file: str  # the end of its path
    function: str
    piece: str

    def is_about(self, file):
        return f"/{file}".endswith(f"/{self.file}")

    def names(self, site):
        pattern = ".*".join(map(re.escape, self.piece.split("…")))
        return (
            self.is_about(site.file)
            and self.function == site.function.split(".")[-1]
            and re.search(pattern, site.statement) is not None
        )

    def __str__(self):
        return f"{self.file} {self.function}: {self.piece}"


def entries(text):
    """A row with no file has that of the row above."""
    found, file = [], None
    for line in text.splitlines():
        cells = [re.findall("`([^`]+)`", cell) for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        if len(cells) >= 3 and cells[1]:
            file = cells[0][0] if cells[0] else file
            pieces = [piece.replace("\\|", "|") for piece in cells[2] if "«" in piece]
            found += [Entry(file, cells[1][0], piece) for piece in pieces]
    return found


def unaccounted(survivors, accounts):
    return [site for site in survivors if not any(entry.names(site) for entry in accounts)]


def stale(sites, survivors, accounts):
    """The entries that name no site, or one whose mutant is killed."""
    named = {entry: {site for site in sites if entry.names(site)} for entry in accounts}
    return [entry for entry, its in named.items() if not its or its - set(survivors)]
