"""Recognise the three forms of input, and name their instances and rows in errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from fermat_jax._api.arrays import broadcast, is_missing, real_array
from fermat_jax._batching.instances import Dense, Grouped, Instances, Listed
from fermat_jax._batching.shards import Sharded, stays_on_device
from fermat_jax._newton.cleaning import InvalidFoci, clean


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
    def naming_faults(self) -> Iterator[None]:
        try:
            yield
        except InvalidFoci as fault:
            raise self.refusal(fault.instance, fault.problem, fault.row) from None


def read_problem(points: Any, weights: Any, groups: Any = None) -> Problem:
    if isinstance(points, jax.core.Tracer) or isinstance(weights, jax.core.Tracer):
        raise ValueError(
            "this function is driven from the host, and cannot be traced; "
            "inside jit, vmap or grad use fermat_jax.geometric_median"
        )
    if groups is not None:
        return _grouped(_points(points, "points", batched=False), weights, groups)
    if isinstance(points, list | tuple) and points and _is_table(points[0]):
        return _listed(points, weights)
    if stays_on_device(points):
        _check_shape(points.shape, "points", batched=True)
        if not stays_on_device(weights) or weights.shape != points.shape[:-1]:
            weights = _weights(weights, points.shape[:-1])
        return Problem(Sharded(points, weights), points.shape[:-2])
    points = _points(points, "points", batched=True)
    return Problem(Dense(points, _weights(weights, points.shape[:-1])), points.shape[:-2])


def single_instance(points: Any, weights: Any) -> tuple[np.ndarray, np.ndarray]:
    """Valid float64 points (k, d) and weights (k,). A focus of weight zero is moved to 0."""
    points = _points(points, "points", batched=False)
    dense = Dense(points, _weights(weights, points.shape[:1]))
    with Problem(dense, ()).naming_faults():
        foci = clean(*dense.load(np.zeros(1, int)), omit=False, ids=np.zeros(1, int))
    return foci.points[0], foci.weights[0]


def _is_table(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) > 0 and np.ndim(item[0]) == 1
    return len(getattr(item, "shape", ())) == 2


def _points(given: Any, name: str, batched: bool) -> np.ndarray:
    points = real_array(given, name)
    _check_shape(points.shape, name, batched)
    return points


def _check_shape(shape: tuple[int, ...], name: str, batched: bool) -> None:
    if shape == (0,) or (len(shape) >= 2 and shape[-2] == 0):
        raise ValueError(f"{name} has no foci: its shape is {shape}")
    if len(shape) < 2 or (len(shape) > 2 and not batched):
        hint = "; for numbers on a line, add an axis: points[:, None]" if len(shape) == 1 else ""
        wanted = "(..., k, d)" if batched else "(k, d)"
        raise ValueError(f"{name} must have shape {wanted}, one row a focus, not {shape}{hint}")
    if shape[-1] == 0:
        raise ValueError(f"{name} has no coordinates: its shape is {shape}")


def _weights(given: Any, shape: tuple[int, ...], name: str = "weights") -> np.ndarray | None:
    if given is None:
        return None
    weights = real_array(given, name)
    if weights.ndim and weights.shape[-1] != shape[-1]:
        raise ValueError(f"{name} has shape {weights.shape}, but there are {shape[-1]} foci")
    return broadcast(weights, shape, name)


def _listed(given: Any, weights: Any) -> Problem:
    points = [_points(each, f"points[{i}]", batched=False) for i, each in enumerate(given)]
    for i, each in enumerate(points):
        if each.shape[1] != points[0].shape[1]:
            raise ValueError(
                f"instance {i} has {each.shape[1]} coordinates, "
                f"but instance 0 has {points[0].shape[1]}"
            )
    listed = isinstance(weights, list | tuple) and any(w is None or np.ndim(w) for w in weights)
    if not listed and np.ndim(weights) < 2:
        weights = [weights] * len(points)
    if len(weights) != len(points):
        raise ValueError(f"there are {len(points)} instances, but weights for {len(weights)}")
    weights = [_weights(w, (len(points[i]),), f"weights[{i}]") for i, w in enumerate(weights)]
    return Problem(Listed(points, weights), (len(points),))


def _grouped(points: np.ndarray, weights: Any, groups: Any) -> Problem:
    # NumPy would merge some labels of a plain sequence: 1 with "1", or integers beyond int64.
    plain = isinstance(groups, list | tuple)
    labels = np.fromiter(groups, object) if plain else np.asarray(groups)
    if labels.shape != points.shape[:1]:
        raise ValueError(
            f"groups must have one label for each of the {len(points)} rows, "
            f"but its shape is {labels.shape}"
        )
    keys = _ranks(labels) if labels.dtype == object else labels
    if (missing := keys < 0 if labels.dtype == object else keys != keys).any():
        raise ValueError(f"row {missing.argmax()}: the group label is missing")
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    instances = Grouped(points, _weights(weights, points.shape[:1]), order, starts)
    return Problem(instances, starts.shape, labels[order[starts]])


def _ranks(labels: np.ndarray) -> np.ndarray:
    """Each label's place in sorted order, or −1 if it is missing."""
    distinct = [label for label in dict.fromkeys(labels.tolist()) if not is_missing(label)]
    try:
        distinct = sorted(distinct)
    except TypeError:
        distinct.sort(key=lambda label: (type(label).__name__, repr(label)))
    rank = {label: i for i, label in enumerate(distinct)}
    return np.fromiter((rank.get(label, -1) for label in labels.tolist()), int, len(labels))
