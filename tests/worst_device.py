"""Run a JAX function on every device that the guarantee's assumptions allow, all at once.

Real hardware errs far less than the assumptions permit, so it cannot show that a budget is large
enough. Here each value of the traced program is the range of all that a device might compute: a sum
or a product errs by a unit, a quotient or a root by eight, a reduction adds in its worst order, any
subnormal may become zero, and each use of a value may see another of its roundings. Nothing is
compiled. The ends are long doubles, whose own rounding is taken out of the units.
"""

from contextlib import contextmanager
from fractions import Fraction
from functools import partial, reduce
from itertools import product

import jax
import numpy as np
import pytest
from jax.extend.core import Literal

from tests.noisy_host import noisy

LONG = np.longdouble
needs_long_double = pytest.mark.skipif(np.finfo(LONG).nmant < 63, reason="no long double here")

_UNIT = LONG(2.0**-53 * (1 - 2.0**-9))
_SLOW = 8
_NORMAL, _LARGEST = LONG(np.finfo(float).tiny), LONG(np.finfo(float).max)


class Range:
    """The least and the most of each element. Of a flag: whether it must, and may, be true."""

    def __init__(self, least, most=None):
        self.least, self.most = np.broadcast_arrays(least, least if most is None else most)

    def __iter__(self):
        return iter((self.least, self.most))

    def __getitem__(self, index):
        return Range(self.least[index], self.most[index])

    def map(self, function):
        return Range(function(self.least), function(self.most))


def rational(x):
    """The exact value of a long double, or the float for one that is not finite."""
    x = np.asarray(x)[()]
    return Fraction(*x.as_integer_ratio()) if np.isfinite(x) else float(x)


def on_any_device(function, *arguments):
    """The function's result, with a `Range` for each array. An argument may be one too."""
    return _Device(_UNIT).run(function, arguments)


def without_rounding(function, *arguments):
    """The function's result in long doubles, each operation erring by 2⁻¹¹ units at most."""
    return jax.tree.map(lambda each: each.least, _EXACT.run(function, arguments))


@contextmanager
def only_the_promise(*modules):
    """Give these modules an `above` and a `below` that have no unit to spare, and round nothing.

    A step that lacks its outward rounding can then no longer hide behind those of its neighbours.
    """

    def unrounded(x, units, sign):
        return x + sign * (abs(x) * units * (2.0**-53 * (1 + 2.0**-10)) + 2.0**-960)

    traced = jax.jit(unrounded)

    def outward(sign, x, units=1):
        if isinstance(x, jax.core.Tracer):
            return traced(x, units, sign)
        return noisy(unrounded(np.asarray(x, LONG), np.asarray(units), sign))

    with _replaced(modules, above=partial(outward, 1.0), below=partial(outward, -1.0)):
        yield


def no_allowances(*modules):
    """What is left of their functions is the formula that the allowances are there to protect."""
    same = dict.fromkeys(("above", "below"), lambda x, units=1: x)
    return _replaced(modules, gamma=lambda units: 0.0, **same)


@contextmanager
def _replaced(modules, **functions):
    with pytest.MonkeyPatch.context() as patch:
        for module, (name, function) in product(modules, functions.items()):
            if hasattr(module, name):
                patch.setattr(module, name, function)
        yield


def _given(x):
    if isinstance(x, Range):
        return x
    x = np.asarray(x)
    return Range(x.astype(LONG) if x.dtype.kind == "f" else x)


def _example(x):
    return x.least.astype(float) if isinstance(x, Range) else x


def _is_float(x):
    return x.least.dtype.kind == "f"


def _hull(candidates):
    return Range(reduce(np.fmin, candidates), reduce(np.fmax, candidates))


def _both(function, *ranges):
    return Range(*(function(*ends) for ends in zip(*ranges, strict=True)))


def _is_point(x, test):
    return (x.least == x.most) & test(x.least)


def _is_power_of_two(x):
    return _is_point(x, lambda x: abs(np.frexp(x)[0]) == 0.5)


def _is_zero(x):
    return _is_point(x, lambda x: x == 0)


def _size(x):
    return Range(np.maximum(np.maximum(x.least, -x.most), 0), np.maximum(abs(x.least), abs(x.most)))


def _broadcast(x, shape, broadcast_dimensions, **_):
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.broadcast_to(x.reshape([sizes.get(i, 1) for i in range(len(shape))]), shape)


def _slice(x, start_indices, limit_indices, strides):
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _dynamic_slice(x, *starts, slice_sizes):
    starts = np.clip(starts, 0, np.subtract(x.shape, slice_sizes))
    return _slice(x, starts, starts + slice_sizes, None)


def _pad(x, value, padding_config):
    return np.pad(x, [widths[:2] for widths in padding_config], constant_values=value)


# These keep the order of their operands, so they are applied to each end.
_MONOTONE = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "pad": _pad,
    "squeeze": lambda x, dimensions: x.squeeze(dimensions),
    "reshape": lambda x, new_sizes, **_: x.reshape(new_sizes),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "copy": lambda x: x,
    "stop_gradient": lambda x: x,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "reduce_and": lambda x, axes, **_: x.all(axes),
    "reduce_or": lambda x, axes, **_: x.any(axes),
}
_EXTREMES = {
    "max": np.maximum,
    "min": np.minimum,
    "reduce_max": lambda x, axes, **_: x.max(axes),
    "reduce_min": lambda x, axes, **_: x.min(axes),
}


class _Device:
    def __init__(self, unit):
        self.unit = unit

    def run(self, function, arguments):
        with jax.enable_x64(True), np.errstate(all="ignore"):
            examples = jax.tree.map(_example, arguments)
            # A new function each time, or JAX would reuse a trace from before a replacement.
            program, shapes = jax.make_jaxpr(partial(function), return_shape=True)(*examples)
            results = self.call(program, *map(_given, jax.tree.leaves(arguments)))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    def call(self, program, *arguments):
        values = dict(zip(program.jaxpr.constvars, map(_given, program.consts), strict=True))
        values.update(zip(program.jaxpr.invars, arguments, strict=True))

        def read(name):
            if isinstance(name, Literal):
                return _given(np.asarray(name.val, name.aval.dtype))
            return values[name]

        for step in program.jaxpr.eqns:
            results = self.apply(step, *map(read, step.invars))
            results = results if step.primitive.multiple_results else [results]
            values.update(zip(step.outvars, results, strict=True))
        return list(map(read, program.jaxpr.outvars))

    def apply(self, step, *operands):
        name, options = step.primitive.name, step.params
        if name in _MONOTONE:
            return _both(lambda *ends: _MONOTONE[name](*ends, **options), *operands)
        if name in _EXTREMES:
            return _both(lambda *ends: _EXTREMES[name](*ends, **options), *map(self.read, operands))
        if name == "bitcast_convert_type":
            given, wanted = step.invars[0].aval.dtype, options["new_dtype"]
            return operands[0].map(lambda x: _given(x.astype(given).view(wanted)).least)
        if name in ("add", "sub", "mul", "div", "rem") and not _is_float(operands[0]):
            return self.on_indices(step, operands)
        if method := getattr(self, f"do_{name}", None):
            return method(*operands, **options)
        return self.on_indices(step, operands)

    def on_indices(self, step, operands):
        """JAX's own result, of an operation that is on integers or that only moves floats."""
        floats = [x for x in operands if _is_float(x)]
        assert not floats or step.primitive.name in ("gather", "scatter", "dynamic_update_slice")
        given, start = [], 0
        for x in operands:
            given.append(start + np.arange(x.least.size, dtype=float).reshape(x.least.shape))
            given[-1], start = (
                (given[-1], start + x.least.size) if _is_float(x) else (x.most, start)
            )
        result = np.asarray(step.primitive.bind(*given, **step.params))
        if not floats:
            return Range(result)
        return _both(lambda *ends: np.concatenate(ends, None)[result.astype(int)], *floats)

    def read(self, x):
        """With subnormals flushed or not."""
        if not (self.unit and _is_float(x)):
            return x
        least = np.where((x.least > 0) & (x.least < _NORMAL), 0, x.least)
        return Range(least, np.where((x.most < 0) & (x.most > -_NORMAL), 0, x.most))

    def rounded(self, x, units):
        ends = []
        for end, sign in zip(x, (-1, 1), strict=True):
            error = np.where(end == 0, 0, np.maximum(abs(end), _NORMAL)) * (units * self.unit)
            end = np.where(np.isfinite(end), end + sign * error, end)
            ends.append(np.where(abs(end) > _LARGEST, end * np.inf, end))
        return self.read(Range(*ends))

    def rounded_once(self, x, is_exact):
        return self.rounded(x, ~(is_exact | _is_point(x, lambda x: x.astype(float) == x)))

    def do_add(self, a, b):
        a, b = self.read(a), self.read(b)
        return self.rounded_once(_both(np.add, a, b), _is_zero(a) | _is_zero(b))

    def do_sub(self, a, b):
        return self.do_add(a, self.do_neg(b))

    def do_neg(self, x):
        return Range(-x.most, -x.least)

    def do_abs(self, x):
        return _size(x)

    def do_mul(self, a, b, **_):
        products = _hull([p * q for p in self.read(a) for q in self.read(b)])
        is_normal = _size(products).least >= _NORMAL
        return self.rounded_once(products, (_is_power_of_two(a) | _is_power_of_two(b)) & is_normal)

    def do_square(self, x):
        return self.do_mul(_size(x), _size(x))

    def do_integer_pow(self, x, y):
        assert y == 2
        return self.do_square(x)

    def do_div(self, a, b):
        """It may be a product with the reciprocal, which may be flushed."""
        a, b = self.read(a), self.read(b)
        reciprocal = self.read(Range(1 / b.most, 1 / b.least))
        quotients = [p * q for p in a for q in reciprocal]
        through_zero = (b.least < 0) & (b.most >= 0)
        quotients += [np.where(through_zero, end, np.nan) for end in (-np.inf, np.inf)]
        return self.rounded(_hull(quotients), _SLOW * ~_is_power_of_two(b))

    def do_sqrt(self, x, **_):
        x = self.read(x)
        least = np.where(x.most < 0, np.nan, np.maximum(x.least, 0))
        return self.rounded(Range(least, x.most).map(np.sqrt), _SLOW)

    def do_rsqrt(self, x, **_):
        x = self.read(x)
        return self.rounded(Range(x.most, np.maximum(x.least, 0)).map(lambda x: x**-0.5), _SLOW)

    def do_reduce_sum(self, x, axes, **_):
        """Adding the largest terms first makes the partial sums, and so the errors, largest."""
        if not _is_float(x):
            return x.map(lambda end: end.sum(axes, dtype=end.dtype))
        ends = []
        for end, sign in zip(self.read(x), (-1, 1), strict=True):
            terms = np.moveaxis(end, axes, range(len(axes)))
            terms = terms.reshape(-1, *terms.shape[len(axes) :])
            terms = np.take_along_axis(terms, np.argsort(-abs(terms), 0), 0)
            errors = np.where(terms != 0, abs(terms.cumsum(0)), 0)[1:].sum(0)
            total = terms[::-1].sum(0)
            ends.append(np.where(np.isfinite(total), total + sign * self.unit * errors, total))
        return self.rounded(Range(*ends), 0)

    def do_reduce(self, *operands, jaxpr, dimensions, **_):
        """Each result is a sum or a maximum."""
        makers = {step.outvars[0]: step.primitive.name for step in jaxpr.jaxpr.eqns}
        return [
            self.do_reduce_sum(x, dimensions)
            if makers[result] == "add"
            else self.read(x).map(lambda end: end.max(dimensions))
            for x, result in zip(operands, jaxpr.jaxpr.outvars, strict=False)
        ]

    def do_lt(self, a, b):
        a, b = self.read(a), self.read(b)
        return Range(a.most < b.least, a.least < b.most)

    def do_le(self, a, b):
        a, b = self.read(a), self.read(b)
        return Range(a.most <= b.least, a.least <= b.most)

    def do_gt(self, a, b):
        return self.do_lt(b, a)

    def do_ge(self, a, b):
        return self.do_le(b, a)

    def do_eq(self, a, b):
        if a is b:  # This is how NaN is asked for.
            return Range(a.least == a.least)
        return _both(np.bitwise_and, self.do_le(a, b), self.do_le(b, a))

    def do_ne(self, a, b):
        return self.do_not(self.do_eq(a, b))

    def do_not(self, x):
        return Range(~x.most, ~x.least)

    def do_is_finite(self, x):
        least, most = map(np.isfinite, x)
        return Range(least & most, least | most)

    def do_select_n(self, flag, no, yes):
        picks = [np.where(f, b, a) for f in flag for a, b in zip(no, yes, strict=True)]
        return _hull(picks)

    def do_convert_element_type(self, x, new_dtype, **_):
        if new_dtype == np.float64:
            return x.map(lambda end: end.astype(LONG))
        return x.map(lambda end: _given(end.astype(new_dtype)).least)

    def do_iota(self, dtype, shape, dimension, **_):
        return _given(np.indices(shape)[dimension].astype(dtype))

    def do_split(self, x, sizes, axis):
        parts = (np.split(end, np.cumsum(sizes)[:-1], axis) for end in x)
        return [Range(*ends) for ends in zip(*parts, strict=True)]

    def do_unstack(self, x, axis):
        return [x.map(lambda end, i=i: end.take(i, axis)) for i in range(x.least.shape[axis])]

    def do_optimization_barrier(self, *operands):
        return operands

    def do_jit(self, *operands, jaxpr, name, **_):
        return (_EXACT if name == "unrounded" else self).call(jaxpr, *operands)

    def do_custom_jvp_call(self, *operands, call_jaxpr, **_):
        return self.call(call_jaxpr, *operands)

    def do_while(self, *operands, cond_nconsts, cond_jaxpr, body_nconsts, body_jaxpr):
        for_cond, rest = operands[:cond_nconsts], operands[cond_nconsts:]
        for_body, state = rest[:body_nconsts], rest[body_nconsts:]
        while self.call(cond_jaxpr, *for_cond, *state)[0].least:
            state = self.call(body_jaxpr, *for_body, *state)
        return state


_EXACT = _Device(0)
