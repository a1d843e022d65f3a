"""Where a search starts. Points and weights are of the working type, and nothing is trusted."""

import jax.numpy as jnp
from jax import lax

from fermat_jax._arithmetic.axes import DeviceNumbers, DevicePoints, DeviceVectors, DeviceWeights
from fermat_jax._arithmetic.bits import bits, is_nan, rank_index, ranked
from fermat_jax._arithmetic.sums import blocked, norm, together
from fermat_jax._proof.point.moments import PaddedFoci, inverse_length, is_narrow

# Weiszfeld's step falls short, and descends at up to twice its length.
_LENGTHENING = 1.4


def central_focus(foci: PaddedFoci, omit: bool, dtype: jnp.dtype) -> DeviceNumbers:
    """The focus nearest the centre of mass: a far outlier drags the centre, but not that focus."""
    points = foci.points.astype(dtype)
    w = jnp.ones(points.shape[:2], dtype) if foci.weights is None else foci.weights.astype(dtype)
    if omit:
        gone = is_nan(foci.points).any(-1) | is_nan(w)
        points, w = jnp.where(gone[..., None], 0, points), jnp.where(gone, 0, w)
    return nearest_focus(points, w, centre_of_mass(points, w)[0])


def centre_of_mass(points: DevicePoints, w: DeviceWeights) -> tuple[DeviceVectors, DeviceNumbers]:
    """The centre, and the total weight."""
    d = points.shape[2]
    if is_narrow(d):
        (total, *sums), _ = together(([w, *(w * points[..., j] for j in range(d))], []))
        return jnp.stack(sums) / total, total
    (total, moment), _ = together(([w[..., None], w[..., None] * points], []), 1)
    return (moment / total).T, total[:, 0]


def nearest_focus(points: DevicePoints, w: DeviceWeights, x: DeviceVectors) -> DeviceNumbers:
    """The index of the focus of positive weight that is about the nearest to x."""
    _, k, d = points.shape
    if is_narrow(d):
        square = sum((points[..., j] - x[j, :, None]) ** 2 for j in range(d))
    else:
        (square, _), _ = blocked(lambda p, x: ([(p - x) ** 2, p], []), [points, x.T[:, None]])
    # Reversing the bits' order reverses the numbers'. Overflow and NaN rank last of the living.
    last = bits(jnp.array(jnp.finfo(w.dtype).max, w.dtype))
    score = jnp.where(w > 0, last - jnp.minimum(bits(jnp.abs(square)), last - 2 * k), 0)
    index = lax.broadcasted_iota(jnp.int32, (1, k), 1)
    # The second result keeps the reduction variadic, and so fused with its operands.
    _, (key, best) = together(([], [ranked(score, index, k), score]))
    return rank_index(jnp.where(best > 0, key, -1), k)


def weiszfeld(
    points: DevicePoints, w: DeviceWeights, x: DeviceVectors
) -> tuple[DeviceVectors, DeviceNumbers]:
    """The next iterate, and the length of the gradient at x. For low dimension."""
    apart = [x[j, :, None] - points[..., j] for j in range(len(x))]
    c = w * inverse_length(jnp.asarray(sum(side * side for side in apart)))
    (trace, *pulls), _ = together(([c, *(c * side for side in apart)], []))
    gradient = jnp.stack(pulls)
    return x - _LENGTHENING / trace * gradient, norm(gradient)
