"""Try the assumptions of `surfaces.py` against Arb. A test can refute one, and cannot prove it."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from flint import arb

from fermat_jax._arithmetic.balls import inner, precision
from fermat_jax._arithmetic.finding import Finding
from fermat_jax._arithmetic.rounding import UNIT
from fermat_jax._proof.globe.surfaces import CONVERSION, GEOGRAPHICLIB, TRIGONOMETRY, WGS84, Degrees

_BITS = 128
_NODES = 20  # The integrands are analytic far from the path: these leave less than 1e-24.

Vector = list[arb]


def globe_findings(samples: int = 512) -> list[Finding]:
    rng = np.random.default_rng(0)
    with precision(_BITS):
        return [_trigonometry(rng, samples), *_geographiclib(rng, samples // 4)]


def _trigonometry(rng: np.random.Generator, samples: int) -> Finding:
    """Over the arguments that the proofs use, and close to the zeros among them."""
    small = rng.choice([-1, 1], (2, samples)) * 10 ** rng.uniform(-15, 0, (2, samples))
    angles = np.r_[
        rng.uniform(-1, 3.2, samples), small[0] + rng.integers(0, 3, samples) * np.pi / 2
    ]
    pairs = np.c_[rng.uniform(-1, 1, (2, samples)), small]
    trials: list[tuple[np.ufunc, Callable[..., arb], np.ndarray]] = [
        (np.sin, arb.sin, angles[None]),
        (np.cos, arb.cos, angles[None]),
        (np.radians, lambda x: x * arb.pi() / 180, 20 * angles[None]),
        (np.degrees, lambda x: x * 180 / arb.pi(), angles[None]),
        (np.arctan2, arb.atan2, pairs),
        (np.hypot, lambda x, y: (x * x + y * y).sqrt(), pairs),
    ]
    allowed: dict[np.ufunc, int] = {np.radians: CONVERSION, np.degrees: CONVERSION}
    errors = [
        float(abs(arb(got) / exact(*map(arb, given)) - 1)) / allowed.get(function, TRIGONOMETRY)
        for function, exact, arguments in trials
        for got, given in zip(function(*arguments).tolist(), arguments.T.tolist(), strict=True)
    ]
    worst = np.max(errors) / UNIT
    detail = f"NumPy's worst error is {worst:.0%} of what is allowed"
    return Finding("host trigonometry", bool(worst <= 1), detail)


def _geographiclib(rng: np.random.Generator, samples: int) -> list[Finding]:
    """Follow each geodesic that it names, and see by how much that misses the other place.

    Along the path the miss is the error of the distance. Across it, the miss is the error of the
    azimuth times the reduced length.
    """
    starts, ends = _pairs(rng, samples)
    azimuth, _, distance = WGS84.geod.inv(*starts.T, *ends.T)
    each = zip(starts.tolist(), ends.tolist(), azimuth.tolist(), distance.tolist(), strict=True)
    misses, turns = np.array([_follow(*pair) for pair in each]).T
    detail = f"the worst miss is {1e9 * misses.max():.1f} nm, of {1e9 * GEOGRAPHICLIB:.0f} allowed"
    return [
        Finding("GeographicLib's accuracy", bool(misses.max() <= GEOGRAPHICLIB), detail),
        Finding(
            "GeographicLib's paths",
            bool(turns.max() <= 1 + 1e-12),
            f"the longest goes {turns.max():.6f} of the way to where it stops being shortest",
        ),
    ]


def _pairs(rng: np.random.Generator, samples: int) -> tuple[Degrees, Degrees]:
    """Far apart, close together and almost antipodal; some from a pole, or from the equator."""
    longitudes = rng.uniform(-180, 180, (2, samples))
    starts, ends = np.stack(
        [longitudes, np.degrees(np.arcsin(rng.uniform(-1, 1, (2, samples))))], 2
    )
    starts[::7, 1], starts[::11, 1] = 0, 90
    nudges = rng.standard_normal((samples, 2)) * 10 ** rng.uniform(-9, 0.5, (samples, 1))
    ends[1::3] = (starts + nudges)[1::3]
    ends[2::3] = (starts * [1, -1] + [180, 0] + nudges)[2::3]
    return starts, np.stack([(ends[:, 0] + 180) % 360 - 180, ends[:, 1].clip(-90, 90)], 1)


def _frame(place: Sequence[float]) -> tuple[Vector, Vector, Vector]:
    """Up, east and north at a place's image on the unit sphere."""
    (sin_lon, cos_lon), (up, out) = ((arb(x) / 180).sin_cos_pi() for x in place)
    up *= 1 - arb(WGS84.flattening)
    norm = (up * up + out * out).sqrt()
    up, out = up / norm, out / norm
    return (
        [out * cos_lon, out * sin_lon, up],
        [-sin_lon, cos_lon, arb(0)],
        [-up * cos_lon, -up * sin_lon, out],
    )


def _follow(
    start: Sequence[float], end: Sequence[float], azimuth: float, distance: float
) -> tuple[float, float]:
    """The miss in metres; and the arc over π, which is at most 1 just for a shortest path.

    On the unit sphere a geodesic is a great circle that slowly turns about the axis (Bessel). With
    z its height at the arc σ, and w = √(1 + e′²z²), length grows by b·w·dσ and the turn by
    −f·sin α₀·(2 − f)/(1 + (1 − f)w)·dσ, where α₀ is the azimuth at the equator.
    """
    f, (origin, east, north) = arb(WGS84.flattening), _frame(start)
    sine, cosine = (arb(azimuth) / 180).sin_cos_pi()
    heading = [sine * e + cosine * n for e, n in zip(east, north, strict=True)]
    b = WGS84.a * (1 - f)

    def stretch(arc: arb) -> arb:
        height = inner(arc.sin_cos(), [heading[2], origin[2]])
        return (1 + f * (2 - f) * height * height / (1 - f) ** 2).sqrt()

    arc = distance / b
    for _ in range(4):
        length = arc * sum((weight * stretch(arc * x) for x, weight in _quadrature()), arb())
        arc = (arc + (distance / b - length) / stretch(arc)).mid()
    rate = sum((weight / (1 + (1 - f) * stretch(arc * x)) for x, weight in _quadrature()), arb())
    sin_turn, cos_turn = (-f * (2 - f) * sine * north[2] * arc * rate).sin_cos()
    x, y, z = (inner(arc.sin_cos(), pair) for pair in zip(heading, origin, strict=True))
    reached = x * cos_turn - y * sin_turn, x * sin_turn + y * cos_turn, z
    apart = [float(p - q) for p, q in zip(reached, _frame(end)[0], strict=True)]
    return WGS84.a * float(np.linalg.norm(apart)), float(arc / arb.pi())


@cache
def _quadrature() -> list[tuple[arb, arb]]:
    """Gauss and Legendre's nodes and weights on [0, 1]."""
    roots = (arb.legendre_p_root(_NODES, i, weight=True) for i in range(_NODES))
    return [((x + 1) / 2, weight / 2) for x, weight in roots]
