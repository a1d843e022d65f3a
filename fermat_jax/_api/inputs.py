"""Recognise the three forms of input, and name their instances and rows in errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from fermat_jax._api.shapes import is_list_of_shapes, planar_points
from fermat_jax._arithmetic.conversion.containers import Given, is_a, is_tracer, rank
from fermat_jax._arithmetic.conversion.labels import exact_labels
from fermat_jax._arithmetic.conversion.numbers import exact_array
from fermat_jax._batching.instances import Dense, Grouped, Instances, Listed
from fermat_jax._proof.foci import InvalidFoci, validated


@dataclass(frozen=True)
class Problem:
    instances: Instances
    shape: tuple[int, ...]  # of the batch
    labels: np.ndarray | None = None

    def rows(self, ids: Any, places: Any) -> Any:
        """The caller's index of the focus at `places` within the instances `ids`."""
        if isinstance(self.instances, Grouped):
            return self.instances.order[self.instances.starts[ids] + places]
        return places

    def name(self, instance: int) -> str:
        if self.labels is not None:
            return f"group {self.labels[instance : instance + 1].tolist()[0]!r}"
        index = tuple(map(int, np.unravel_index(instance, self.shape)))
        return f"instance {index[0] if len(index) == 1 else index}" if index else ""

    def refusal(self, instance: int, problem: str, row: int | None = None) -> ValueError:
        place = [self.name(instance), "" if row is None else f"row {self.rows(instance, row)}"]
        return ValueError(": ".join(filter(None, [", ".join(filter(None, place)), problem])))

    @contextmanager
    def naming_faults(self, has_nan_policy: bool = True) -> Iterator[None]:
        """A function that has no `nan_policy` must not advise one."""
        try:
            yield
        except InvalidFoci as fault:
            problem = fault.problem if has_nan_policy else fault.problem.split("; nan_policy")[0]
            raise self.refusal(fault.instance, problem, fault.row) from None


def read_problem(
    points: Given, weights: Given, groups: Given = None, to_host: bool = False
) -> Problem:
    """A JAX array on an accelerator, or on several devices, stays there unless `to_host`."""
    if groups is not None:
        return _grouped(_points(points, "points", batched=False), weights, groups)
    if type(points) is not np.ndarray:
        if isinstance(points, list | tuple) and (is_list_of_shapes(points) or rank(points) == 3):
            return _listed(points, weights)
        if _stays_on_device(points):
            if not to_host:
                return _sharded(points, weights)
            if not points.is_fully_addressable:
                raise ValueError(
                    'points on several hosts need fj.solve, with backend="auto" or "jax"'
                )
    points = _points(points, "points", batched=True)
    return Problem(Dense(points, _weights(weights, points.shape[:-1])), points.shape[:-2])


def single_instance(
    points: Given, weights: Given, has_nan_policy: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Valid float64 points (k, d) and weights (k,). A focus of weight zero is moved to 0."""
    points = _points(points, "points", batched=False)
    dense = Dense(points, _weights(weights, points.shape[:1]))
    with Problem(dense, ()).naming_faults(has_nan_policy):
        foci = validated(*dense.load(np.zeros(1, int)), omit=False, ids=np.zeros(1, int))
    return foci.points[0], foci.weights[0]


def broadcast(array: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    if array.shape == shape:
        return array
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but must fit {shape}") from None


def misfit_weights(shape: tuple[int, ...], k: int, name: str = "weights") -> ValueError:
    return ValueError(f"{name} has shape {shape}, but there are {k} foci: give one for each point")


def _stays_on_device(given: Given) -> bool:
    if not is_a(given, "jax", "Array") or is_tracer(given):
        return False
    from fermat_jax._batching.shards import stays_on_device

    return stays_on_device(given)


def _sharded(points: Given, weights: Given) -> Problem:
    from fermat_jax._batching.shards import Sharded

    _check_shape(points.shape, "points", batched=True)
    if not _stays_on_device(weights) or weights.shape != points.shape[:-1]:
        weights = _weights(weights, points.shape[:-1])
    return Problem(Sharded(points, weights), points.shape[:-2])


def _points(given: Given, name: str, batched: bool) -> np.ndarray:
    points = exact_array(planar_points(given), name)
    _check_shape(points.shape, name, batched)
    return points


def _check_shape(shape: tuple[int, ...], name: str, batched: bool) -> None:
    if shape == (0,) or (len(shape) >= 2 and shape[-2] == 0):
        raise ValueError(
            f"{name} has no foci: it needs a row for each point, but its shape is {shape}"
        )
    if len(shape) < 2 or (len(shape) > 2 and not batched):
        hint = "; for numbers on a line, add an axis: points[:, None]" if len(shape) == 1 else ""
        wanted = "(..., k, d)" if batched else "(k, d)"
        raise ValueError(f"{name} must have shape {wanted}, one row a point, not {shape}{hint}")
    if shape[-1] == 0:
        raise ValueError(f"{name} has no coordinates: its shape is {shape}")


def _weights(given: Given, shape: tuple[int, ...], name: str = "weights") -> np.ndarray | None:
    if given is None:
        return None
    weights = exact_array(given, name)
    if weights.ndim and weights.shape[-1] != shape[-1]:
        raise misfit_weights(weights.shape, shape[-1], name)
    return broadcast(weights, shape, name)


def _listed(given: Given, weights: Given) -> Problem:
    points = [_points(each, f"points[{i}]", batched=False) for i, each in enumerate(given)]
    for i, each in enumerate(points):
        if each.shape[1] != points[0].shape[1]:
            raise ValueError(
                f"instance {i} has {each.shape[1]} coordinates, "
                f"but instance 0 has {points[0].shape[1]}"
            )
    if not isinstance(weights, list | tuple) or all(w is not None and not rank(w) for w in weights):
        weights = None if weights is None else exact_array(weights, "weights")
        if weights is None or weights.ndim < 2:
            weights = [weights] * len(points)
    if len(weights) != len(points):
        raise ValueError(f"there are {len(points)} instances, but weights for {len(weights)}")
    weights = [_weights(w, (len(points[i]),), f"weights[{i}]") for i, w in enumerate(weights)]
    return Problem(Listed(points, weights), (len(points),))


def _grouped(points: np.ndarray, weights: Given, groups: Given) -> Problem:
    labels, keys = exact_labels(groups, len(points))
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    instances = Grouped(points, _weights(weights, points.shape[:1]), order, starts)
    return Problem(instances, starts.shape, labels[order[starts]])
