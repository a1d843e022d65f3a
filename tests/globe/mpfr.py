"""The few functions of mpmath that the oracle calls, on MPFR. A campaign is far quicker so."""

from operator import mul
from types import SimpleNamespace

import gmpy2
from gmpy2 import mpc, mpfr


def on_mpfr(bits):
    """This sets the thread's precision."""
    gmpy2.get_context().precision = bits
    pi = gmpy2.const_pi()

    def exactly_zero(value):
        return mpfr(0) if abs(value) < 2.0 ** (4 - bits) else value

    def expj(angle):
        return mpc(*gmpy2.sin_cos(angle)[::-1])

    return SimpleNamespace(
        mpf=mpfr,
        mpc=mpc,
        zero=mpfr(0),
        one=mpfr(1),
        sqrt=gmpy2.sqrt,
        hypot=gmpy2.hypot,
        atan2=gmpy2.atan2,
        degrees=gmpy2.degrees,
        sinpi=lambda x: exactly_zero(gmpy2.sin(pi * x)),
        cospi=lambda x: exactly_zero(gmpy2.cos(pi * x)),
        cos_sin=lambda x: gmpy2.sin_cos(x)[::-1],
        expj=expj,
        expjpi=lambda x: expj(pi * x),
        conj=lambda z: z.conjugate(),
        fsum=lambda terms: sum(terms, mpfr(0)),
        fdot=lambda a, b: sum(map(mul, a, b), mpfr(0)),
    )
