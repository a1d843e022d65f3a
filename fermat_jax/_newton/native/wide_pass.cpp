#include "wide_pass.hpp"

#include "tree.hpp"

namespace fermat {
namespace {

constexpr Index TILE = 64;
// An instance of more bytes does not stay in a core's own cache.
constexpr Index CACHED = Index{1} << 17;

// A tile of foci: one sweep for their distances, and one for the gradient.
template <class T, bool UPDATE> struct SearchTile {
    const T *rows;
    Index stride, count, d;
    const Lanes *x, *step;
    Lanes shift; // ‖x‖² less its value at the last pass

    // Sets or updates the squares of N vectors of foci. Rows past the last repeat it.
    template <Index N> void measure(Index top, Lanes *squares) const {
        const T *row[N][LANES];
        for (Index i = 0; i < N * LANES; ++i)
            row[i / LANES][i % LANES] = rows + std::min(top + i, count - 1) * stride;
        Lanes dots[N][LANES] = {};
        each_vector(d, [&](Index j, Index present) {
            const Lanes at = UPDATE ? step[j] : x[j];
            for (Index n = 0; n < N; ++n)
                for (Index i = 0; i < LANES; ++i) {
                    const Lanes a = load(row[n][i] + j * LANES, present);
                    dots[n][i] += UPDATE ? a * at : (at - a) * (at - a);
                }
        });
        for (Index n = 0; n < N; ++n)
            squares[n] = UPDATE ? squares[n] + (shift - 2 * sum_across_each(dots[n]))
                                : sum_across_each(dots[n]);
    }

    // Adds to N vectors of the gradient, from column j on, and asks for memory as it goes.
    template <Index N, bool ALL_COUNT>
    void pull(const double *c, Index j, Index last_present, Lanes *gradient, std::uintptr_t &ahead,
              Index slower) const {
        Lanes sums[N];
        for (Index n = 0; n < N; ++n) sums[n] = gradient[j + n];
        const T *row = rows + j * LANES;
        std::uintptr_t next = ahead;
        for (Index i = 0; i < count; ++i, row += stride) {
            if (!ALL_COUNT && c[i] == 0) continue;
            const Lanes factor = splat(c[i]);
            for (Index n = 0; n < N; ++n) {
                const Lanes a = load(row + n * LANES, n + 1 < N ? LANES : last_present);
                sums[n] += factor * (UPDATE ? a : a - x[j + n]);
            }
            constexpr Index BYTES = N * LANES * sizeof(T);
            for (Index byte = 0; byte < BYTES; byte += 64) {
                __builtin_prefetch(reinterpret_cast<const void *>(next), 0, 2);
                next += std::uintptr_t(std::min(BYTES - byte, Index{64}) >> slower);
            }
        }
        ahead = next;
        for (Index n = 0; n < N; ++n) gradient[j + n] = sums[n];
    }

    template <bool ALL_COUNT>
    void pull_all(const double *c, Lanes *gradient, std::uintptr_t &ahead, Index slower) const {
        const Index size = vectors_for(d), last = d - (size - 1) * LANES;
        Index j = 0;
        for (; size - j > 8; j += size - j < 12 ? 4 : 8) {
            if (size - j < 12) pull<4, ALL_COUNT>(c, j, LANES, gradient, ahead, slower);
            else pull<8, ALL_COUNT>(c, j, LANES, gradient, ahead, slower);
        }
        switch (size - j) {
        case 4: return pull<4, ALL_COUNT>(c, j, last, gradient, ahead, slower);
        case 5: return pull<5, ALL_COUNT>(c, j, last, gradient, ahead, slower);
        case 6: return pull<6, ALL_COUNT>(c, j, last, gradient, ahead, slower);
        case 7: return pull<7, ALL_COUNT>(c, j, last, gradient, ahead, slower);
        default: return pull<8, ALL_COUNT>(c, j, last, gradient, ahead, slower);
        }
    }

    // `weights` is null if all are one. Memory is asked for 2^slower times slower than it is read.
    void add(const double *weights, Index first, Lanes *squares, Lanes *sums, std::uintptr_t &ahead,
             Index slower) const {
        Index top = 0;
        for (; top + LANES < count; top += 2 * LANES) measure<2>(top, squares + top / LANES);
        if (top < count) measure<1>(top, squares + top / LANES);

        Lanes c[TILE / LANES], dominant = sums[DOMINANT], trace = sums[TRACE], total = sums[WEIGHT];
        Mask row = lane_numbers<Mask>() + first, left_out{};
        for (Index i = 0; i < vectors_for(count); ++i, row += LANES) {
            const Mask present = row < first + count;
            const Lanes w = weights ? load(weights + i * LANES, std::min(LANES, count - i * LANES))
                                    : keep(present, splat(1));
            const Mask counts = (w > 0) & (squares[i] < LARGEST<Lanes>);
            c[i] = keep(counts, w / sqrt(at_least(squares[i], LEAST_SQUARE)));
            dominant = max(with_row(c[i], row), dominant);
            trace += c[i], total += keep(counts, w), left_out |= present & ~counts;
        }
        sums[DOMINANT] = dominant, sums[TRACE] = trace, sums[WEIGHT] = total;
        const double *factors = reinterpret_cast<const double *>(c);
        if (any(left_out)) pull_all<false>(factors, sums + SEARCH_SCALARS, ahead, slower);
        else pull_all<true>(factors, sums + SEARCH_SCALARS, ahead, slower);
    }
};

} // namespace

void search_pass(const Instance &instance, SearchSite &site, Workers *workers, Lanes *sums) {
    const Wide space{instance.d};
    const Index k = instance.k, d = instance.d, size = SEARCH_SCALARS + space.size();
    const Lanes *x = site.x, *step = site.step;
    const Lanes shift =
        step ? space.sum([&](Index j) { return step[j] * (2 * x[j] - step[j]); }) : Lanes{};
    // A tile stays in the nearest cache between its two sweeps, if it can.
    const Index tile = std::clamp(2048 / d / 8 * 8, Index{8}, TILE);
    const Index run = std::max((Index{1} << 16) / d / tile, Index{16}) * tile;
    const bool cached = k * d * 8 <= CACHED;

    tree_sum((k + run - 1) / run, size, 1, workers, sums, [&](Index number, Lanes *out) {
        for (Index j = 0; j < size; ++j) out[j] = Lanes{};
        Buffer<> spare;
        for (Index first = number * run; first < std::min(k, (number + 1) * run); first += tile) {
            const Index count = std::min(tile, k - first);
            double weights[TILE];
            Lanes room[TILE / LANES], *squares = site.squares ? site.squares + first / LANES : room;
            if (instance.weights.data) instance.read_weights(first, count, weights);
            with_rows(instance.read_rows(first, count, 0, d, spare), [&](auto rows, Index stride) {
                using T = std::decay_t<decltype(*rows)>;
                // Fetch the next tile, or during several passes the next instance.
                std::uintptr_t next = reinterpret_cast<std::uintptr_t>(rows) +
                                      std::uintptr_t(count * stride) * sizeof(T);
                const double *given = instance.weights.data ? weights : nullptr;
                const auto add = [&](auto foci) {
                    foci.add(given, first, squares, out, cached ? site.upcoming : next,
                             cached ? 2 : 0);
                };
                if (step) add(SearchTile<T, true>{rows, stride, count, d, x, step, shift});
                else add(SearchTile<T, false>{rows, stride, count, d, x, step, shift});
            });
        }
    });
    sums[DOMINANT] = max_across(sums[DOMINANT]);
    sums[TRACE] = sum_across(sums[TRACE]), sums[WEIGHT] = sum_across(sums[WEIGHT]);
    Lanes *gradient = sums + SEARCH_SCALARS;
    const Lanes factor = step ? sums[TRACE] : Lanes{};
    for (Index j = 0; j < space.size(); ++j) gradient[j] = factor * x[j] - gradient[j];
}

} // namespace fermat
