"""Why work on an instance stopped, and what proved its bound."""

from enum import IntEnum


class Status(IntEnum):
    """Why work on an instance stopped. Its `error` is a true bound whatever the status.

    Attributes:
        CERTIFIED: `error <= eps`.
        ROUND_LIMIT: The rounds ran out. Raise `max_rounds` or `eps`.
        EPS_TOO_FINE: Float64 cannot write the answer that finely, and `point` is the nearest that
            it has. Raise `eps`, or call `refine`.
        PRECISION_LIMIT: Float64 could not settle the instance, and the budget for multiprecision
            ran out. Raise `eps`, or call `refine`.
        EMPTY: `nan_policy="omit"` left no point that has weight. `point` is NaN.
        FRONTIER_FULL: The search needs more boxes than `max_boxes`. Raise it or `eps`, or in place
            of a box method use `method="auto"`.
        OUTSIDE_BOX: The given `box` holds no minimiser. Widen it, or leave it out.
        AMBIGUOUS: On the globe, several spots tie or cannot be told apart, and `error` reaches them
            all. Choose among the `candidates`.
        ACCURACY_LIMIT: On the globe, distances are not known well enough to place the answer within
            `eps`. Raise it.
    """

    CERTIFIED = 0
    ROUND_LIMIT = 1
    EPS_TOO_FINE = 2
    PRECISION_LIMIT = 3
    EMPTY = 4
    FRONTIER_FULL = 5
    OUTSIDE_BOX = 6
    AMBIGUOUS = 7
    ACCURACY_LIMIT = 8

    @property
    def message(self) -> str:
        """What happened, and the remedy."""
        return _MESSAGES[self]

    def __str__(self) -> str:
        return self.name.lower()


_MESSAGES = {
    Status.CERTIFIED: "The point is proven to lie within eps of a true minimiser.",
    Status.ROUND_LIMIT: "The rounds ran out before the bound reached eps. Raise max_rounds or eps.",
    Status.EPS_TOO_FINE: "Float64 cannot write the answer to within eps; this is the nearest. "
    "Raise eps, or call fermat_jax.refine for more digits.",
    Status.PRECISION_LIMIT: "The instance is too ill-conditioned for float64, and the "
    "multiprecision budget ran out. Raise eps, or call fermat_jax.refine, which has no budget.",
    Status.EMPTY: "No point with a positive weight is left once NaN is omitted. Supply one.",
    Status.FRONTIER_FULL: "The search needs more boxes than its limit. "
    'Raise max_boxes or eps, or in the plane use method="auto".',
    Status.OUTSIDE_BOX: "The initial box holds no minimiser. Widen it, or leave it out.",
    Status.AMBIGUOUS: "Several spots on the globe tie, or have sums too close to tell apart. The "
    "error reaches them all. Choose among the candidates.",
    Status.ACCURACY_LIMIT: "Distances on the globe are known to 0.1 micrometre, which here does "
    "not place the answer within eps. Raise eps.",
}


class Route(IntEnum):
    """What proved an instance's bound.

    Attributes:
        METHOD: The method's own tests, in float64.
        EXACT: The points lie exactly on a line, and the instance was finished exactly.
        MULTIPRECISION: Float64 could not settle the instance, and it was finished in
            multiprecision.
    """

    METHOD = 0
    EXACT = 1
    MULTIPRECISION = 2

    def __str__(self) -> str:
        return self.name.lower()
