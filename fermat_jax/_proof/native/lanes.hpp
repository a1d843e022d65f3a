// Short vectors of float64, one for each instruction set. Every operation acts on each lane alone,
// as IEEE 754 says, unless its name has "across". The functions are static, so a file never runs a
// copy that was compiled with another file's flags.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace fermat {

using Index = std::int64_t;

#if defined(__AVX2__)
constexpr Index LANES = 4;
#else
constexpr Index LANES = 2;
#endif

using Lanes = double __attribute__((vector_size(8 * LANES)));

// Integers as wide as a vector's elements. A comparison sets all of a lane's bits, or none.
template <class V> using MaskOf = decltype(V{} < V{});
using Mask = MaskOf<Lanes>;

template <class V> using ElementOf = std::decay_t<decltype(V{}[0])>;
template <class V> constexpr int WIDTH = sizeof(V) / sizeof(ElementOf<V>);

template <class V = Lanes, class T> static inline V splat(T x) {
    return static_cast<ElementOf<V>>(x) - V{};
}

template <class V> static inline MaskOf<V> bits(V x) { return (MaskOf<V>)x; }

// x where the mask is set, and zero elsewhere.
template <class V> static inline V keep(MaskOf<V> mask, V x) { return (V)(mask & bits(x)); }

template <class V> static inline V select(MaskOf<V> mask, V yes, V no) {
    return (V)((mask & bits(yes)) | (~mask & bits(no)));
}

template <class V> static inline V abs(V x) { return keep(~bits(-V{}), x); }

// If either argument is NaN, these two return the second.
template <class V> static inline V max(V a, V b) { return a > b ? a : b; }
template <class V> static inline V min(V a, V b) { return a < b ? a : b; }

static inline Lanes sqrt(Lanes x) {
#if defined(__AVX2__)
    return _mm256_sqrt_pd(x);
#elif defined(__SSE2__)
    return _mm_sqrt_pd(x);
#elif defined(__aarch64__)
    return vsqrtq_f64(x);
#else
    return Lanes{__builtin_sqrt(x[0]), __builtin_sqrt(x[1])};
#endif
}

// Lanes 0 and 1 trade places, and so do 2 and 3.
static inline Lanes swap_pairs(Lanes x) {
#if defined(__AVX2__)
    return _mm256_permute_pd(x, 0b0101);
#else
    return Lanes{x[1], x[0]};
#endif
}

// The two halves of the vector trade places.
static inline Lanes swap_halves(Lanes x) {
#if defined(__AVX2__)
    return _mm256_permute2f128_pd(x, x, 1);
#else
    return swap_pairs(x);
#endif
}

// A sum across the lanes takes each term through at most this many additions.
constexpr Index ADDITIONS_ACROSS = 2;

// These two leave their result in every lane.
static inline Lanes sum_across(Lanes x) {
    x += swap_pairs(x);
    return LANES == 2 ? x : x + swap_halves(x);
}

static inline Lanes max_across(Lanes x) {
    x = max(x, swap_pairs(x));
    return max(x, swap_halves(x));
}

// Lane i of the result is the sum across x[i].
static inline Lanes sum_across_each(const Lanes (&x)[LANES]) {
#if defined(__AVX2__)
    const Lanes low = _mm256_unpacklo_pd(x[0], x[1]) + _mm256_unpackhi_pd(x[0], x[1]);
    const Lanes high = _mm256_unpacklo_pd(x[2], x[3]) + _mm256_unpackhi_pd(x[2], x[3]);
    return _mm256_permute2f128_pd(low, high, 0x21) + _mm256_blend_pd(low, high, 0b1100);
#else
    return Lanes{x[0][0], x[1][0]} + Lanes{x[0][1], x[1][1]};
#endif
}

// Each lane of the result is that lane of table[places[lane]].
template <class V> static inline V gather(const V *table, MaskOf<V> places) {
    V found{};
    for (int lane = 0; lane < WIDTH<V>; ++lane) found[lane] = table[places[lane]][lane];
    return found;
}

// 0, 1, 2, ...
template <class V> static inline V lane_numbers() {
    V numbers{};
    for (int lane = 0; lane < WIDTH<V>; ++lane) numbers[lane] = static_cast<ElementOf<V>>(lane);
    return numbers;
}

// The first `count` numbers at any address, widened exactly. The other lanes are zero.
template <class T> static inline Lanes load(const T *from, Index count = LANES) {
#if defined(__AVX2__)
    if constexpr (std::is_same_v<T, double>) {
        if (count == LANES) return _mm256_loadu_pd(from);
        return _mm256_maskload_pd(from, (__m256i)(lane_numbers<Mask>() < count));
    } else {
        if (count == LANES) return _mm256_cvtps_pd(_mm_loadu_ps(from));
        const __m128i wanted =
            _mm_cmpgt_epi32(_mm_set1_epi32(int(count)), _mm_set_epi32(3, 2, 1, 0));
        return _mm256_cvtps_pd(_mm_maskload_ps(from, wanted));
    }
#else
    return Lanes{from[0], count > 1 ? from[1] : T{}};
#endif
}

// The number of vectors that hold `count` numbers.
static constexpr Index vectors_for(Index count) { return (count + LANES - 1) / LANES; }

} // namespace fermat
