"""How far the kernel's proving pass is from what one core can do.

    taskset -c 0 python -m experiments.limits

Its limit is the longer of two times: its flops at the rate of a large matrix product, and its
reciprocal square roots at the rate of a vectorised loop. The foci are in cache.
"""

import numba
import numpy as np

from experiments.measure import machine, table_row, warm
from fermat_jax._newton.native.kernel import loaded


@numba.njit(fastmath={"reassoc"}, error_model="numpy")
def reciprocal_roots(x, times):
    total = 0.0
    for _ in range(times):
        for i in range(len(x)):
            total += 1 / np.sqrt(x[i])
    return total


def seconds_a_focus(d):
    points, site = np.random.default_rng(0).standard_normal((2**17 // d, d)), np.full(d, 0.1)
    out = np.empty(18 + 2 * d + (d * (d + 1) // 2 if d <= 13 else d))
    arguments = points, None, False, 0, site, None, site, False, out
    return warm(lambda: loaded().judge(*arguments), 200)[0] / len(points)


def main():
    square, short = np.ones((1000, 1000)), np.ones(2048)
    flop = warm(lambda: square @ square)[0] / (2 * 1000**3)
    root = warm(lambda: reciprocal_roots(short, 10_000))[0] / (2048 * 10_000)
    print(f"{machine()}: {1e-9 / flop:.0f} GFLOP/s, {1e-9 / root:.1f} billion roots a second\n")
    print("| d | ns a focus | Limit (ns) | Set by | Distance |\n|--:|--:|--:|---|--:|")
    for d in (2, 6, 13, 32, 768):
        # Differences, squares and the gradient; then A, or the pairs; then scalars.
        flops = 6 * d + (d * (d + 2) if d <= 13 else 3 * d) + 8
        limit, cause = max((flops * flop, "flops"), (root, "roots"))
        taken = seconds_a_focus(d)
        print(
            table_row(
                str(d), f"{taken * 1e9:.1f}", f"{limit * 1e9:.1f}", cause, f"{taken / limit:.1f}×"
            )
        )


if __name__ == "__main__":
    main()
