"""NumPy arrays whose every operation errs by as much as the host's may, up or down at random.

They are long doubles, so the error is all of our own making. Many copies of one input then come
close to the worst case, which real rounding almost never does.
"""

import numpy as np

_UNIT = np.longdouble(2.0**-53 * (1 - 2.0**-9))
_UNITS = dict.fromkeys((np.add, np.subtract, np.multiply, np.divide, np.sqrt, np.square), 1)
_UNITS |= dict.fromkeys((np.hypot, np.sin, np.cos, np.arctan2), 8)
_SIGNS = np.random.default_rng(0).choice([-1, 1], 2**16)


class Noisy(np.ndarray):
    drawn = 0

    def __array_ufunc__(self, ufunc, method, *operands, **options):
        operands, options = _plain(operands), {key: _plain(x) for key, x in options.items()}
        result = getattr(ufunc, method)(*operands, **options)
        if ufunc not in _UNITS or np.asarray(result).dtype != np.longdouble:
            return _marked(result)
        if method == "__call__":
            error = abs(result) * _UNITS[ufunc] * ~_is_exact(ufunc, operands)
        else:  # A sum in any order: each term may pass through the additions of all the others.
            terms, *rest = operands
            size, count = (
                getattr(ufunc, method)(x, *rest, **options) for x in (abs(terms), terms != 0)
            )
            error = size * np.maximum(count - 1, 0)
        result += np.where(np.isfinite(error), error, 0) * _signs(np.shape(result)) * _UNIT
        return _marked(result)

    def __array_function__(self, function, types, arguments, options):
        if function is np.einsum:
            subscripts, a, b = arguments
            assert subscripts == "ij,ij->i"
            return (a * b).sum(1)
        return _marked(super().__array_function__(function, types, arguments, options))


def noisy(x):
    return np.array(x, np.longdouble).view(Noisy)


def restart():
    """The same errors again, whichever tests have run before."""
    Noisy.drawn = 0


def _signs(shape):
    Noisy.drawn += 7919
    return _SIGNS.take(Noisy.drawn + np.arange(np.prod(shape, dtype=int)), mode="wrap").reshape(
        shape
    )


def _is_exact(ufunc, operands):
    if ufunc in (np.add, np.subtract):
        return np.equal(operands[0], 0) | np.equal(operands[1], 0)
    powers = [np.isin(abs(np.frexp(np.asarray(x, np.longdouble))[0]), 0.5) for x in operands]
    if ufunc is np.multiply:
        return powers[0] | powers[1]
    return powers[1] if ufunc is np.divide else np.False_


def _plain(x):
    if isinstance(x, tuple):
        return tuple(map(_plain, x))
    return np.asarray(x) if isinstance(x, Noisy) else x


def _marked(x):
    is_long = isinstance(x, np.ndarray | np.generic) and x.dtype == np.longdouble
    return np.asarray(x).view(Noisy) if is_long else x
