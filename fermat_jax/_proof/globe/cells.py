"""Cells of the unit sphere, and a lower bound of φ on one that needs no trigonometry.

A cell is a box on a face of the cube [−1, 1]³, seen from the centre. The bounds are for the angle
σ between `Surface.unit_vectors`, and hold on the surface because its distance is at least bσ.
Only operators and `sqrt` are used, so the arithmetic of `rounding.py` is all that is assumed.
"""

from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import DeviceWeights, Weights
from fermat_jax._arithmetic.rounding import Number, above, below, gamma
from fermat_jax._proof.globe.polar import greatest_fall
from fermat_jax._proof.globe.sites import Sites

if TYPE_CHECKING:
    from jax import Array

    from fermat_jax._arithmetic.interval import Interval
    from fermat_jax._proof.boxes.table import FociTable

FACES = 6
_AXES = np.array([sign * np.roll(np.eye(3), turn, 1) for turn in range(3) for sign in (1, -1)])
"""For each face: its outward direction, and the directions of its two coordinates."""

ANGLE_ERROR = 2.0**-30
LEAST_SINE = 2.0**-20
"""A focus closer than this to a cell's centre or its antipode has no direction."""
_COTANGENT_ERROR = 2.0**-44  # over sin²σ
_DIRECTION_CHARGE = 2.0**-18
_ARCTANGENT = [(-1) ** n * 4 / (2 * n + 1) for n in reversed(range(11))]


class UnitFoci(NamedTuple):
    """The columns of a table. Padding has no weight."""

    x: "Weights | DeviceWeights"
    y: "Weights | DeviceWeights"
    z: "Weights | DeviceWeights"
    weights: "Weights | DeviceWeights"

    @classmethod
    def of(cls, sites: Sites) -> "UnitFoci":
        sizes = sites.runs.sizes
        columns = np.zeros((4, len(sizes), sizes.max()))
        present = np.arange(sizes.max()) < sizes[:, None]
        columns[:, present] = *sites.surface.unit_vectors(sites.places).T, sites.shares
        return cls(*columns)


def frame_and_radius(
    face: Number, lo: Annotated[Number, "... 2"], hi: Annotated[Number, "... 2"]
) -> tuple[list[Number], Number]:
    """A cap that holds the cell: its centre and two tangents there, (..., 3), and its angle.

    The three are within 24 units of orthonormal vectors, the first of which is the true centre.
    Seen from the origin, a path at least ℓ away from it is shortened by the factor ℓ.
    """
    xp = lo.__array_namespace__()
    middle = (lo + hi) / 2
    half, least = xp.maximum(hi - middle, middle - lo), xp.maximum(xp.maximum(lo, -hi), 0)
    radius = xp.sqrt((half * half).sum(-1) / (1 + (least * least).sum(-1)))

    u, v = middle[..., :1], middle[..., 1:]
    out, first, second = (xp.asarray(_AXES)[face, i] for i in range(3))
    flat = 1 + u * u
    whole = flat + v * v
    frame = [
        (out + u * first + v * second) / xp.sqrt(whole),
        (first - u * out) / xp.sqrt(flat),
        (flat * second - v * (out + u * first)) / xp.sqrt(flat * whole),
    ]
    # The middle may be rounded differently for each of its uses.
    return frame, above(above(radius, 20) + gamma(4))


def angle(sine: Number, cosine: Number) -> Number:
    """Within `ANGLE_ERROR` of the σ in [0, π] whose sine and cosine these are, within 2⁻³⁹.

    Halved twice, the angle from the nearer end has the tangent τ ≤ tan(π/8). The series of
    4·arctan τ alternates, and the first term left out is below 2.8e-10. Rounding and the error of
    the arguments add less than 1e-11.
    """
    xp = sine.__array_namespace__()
    height = 1 + abs(cosine)
    tangent = sine / (height + xp.sqrt(2 * height))
    square, series = tangent * tangent, _ARCTANGENT[0]
    for coefficient in _ARCTANGENT[1:]:
        series = series * square + coefficient
    return xp.where(cosine < 0, np.pi - tangent * series, tangent * series)


def bound_cell(
    table: "FociTable[UnitFoci]", owner: "Array", box: "Interval"
) -> "tuple[Array, Array]":
    """A lower bound of Σ wᵢσᵢ on a cell, and about its value at the centre. NaN proves nothing.

    Owner 6i + f is face f of instance i. The bound is that of `polar.py`, with b = 1 and fixed
    allowances. A focus's three components err by at most 100 units < 2⁻⁴⁶ together. So its angle
    does, which moves the cotangent by less than half of `_COTANGENT_ERROR`, and its direction errs
    by θ < 2⁻²⁶, which costs 4θ a radian.

    Part of a focus's weight may take (1), and the rest the charge. That part fades in gradually,
    because each sum may round it afresh. Two roundings of the part differ by less than 16θ, and of
    κT by less than 64θ. All of this together is less than `_DIRECTION_CHARGE`, which is 256θ.
    """
    xp, foci = box.lo.__array_namespace__(), table.row(owner // FACES)
    frame, reach = frame_and_radius(owner % FACES, box.lo, box.hi)

    def terms(piece: UnitFoci) -> "list[Array]":
        up, east, north = (e[0] * piece.x + e[1] * piece.y + e[2] * piece.z for e in frame)
        sine = xp.sqrt(east * east + north * north) + 2.0**-60
        inverse = 1 / sine
        m = (up - _COTANGENT_ERROR * inverse) * inverse - 0.41 * reach
        divisor = 1 + reach * m
        share = xp.minimum(sine * (1 / LEAST_SINE) - 1, 4 * divisor - 1)
        used = piece.weights * xp.clip(share, 0, 1)
        bend = used * (m / xp.maximum(divisor, 0.125))
        east, north = east * inverse, north * inverse
        return [
            piece.weights * xp.maximum(angle(sine, up) - ANGLE_ERROR, 0),
            (piece.weights - used) + _DIRECTION_CHARGE * piece.weights,
            used * east,
            used * north,
            bend,
            bend * (east * east - north * north),
            bend * (2 * east * north),
            abs(bend),
        ]

    value, charge, east, north, trace, plus, cross, size = foci.sums(terms)
    units = foci.depth + 4
    slope = above(xp.sqrt(east * east + north * north + 2.0**-900) + charge, units + 12)
    spread = xp.sqrt(plus * plus + cross * cross + 2.0**-900)
    curvature = below((trace - spread) / 2 - gamma(2 * units + 100) * size)
    return below(below(value, units) - greatest_fall(slope, curvature, reach)), value
