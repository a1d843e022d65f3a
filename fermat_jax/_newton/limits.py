"""How many rounds `method="auto"` gives an instance."""

FIRST_ROUNDS = 32
"""Before its foci are validated, and it is tried again from a robust start."""
DEFAULT_ROUNDS = 200


def first_rounds(max_rounds: int | None) -> int:
    return min(max_rounds or DEFAULT_ROUNDS, FIRST_ROUNDS)
