"""How far each kernel is from what one core can do: taskset -c 0 python -m experiments.limits

A kernel's limit is the longest of three times: its flops at the rate of a large matrix product, its
reciprocal square roots at the rate of a vectorised loop, and its bytes at the rate of a long read.
"""

import jax
import jax.numpy as jnp
import numba
import numpy as np

from experiments.measure import machine, table_row, warm
from fermat_jax._arithmetic.settings import kernel_settings
from fermat_jax._batching.compiling import compiled
from fermat_jax._batching.threads import cores
from fermat_jax._newton.engine.warm_start import _gram
from fermat_jax._proof.point.moments import PaddedFoci, Site, moments


@numba.njit(fastmath={"reassoc"}, error_model="numpy")
def reciprocal_roots(x, times):
    one, total = x.dtype.type(1), x.dtype.type(0)
    for _ in range(times):
        for i in range(len(x)):
            total += one / np.sqrt(x[i])
    return total


def rates(dtype):
    """Flops, reciprocal square roots and bytes a second."""
    square, short, long = np.ones((1500, 1500), dtype), np.ones(2048, dtype), np.ones(2**26, dtype)
    return (
        2 * 1500**3 / warm(lambda: square @ square)[0],
        2048 * 20_000 / warm(lambda: reciprocal_roots(short, 20_000))[0],
        long.nbytes / warm(lambda: long @ long)[0],
    )


def proving_pass(points, site):
    return moments(PaddedFoci(points, None), site, omit=False)


def search_pass(columns, site):
    return moments(PaddedFoci(jnp.stack(columns, 2), None), site, omit=False, brief=True)


def kernels():
    """Each kernel's name, working type, call, foci, flops a focus, and bytes a focus."""
    rng = np.random.default_rng(0)
    for n, k, d in [(1024, 100, 2), (512, 60, 6), (1, 256, 768)]:
        points = rng.standard_normal((n, k, d), np.float64 if d == 2 else np.float32)
        anchor = points[:, 0].T.copy()
        # Differences, squares and the gradient; then A, or the probe and the pairs; then scalars.
        flops = 6 * d + (d * (d + 2) if d < 14 else 12 * d) + 8
        given = jax.device_put((points, Site(anchor, *rng.random((2, d, n)))))
        call = compiled(proving_pass, "cpu"), given
        yield f"float64 pass, d = {d}", np.float64, call, n * k, flops, points.itemsize * d
        if d < 14:
            columns = list(np.moveaxis(points, 2, 0).astype(np.float32, order="C"))
            given = jax.device_put((columns, Site(*rng.random((3, d, n), np.float32))))
            call = compiled(search_pass, "cpu", fast_math=True), given
            yield f"float32 pass, d = {d}", np.float32, call, n * k, flops - 4, 0
    given = jax.device_put((rng.standard_normal((1, 50, 10_000), np.float32), 0))
    yield "Gram tile, k = 50, d = 10,000", np.float64, (_gram, given), 50, 10**6, 40_000


def main():
    if cores() > 1:
        raise SystemExit(__doc__)
    print(machine())
    limits = {dtype: rates(dtype) for dtype in (np.float32, np.float64)}
    for dtype, (flops, roots, read) in limits.items():
        print(f"{dtype.__name__}: {flops:.2g} flops, {roots:.2g} roots, {read:.2g} bytes a second")
    print("\n| Kernel | ns a focus | Limit (ns) | Set by | Distance |\n|---|--:|--:|---|--:|")
    with kernel_settings():
        for name, dtype, (kernel, given), foci, flops, size in kernels():
            took = warm(lambda f=kernel, x=given: jax.block_until_ready(f(*x)), 51)[0] / foci
            needs = np.array([flops, 1, size]) / limits[dtype]
            times = (f"{t * 1e9:,.{0 if t > 1e-7 else 1}f}" for t in (took, needs.max()))
            cause = ("flops", "roots", "memory")[needs.argmax()]
            print(table_row(name, *times, cause, f"{took / needs.max():.1f}×"))


if __name__ == "__main__":
    main()
