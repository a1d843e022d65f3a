// Outward rounding, as in _arithmetic/rounding.py. Errors are counted in units of 2⁻⁵³.
#pragma once

#include <cfloat>
#include <limits>

#include "lanes.hpp"

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) ||     \
    __FINITE_MATH_ONLY__ || FLT_EVAL_METHOD != 0
#error "the proofs need IEEE 754 arithmetic: no fast-math, and no x87"
#endif
static_assert(std::numeric_limits<double>::is_iec559);

namespace fermat {

constexpr double UNIT = 0x1p-53;
// The guarantee's S. Here a quotient or a root errs by one unit, so this is generous.
constexpr double SLOW = 8;
constexpr double TINY = 0x1p-960;
constexpr double INFINITE = std::numeric_limits<double>::infinity();

// The relative error that so many units can add up to, for fewer than 2³⁰.
template <class T> static inline T slack(T units) { return units * (UNIT * (1 + 0x1p-10)); }

// Bounds of the real number that x approximates within so many units. NaN stays NaN.
static inline Lanes above(Lanes x, double units = 1) {
    return x + (abs(x) * slack(units + 2) + TINY);
}

static inline Lanes below(Lanes x, double units = 1) {
    return x - (abs(x) * slack(units + 2) + TINY);
}

} // namespace fermat
