// Each lane of a vector is a pixel. A sorting network then needs no branch and no shuffle.

#include "deviations.hpp"

#include <algorithm>
#include <cmath>

#include "buffer.hpp"
#include "floats.hpp"

namespace fermat {
namespace {

constexpr int MEASURES = 3;
constexpr std::size_t CACHE_LINE = 64;

// The first `count` numbers at `from`, and zero in the other lanes.
template <class V, class T> V read(const T *from, Index count) {
    if constexpr (std::is_same_v<V, Lanes>) return load(from, count);
    V x{};
    if (count == WIDTH<V>) std::memcpy(&x, from, sizeof x);
    else std::memcpy(&x, from, sizeof(T) * std::size_t(count));
    return x;
}

// Batcher's merge exchange, on `count` rows of MEASURES vectors.
template <class V> void sort_rows(V *rows, Index count) {
    const auto exchange = [&](Index start, Index gap, Index run) {
        for (; start + gap < count; start += 2 * run) {
            const Index end = MEASURES * std::min(start + run, count - gap);
            for (Index i = MEASURES * start, j = i + MEASURES * gap; i < end; ++i, ++j) {
                const V a = rows[i], b = rows[j];
                rows[i] = min(a, b), rows[j] = max(a, b);
            }
        }
    };
    Index top = 1;
    while (2 * top < count) top *= 2;
    for (Index run = top; run > 0; run /= 2) {
        exchange(0, run, run);
        for (Index reach = top; reach > run; reach /= 2) exchange(run, reach - run, run);
    }
}

template <class V> class Pixels {
  public:
    using Real = ElementOf<V>;

    explicit Pixels(Strip strip)
        : strip_(strip), centre_(strip.bands), direction_(strip.bands), date_(strip.bands),
          distances_(MEASURES * strip.dates) {}

    // For `count` pixels, at most a vector's worth. Each pointer is at the first of them.
    template <class T> void measure(const T *values, const Real *centres, Real *out, Index count) {
        read_centre(centres, count);
        V known[MEASURES] = {};
        for (Index date = 0; date < strip_.dates; ++date) {
            V *row = distances_ + MEASURES * date;
            distances_of(values + date * strip_.stride, count, row);
            for (int i = 0; i < MEASURES; ++i) {
                known[i] += keep(row[i] == row[i], splat<V>(1));
                row[i] = min(row[i], splat<V>(INFINITY)); // So that NaN sorts last.
            }
        }
        sort_rows<V>(distances_, strip_.dates);
        for (int i = 0; i < MEASURES; ++i)
            for (Index lane = 0; lane < count; ++lane) {
                const auto at = [&](Index rank) { return distances_[MEASURES * rank + i][lane]; };
                const Index n = Index(known[i][lane]);
                out[i * strip_.pixels + lane] = n ? (at((n - 1) / 2) + at(n / 2)) / 2 : Real(NAN);
            }
    }

  private:
    void read_centre(const Real *centres, Index count) {
        V squares{};
        for (Index j = 0; j < strip_.bands; ++j) {
            centre_[j] = read<V>(centres + j * strip_.pixels, count);
            squares += centre_[j] * centre_[j];
        }
        const V inverse = 1 / sqrt(squares);
        for (Index j = 0; j < strip_.bands; ++j) direction_[j] = centre_[j] * inverse;
    }

    template <class T> void distances_of(const T *values, Index count, V *out) {
        const Index bands = strip_.bands, step = strip_.dates * strip_.stride;
        V *const date = date_;
        const V *const centre = centre_, *const direction = direction_;
        V apart{}, squares{}, differences{}, sums{}, turned{};
        for (Index j = 0; j < bands; ++j) {
            const V x = date[j] = read<V>(values + j * step, count), offset = x - centre[j];
            // There are too many rows for the CPU to follow by itself.
            __builtin_prefetch(values + j * step + CACHE_LINE / sizeof(T), 0, 2);
            apart += offset * offset, squares += x * x;
            differences += abs(offset), sums += abs(x + centre[j]);
        }
        const V inverse = 1 / sqrt(squares);
        for (Index j = 0; j < bands; ++j) {
            const V offset = date[j] * inverse - direction[j];
            turned += offset * offset;
        }
        // A fused product would leave a rounding error between two equal directions.
        const V half = keep(differences != 0, splat<V>(0.5));
        out[0] = sqrt(apart), out[1] = half * turned, out[2] = differences / sums;
    }

    const Strip strip_;
    Buffer<V> centre_, direction_, date_, distances_;
};

template <class V, class T>
void of_strip(Strip strip, const T *values, const ElementOf<V> *centres, ElementOf<V> *medians) {
    Pixels<V> pixels(strip);
    for (Index first = 0; first < strip.pixels; first += WIDTH<V>) {
        const Index count = std::min(Index{WIDTH<V>}, strip.pixels - first);
        pixels.measure(values + first, centres + first, medians + first, count);
    }
}

} // namespace

void median_deviations(Strip strip, const float *values, const float *centres, float *medians) {
    of_strip<Floats>(strip, values, centres, medians);
}

void median_deviations(Strip strip, const float *values, const double *centres, double *medians) {
    of_strip<Lanes>(strip, values, centres, medians);
}

void median_deviations(Strip strip, const double *values, const double *centres, double *medians) {
    of_strip<Lanes>(strip, values, centres, medians);
}

} // namespace fermat
