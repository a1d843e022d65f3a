"""Interval Newton operators for the root of ∇φ.

On a box B free of foci, ∇φ(x) = ∇φ(m) + J·(x − m), where J is the mean of ∇²φ along the segment
from m to x: a symmetric matrix within □∇²φ(B), continuous in x. Both operators enclose the image
of B under a continuous map x ↦ x − C·∇φ(x), whose fixed points include the roots. Hence

* every minimiser in B lies in N(B), and
* if N(B) lies in the interior of B, then B holds a minimiser, by Brouwer's theorem. Every such J
  is then invertible, so the minimiser is the only one.

Where B may hold a focus, □∇²φ(B) is unbounded and so is N(B).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from fermat_jax._arithmetic.interval import Interval, ends, exactly
from fermat_jax._arithmetic.sums import settled
from fermat_jax._proof.boxes.soft_functions import Foci, hessian, pull_at


def newton(foci: Foci, box: Interval, middle: Array | None = None) -> Interval:
    """□N(B): Moore and Nickel's operator in the plane, and Krawczyk's in other dimensions.

    m may be any stored point of the box. Boxes that are mapped with one m share its gradient.
    """
    middle = box.mid if middle is None else middle
    mid, slope, curvature = exactly(middle), pull_at(foci, middle).gradient, hessian(foci, box)
    if box.shape == (2,):
        step = _moore_nickel_step(curvature, slope)
    else:
        step = _krawczyk_step(curvature, slope, box - mid)
    return (mid - step).only_if(((box.lo <= middle) & (middle <= box.hi)).all())


def _moore_nickel_step(curvature: Interval, slope: Interval) -> Interval:
    """J⁻¹·∇φ(m) by Cramer's rule. Here C = J⁻¹; a determinant that may vanish gives no bound."""
    determinant = curvature[0, 0] * curvature[1, 1] - curvature[0, 1].square()
    opposite = ends(jnp.diagonal(curvature.lo)[::-1], jnp.diagonal(curvature.hi)[::-1])
    return (opposite * slope - curvature[0, 1] * slope[::-1]) / determinant


def _krawczyk_step(curvature: Interval, slope: Interval, offsets: Interval) -> Interval:
    """C·∇φ(m) − (I − C·J)(B − m) for a fixed C, which may be any matrix.

    If this maps B into its interior, |I − C·J| shrinks the positive vector of B's widths. Its
    spectral radius is then below one, which makes C and J invertible.
    """
    # Every use must see the same C.
    inverse = exactly(settled(_rough_inverse(curvature.mid)))
    residual = np.eye(slope.shape[0]) - (curvature[None] * inverse[:, :, None]).sum(1)
    return (slope[None] * inverse - residual * offsets[None]).sum()


def _rough_inverse(matrix: Array) -> Array:
    """Gauss–Jordan elimination, which needs no pivoting on a positive definite matrix."""
    d = len(matrix)

    def eliminate(j: Array, rows: Array) -> Array:
        pivot = (rows[j] / rows[j, j])[None]
        return jnp.where(jnp.arange(d)[:, None] == j, pivot, rows - rows[:, j, None] * pivot)

    return lax.fori_loop(0, d, eliminate, jnp.concatenate([matrix, jnp.eye(d)], axis=1))[:, d:]
