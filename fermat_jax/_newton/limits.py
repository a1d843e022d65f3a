"""How many rounds `method="auto"` gives an instance."""

FIRST_ROUNDS = 32
"""Before its foci are validated, and it is tried again from a robust start."""
DEFAULT_ROUNDS = 200


def all_rounds(max_rounds: int | None) -> int:
    return max_rounds or DEFAULT_ROUNDS


def first_rounds(max_rounds: int | None) -> int:
    return min(all_rounds(max_rounds), FIRST_ROUNDS)
