"""Median absolute deviations from a composite (Roberts, Dunn and Mueller, 2018). Not proven.

For a date x and the composite m, the three distances are

    Euclidean     ‖x − m‖
    spectral      1 − cos∠(x, m) = ½‖x/‖x‖ − m/‖m‖‖², of which the latter does not cancel
    Bray-Curtis   Σ|xⱼ − mⱼ| / Σ|xⱼ + mⱼ|

A date whose distance is undefined, such as the angle of a black one, is left out of that median.
`_newton/native/deviations.cpp` does the same as the NumPy code here, several times as fast.
"""

from typing import Annotated

import numpy as np

from fermat_jax._newton.native.kernel import loaded

DEVIATIONS = ("emad", "smad", "bcmad")
_TILE = 2**18  # Values at a time: few enough for the cache, and enough to outweigh a NumPy call.

Values = Annotated[np.ndarray, "bands dates pixels"]
Centres = Annotated[np.ndarray, "bands pixels"]
Distances = Annotated[np.ndarray, "3 dates pixels"]
Medians = Annotated[np.ndarray, "3 pixels"]


def median_deviations(values: Values, centres: Centres, native: bool) -> Medians:
    """In the type of `centres`, and by the compiled kernel if it is allowed and there is one.

    Both arrays are contiguous, and `values` may have spare pixels at its end. A date that has NaN
    in any band is left out.
    """
    (bands, dates, _), pixels = values.shape, centres.shape[1]
    medians = np.empty((3, pixels), centres.dtype)
    if native and not isinstance(kernel := loaded(), str):
        strip = values, values.shape, values.itemsize
        kernel.deviations(*strip, centres, pixels, centres.itemsize, medians)
        return medians
    step = max(_TILE // (bands * dates), 1)
    with np.errstate(all="ignore"):
        for start in range(0, pixels, step):
            tile = np.s_[..., start : min(start + step, pixels)]
            given = values[tile].astype(centres.dtype, "C")
            medians[tile] = _medians(_distances(given, centres[tile]))
    return medians


def _distances(x: Values, centres: Centres) -> Distances:
    m = centres[:, None]
    distances = euclidean, spectral, bray_curtis = np.empty((3, *x.shape[1:]), x.dtype)
    work = x - m
    np.sqrt(_squares(work), out=euclidean)
    np.abs(work, out=work).sum(axis=0, out=bray_curtis)
    bray_curtis /= np.abs(np.add(x, m, out=work), out=work).sum(axis=0)
    np.divide(x, np.sqrt(_squares(x)), out=work)
    work -= m / np.sqrt(_squares(m))
    np.multiply(_squares(work), 0.5, out=spectral)
    return distances


def _squares(x: Values) -> Annotated[np.ndarray, "dates pixels"]:
    return np.einsum("btp,btp->tp", x, x)


def _medians(distances: Distances) -> Medians:
    """Numbers that are not negative sort as their bits do, with NaN last; and bits sort faster."""
    known = (distances == distances).sum(axis=1, dtype=np.int32)
    rows = distances.transpose(0, 2, 1).copy()
    rows.view(f"u{rows.itemsize}").sort()
    first = np.arange(0, rows.size, rows.shape[-1]).reshape(known.shape)
    low, high = (rows.ravel()[first + np.maximum(i, 0) // 2] for i in (known - 1, known))
    return (low + high) / 2
