"""Descend to a local minimum of φ on the globe, for many instances at once. Nothing is proven.

At each point, φ is modelled on the azimuthal equidistant map about it: the focus of the largest
wᵢ/rᵢ as an exact cone, and the others by their gradient and Hessian. So a minimum at a focus is
reached exactly, and one beside a focus as fast as any. A step that is short beside the distance to
that focus is Newton's. Steps are damped as Levenberg's are, and kept within a trust radius.
"""

from typing import Annotated, NamedTuple

import numpy as np

from fermat_jax._arithmetic.axes import Flags, Indices, Numbers
from fermat_jax._proof.globe.polar import NEAR, sighted
from fermat_jax._proof.globe.sites import Sites
from fermat_jax._proof.globe.surfaces import Degrees, canonical

_NOISE = 1e-8  # Metres: about the true error of a distance
_FIRST_DAMPING, _NEGLIGIBLE_DAMPING, _LEAST_DAMPING = 1e-2, 1e-7, 1e-14
_IDLE_ROUNDS = 4

Tangents = Annotated[np.ndarray, "n"]
"""Complex numbers, east + i·north, in metres."""
Pairs = Annotated[np.ndarray, "2 n"]


class Descended(NamedTuple):
    point: Degrees
    rounds: Numbers
    finished: Flags


class _LocalModel(NamedTuple):
    value: Numbers
    anchor: Indices  # the focus of the cone, as a position in the sites
    apex: Tangents
    cone: Numbers  # its weight, with that of the foci that almost coincide with it
    gradient: Tangents
    mean: Numbers  # The Hessian takes h to mean·h + skew·conj(h).
    skew: Tangents
    scale: Numbers  # Σ wᵢ/rᵢ, the unit of the damping

    def take(self, rows: Indices | Flags) -> "_LocalModel":
        return _LocalModel(*(field[rows] for field in self))


def mean_places(sites: Sites) -> Degrees:
    """Where each instance's weighted sum of unit vectors points."""
    vectors = sites.surface.unit_vectors(sites.places)
    sums = np.stack([sites.runs.sum(sites.shares * column) for column in vectors.T], 1)
    return canonical(sites.surface.places(sums))


@np.errstate(all="ignore")
def descend(sites: Sites, start: Degrees, max_rounds: int) -> Descended:
    n = len(sites)
    point, rounds = start.copy(), np.ones(n, np.int64)
    model = _model(sites, np.arange(n), point)
    noise = 4 * _NOISE * sites.runs.sum(sites.shares) + 1e-15 * model.value
    damping, last_step, idle = np.full(n, _FIRST_DAMPING), np.full(n, np.inf), np.zeros(n, int)
    live, trust = np.arange(n), np.full(n, sites.surface.b)
    while True:
        here = model.take(live)
        step, at_apex, settled = _step(here, damping[live], sites.surface.b)
        apex = sites.places[here.anchor]
        settled &= damping[live] < _NEGLIGIBLE_DAMPING
        settled |= at_apex & (apex == point[live]).all(1)
        at_apex &= abs(step) <= trust[live]
        step = np.nan_to_num(step * np.minimum(1, trust[live] / abs(step)))
        going = ~settled & (idle[live] < _IDLE_ROUNDS)
        live, step, at_apex, apex = live[going], step[going], at_apex[going], apex[going]
        if not len(live) or rounds[live[0]] >= max_rounds:
            return Descended(point, rounds, ~np.isin(np.arange(n), live))

        trial = sites.surface.travel(point[live], step.real, step.imag)
        trial[at_apex] = apex[at_apex]
        there = _model(sites, live, trial)
        gain = model.value[live] - there.value
        accepted = gain >= -noise[live]
        for field, new in zip((point, *model), (trial, *there), strict=True):
            field[live[accepted]] = new[accepted]
        # Where φ is flat to within its noise, only shrinking steps show progress.
        stuck = (abs(gain) <= noise[live]) & (abs(step) > last_step[live] / 2)
        idle[live] = np.where(gain > noise[live], 0, idle[live] + stuck)
        last_step[live] = abs(step)
        old = damping[live]
        eased = np.maximum(old * np.clip(old, 1e-4, 0.1), _LEAST_DAMPING)
        damping[live] = np.where(accepted, eased, 4 * old)
        trust[live] = np.where(accepted, np.maximum(trust[live], 2 * abs(step)), abs(step) / 3)
        rounds[live] += 1


def _model(all_sites: Sites, rows: Indices, points: Degrees) -> _LocalModel:
    sites = all_sites[rows]
    runs, w, b = sites.runs, sites.shares, sites.surface.b
    distance, east, north = sighted(sites, points)
    direction, r = east + 1j * north, np.maximum(distance, _NOISE / 100)
    anchor = runs.argmax(w / r)
    offsets = distance * direction
    in_cone = abs(offsets - runs.spread(offsets[anchor])) <= NEAR
    others = w * ~in_cone
    curvature = others / (2 * b * np.tan(np.minimum(r / b, np.pi - 1e-3)))
    return _LocalModel(
        value=runs.sum(w * distance),
        anchor=anchor - runs.starts + all_sites.runs.starts[rows],
        apex=offsets[anchor],
        cone=runs.sum(w * in_cone),
        gradient=-runs.sum(others * direction),
        mean=runs.sum(curvature),
        skew=-runs.sum(curvature * direction**2),
        scale=runs.sum(others / r),
    )


def _step(model: _LocalModel, damping: Numbers, b: float) -> tuple[Tangents, Flags, Flags]:
    """The step; whether it ends at the apex; and whether it is mere noise."""
    reach = np.maximum(abs(model.apex), _NOISE)
    towards, own = model.apex / reach, model.cone / (2 * b * np.tan(reach / b))
    axis, curvatures = _eigen(model.mean + own, model.skew - own * towards**2)
    curvatures = abs(curvatures) + damping * model.scale
    along = _components(model.cone * towards - model.gradient, axis) / curvatures
    newton = (along[0] + 1j * along[1]) * axis
    is_short = abs(newton) < abs(model.apex) / 4
    decrement = (curvatures * along**2).sum(0)
    is_noise = is_short & (decrement <= _NOISE**2 * (model.scale + model.cone / reach))

    offset = _from_apex(model, damping)
    step = np.where(is_short, newton, model.apex + offset)
    return step, ~is_short & (offset == 0), is_noise


def _from_apex(model: _LocalModel, damping: Numbers) -> Tangents:
    """The minimum of the cone and the others' convex part, as an offset y from the apex.

    Along the Hessian's axes (λⱼ + cone/‖y‖)·yⱼ = −gⱼ, where g is the others' gradient at the apex.
    That is one equation for ‖y‖, concave in the form used here, so Newton's method rises to it.
    """
    axis, curvatures = _eigen(model.mean, model.skew)
    curvatures = np.maximum(curvatures, 0) + damping * model.scale + 1e-100
    gradient = _components(model.gradient, axis) + curvatures * _components(model.apex, axis)
    length = np.zeros(len(damping))
    for _ in range(40):
        divisors = curvatures * length + model.cone
        squares = (gradient / divisors) ** 2
        total = squares.sum(0)
        change = total * (np.sqrt(total) - 1) / (squares * curvatures / divisors).sum(0)
        change = np.where(change > 0, change, 0)
        length += change
        if (change <= 1e-9 * length).all():
            break
    along = -gradient * length / (curvatures * length + model.cone)
    return (along[0] + 1j * along[1]) * axis


def _eigen(mean: Numbers, skew: Tangents) -> tuple[Tangents, Pairs]:
    """The first eigenvector of h ↦ mean·h + skew·conj(h), and both eigenvalues."""
    return np.exp(0.5j * np.angle(skew)), np.array([mean + abs(skew), mean - abs(skew)])


def _components(vector: Tangents, axis: Tangents) -> Pairs:
    turned = vector / axis
    return np.array([turned.real, turned.imag])
