// Vectors of float32, twice as many lanes as float64's, and other helps for the search alone.
#pragma once

#include <limits>

#include "space.hpp"

namespace fermat {

using Floats = float __attribute__((vector_size(8 * LANES)));
using Ints = MaskOf<Floats>;
constexpr Index FLOAT_LANES = 2 * LANES;

template <class V> constexpr auto EPSILON = std::numeric_limits<ElementOf<V>>::epsilon();
template <class V> constexpr auto SMALLEST = std::numeric_limits<ElementOf<V>>::min();
template <class V> constexpr auto LARGEST = std::numeric_limits<ElementOf<V>>::max();

static inline Floats sqrt(Floats x) {
#if defined(__AVX2__)
    return _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
    return _mm_sqrt_ps(x);
#elif defined(__aarch64__)
    return vsqrtq_f32(x);
#else
    for (int lane = 0; lane < FLOAT_LANES; ++lane) x[lane] = __builtin_sqrtf(x[lane]);
    return x;
#endif
}

// 1/√x to about 11 bits.
static inline Floats rough_inverse_root(Floats x) {
#if defined(__AVX2__)
    return _mm256_rsqrt_ps(x);
#elif defined(__SSE2__)
    return _mm_rsqrt_ps(x);
#else
    return 1 / sqrt(x);
#endif
}

// 1/√x to about the last bit.
static inline Floats inverse_root(Floats x) {
    const Floats rough = rough_inverse_root(x);
#if defined(__SSE2__)
    return rough * (1.5F - 0.5F * x * (rough * rough));
#else
    return rough;
#endif
}

// Stops the compiler from reading x from memory again for each use.
static inline Lanes in_register(Lanes x) {
#if defined(__SSE2__)
    asm("" : "+x"(x));
#endif
    return x;
}

template <class M> static inline bool any(M mask) {
#if defined(__AVX2__)
    return _mm256_movemask_ps((__m256)mask) != 0;
#elif defined(__SSE2__)
    return _mm_movemask_ps((__m128)mask) != 0;
#else
    return (((Mask)mask)[0] | ((Mask)mask)[1]) != 0;
#endif
}

static inline Floats narrowed(Lanes low, Lanes high) {
#if defined(__AVX2__)
    return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
#else
    return Floats{float(low[0]), float(low[1]), float(high[0]), float(high[1])};
#endif
}

// The lower or the upper half of the lanes.
static inline Lanes widened_half(Floats x, Index half) {
    return load(reinterpret_cast<const float *>(&x) + half * LANES);
}

// Lane i of the result is the sum across x[i].
static inline Floats sum_across_each(const Floats (&x)[FLOAT_LANES]) {
#if defined(__AVX2__)
    const auto pairs = [](Floats a, Floats b) -> Floats {
        return _mm256_shuffle_ps(a, b, 0x88) + _mm256_shuffle_ps(a, b, 0xDD);
    };
    const Floats low = pairs(pairs(x[0], x[1]), pairs(x[2], x[3])),
                 high = pairs(pairs(x[4], x[5]), pairs(x[6], x[7]));
    return _mm256_permute2f128_ps(low, high, 0x21) + _mm256_blend_ps(low, high, 0xF0);
#else
    const auto pairs = [](Floats a, Floats b) {
        return Floats{a[0], a[2], b[0], b[2]} + Floats{a[1], a[3], b[1], b[3]};
    };
    return pairs(pairs(x[0], x[1]), pairs(x[2], x[3]));
#endif
}

// Joins all the lanes, and leaves the result in each.
template <class Join> static inline Floats fold_across(Floats x, Join join) {
    x = join(x, (Floats)swap_pairs((Lanes)x));
    if (LANES > 2) x = join(x, (Floats)swap_halves((Lanes)x));
    Floats neighbours{};
    for (int lane = 0; lane < FLOAT_LANES; ++lane) neighbours[lane] = x[lane ^ 1];
    return join(x, neighbours);
}

template <class V, class T> static inline V at_least(V x, T least) {
    return max(x, splat<V>(least));
}
template <class V, class T> static inline V at_most(V x, T most) { return min(x, splat<V>(most)); }

template <class Space, class V> static inline V norm(Space space, const V *x) {
    return sqrt(dot(space, x, x));
}

} // namespace fermat
