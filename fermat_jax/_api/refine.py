"""`refine`: one instance to any number of proven digits."""

from fermat_jax._api.inputs import single_instance
from fermat_jax._api.options import positive_count
from fermat_jax._arithmetic.conversion.containers import Given
from fermat_jax._arithmetic.subnormals import host_subnormals
from fermat_jax._display.digits import digits_columns, digits_view
from fermat_jax._display.result import Columns, Displayed
from fermat_jax._display.view import View
from fermat_jax._newton.multiprecision.balls import BallNewton
from fermat_jax._outcome.estimates import coordinate_median
from fermat_jax._proof.foci import ValidFoci
from fermat_jax._proof.point.balls import BallFoci
from fermat_jax._proof.point.collinear import judge_collinear
from fermat_jax._proof.point.digits import Digits, exact_digits, judged_digits

MAX_DIGITS = 100_000


class Refined(Digits, Displayed):
    """The result of `refine`, in decimal strings, which `decimal.Decimal` and mpmath read.

    As a data frame it is one row: the coordinates, `error`, `value_lower` and `value_upper` as
    text, and `focus`, `unique` and `digits`.

    Attributes:
        point: A list of the coordinates, each to `digits` significant digits and within one unit
            of the last. No precision can prove that a coordinate is exactly zero, so one below
            10^(−2·digits) of the distance to the nearest point may be given as `"0"`.
        error: A true minimiser lies within this distance of `point`.
        value: A lower and an upper bound of the least weighted sum of distances.
        focus: The index of the given point that is proven to be the answer, or −1.
        unique: False if a whole segment is optimal. `point` is then its middle.
        digits: The number that was asked for.
    """

    def _view(self) -> View:
        return digits_view(self)

    def _columns(self) -> Columns:
        return digits_columns(self)


@host_subnormals()
def refine(points: Given, weights: Given = None, *, digits: int = 100) -> Refined:
    """Find the geometric median of one instance to any number of proven digits.

    There is no limit on the work, which grows with the digits and the points.

    Args:
        points: One instance, `(k, d)`.
        weights: Non-negative, one for each point. Ones by default.
        digits: How many significant digits to prove, up to 100,000.

    Returns:
        A `Refined`.

    Raises:
        ValueError: For invalid input, naming the row.

    Examples:
        >>> import fermat_jax as fj
        >>> fj.refine([[0, 0], [1, 0], [0, 1]], digits=30).point[0]
        '0.211324865405187117745425609749'
    """
    if (digits := positive_count("digits", digits)) > MAX_DIGITS:
        raise ValueError(f"digits must be at most {MAX_DIGITS:,}, not {digits:,}")
    foci = ValidFoci.of(*(array[None] for array in single_instance(points, weights)))
    if (collinear := judge_collinear(foci)).exact[0]:
        return Refined.like(exact_digits(foci, collinear, digits))
    start = coordinate_median(foci.points, foci.weights)[0].tolist()
    search = BallNewton(BallFoci(foci.points[0], foci.weights[0]), start)
    found = (judged_digits(at, digits) for at, decided in search if decided)
    return Refined.like(next(filter(None, found)))
