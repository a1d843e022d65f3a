"""What a self-test reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """The result of testing one assumption."""

    name: str
    holds: bool
    detail: str
