"""A weak ceiling that needs no boxes, for more than three dimensions.

Let aⱼ be the focus nearest to x. Then ‖aⱼ − aᵢ‖ ≤ ‖aⱼ − x‖ + ‖x − aᵢ‖ ≤ 2‖x − aᵢ‖, so no site earns
more than some focus would if all distances were halved.
"""

import numpy as np

from fermat_jax._arithmetic.rounding import above, below
from fermat_jax._proof.facilities.demand import Demand, PerPlace


def halved_ceiling(demand: Demand, prices: PerPlace, part: np.ndarray) -> float:
    """For the earnings from the foci numbered in `part`. It holds a table of all their pairs.

    SciPy adds the squares of the differences, so a length errs by d/2 + 3 units.
    """
    from scipy.spatial.distance import cdist

    points, blur = demand.points[part], demand.blur[part]
    with np.errstate(under="ignore"):
        lengths = below(cdist(points, points), points.shape[1] / 2 + 5) - blur - blur[:, None]
        costs = below(np.maximum(lengths, 0) * (demand.weights[part] / 2))
        return float(above(np.maximum(prices[part] - costs, 0).sum(1).max(), len(part) + 1))
