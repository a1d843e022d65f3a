"""Why work on a placement stopped."""

from enum import IntEnum


class PlanStatus(IntEnum):
    """Why `locate` stopped. Its bounds are true whatever the status.

    `CERTIFIED` equals `Status.CERTIFIED`, and no other member equals a `Status`.

    Attributes:
        CERTIFIED: The gap is within what was asked for.
        TIME_LIMIT: The time ran out. Raise `max_seconds` or `gap`.
        INTERRUPTED: Ctrl-C or `progress` stopped the work. Let it run for longer.
        DUALITY_GAP: This kind of bound cannot prove so small a gap, however long it runs, though
            the placement may be the best. It is commonest on grids, and with few points for each
            facility. Raise `gap`.
        STALLED: The bound stopped improving. Raise `gap`, or try another `seed`.
        HIGH_DIMENSION: Beyond three dimensions only a weak bound is proven. The placement is likely
            to be far better than the gap says.
    """

    CERTIFIED = 0
    TIME_LIMIT = 101
    INTERRUPTED = 102
    DUALITY_GAP = 103
    STALLED = 104
    HIGH_DIMENSION = 105

    @property
    def message(self) -> str:
        """What happened, and the remedy."""
        return _MESSAGES[self.name]

    def __str__(self) -> str:
        return self.name.lower()


_MESSAGES = {
    "CERTIFIED": "No placement is better than this one by more than the gap that was asked for.",
    "TIME_LIMIT": "The time ran out before the gap was proven. Raise max_seconds or gap.",
    "INTERRUPTED": "The work was interrupted before the gap was proven. Let it run for longer.",
    "DUALITY_GAP": "This kind of bound cannot prove so small a gap for these points, however long "
    "it runs. The placement may still be the best. Raise gap.",
    "STALLED": "The bound stopped improving before the gap was proven. Raise gap, or try "
    "another seed.",
    "HIGH_DIMENSION": "In more than three dimensions only a weak bound is proven. The placement "
    "is likely to be far better than the gap says.",
}
