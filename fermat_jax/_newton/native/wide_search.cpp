#include "wide_search.hpp"

#include "tree.hpp"

namespace fermat {
namespace {

constexpr Index MOST_PASSES = 20, MOST_PAIRS = 3, STARTING_FOCI = 16;

// A table of sums is these, and then the gradient.
enum { DOMINANT, TRACE, WEIGHT, SCALARS };

constexpr Index TILE = 32;

template <Index N, class T>
inline void add_pulls(const T *const *rows, const double *c, Index d, const Lanes *x,
                      Lanes *gradient) {
    const T *row[N];
    Lanes factor[N];
    for (Index i = 0; i < N; ++i) row[i] = rows[i], factor[i] = splat(c[i]);
    each_vector(d, [&](Index j, Index present) {
        const Lanes at = x[j];
        Lanes sum = gradient[j];
        for (Index i = 0; i < N; ++i) sum += factor[i] * (at - load(row[i] + j * LANES, present));
        gradient[j] = sum;
    });
}

// Adds up to TILE foci to the sums. One that is not finite is left out.
template <class T>
void add_tile(const T *rows, Index stride, const double *weights, Index first, Index count, Index d,
              const Lanes *x, Lanes *sums) {
    const T *listed[TILE + 1];
    double factors[TILE + 1];
    Lanes c[TILE / LANES], dominant = sums[DOMINANT], trace = sums[TRACE], total = sums[WEIGHT];
    for (Index top = 0; top < count; top += LANES) {
        const T *row[LANES];
        for (Index i = 0; i < LANES; ++i) row[i] = rows + std::min(top + i, count - 1) * stride;
        Lanes squares[LANES] = {};
        each_vector(d, [&](Index j, Index present) {
            for (Index i = 0; i < LANES; ++i) {
                const Lanes apart = x[j] - load(row[i] + j * LANES, present);
                squares[i] += apart * apart;
            }
        });
        const Lanes square = sum_across_each(squares) + 0x1p-320;
        const Lanes w = load(weights + top, std::min(LANES, count - top));
        const Mask counts = (w > 0) & (square < LARGEST<Lanes>);
        const Lanes found = c[top / LANES] = keep(counts, w / sqrt(square));
        dominant = max((Lanes)((bits(found) & ~ROW_BITS) | (lane_numbers<Mask>() + (first + top))),
                       dominant);
        trace += found, total += keep(counts, w);
    }
    sums[DOMINANT] = dominant, sums[TRACE] = trace, sums[WEIGHT] = total;
    Index size = 0;
    for (Index i = 0; i < count; ++i) {
        listed[size] = rows + i * stride, factors[size] = c[i / LANES][i % LANES];
        size += factors[size] > 0;
    }
    Index i = 0;
    for (; i + 8 <= size; i += 8) add_pulls<8>(listed + i, factors + i, d, x, sums + SCALARS);
    for (; i + 2 <= size; i += 2) add_pulls<2>(listed + i, factors + i, d, x, sums + SCALARS);
    if (i < size) add_pulls<1>(listed + i, factors + i, d, x, sums + SCALARS);
}

void weiszfeld_pass(const Instance &instance, const Lanes *x, Workers *workers, Lanes *sums) {
    const Index k = instance.k, d = instance.d, size = SCALARS + vectors_for(d);
    // A tile stays in the nearest cache between its two sweeps, if it can.
    const Index tile = d <= 64 ? TILE : d <= 128 ? TILE / 2 : TILE / 4;
    const Index run = std::max(4 * TILE, (Index{1} << 16) / d / TILE * TILE);
    tree_sum((k + run - 1) / run, size, 1, workers, sums, [&](Index number, Lanes *out) {
        std::fill_n(out, size, Lanes{});
        Buffer<> spare;
        for (Index first = number * run; first < std::min(k, (number + 1) * run); first += tile) {
            const Index count = std::min(tile, k - first);
            double weights[TILE];
            instance.read_weights(first, count, weights);
            with_rows(instance.read_rows(first, count, 0, d, spare), [&](auto rows, Index stride) {
                add_tile(rows, stride, weights, first, count, d, x, out);
            });
        }
    });
    sums[DOMINANT] = max_across(sums[DOMINANT]);
    sums[TRACE] = sum_across(sums[TRACE]), sums[WEIGHT] = sum_across(sums[WEIGHT]);
}

// The mean of a few foci: the first step from it does better than the mean of all. Returns one of
// their rows, or −1 if no focus is usable.
Index start(const Instance &instance, Lanes *x, Lanes *room) {
    const Index size = vectors_for(instance.d),
                count = std::clamp(instance.k / 8, Index{4}, STARTING_FOCI);
    std::fill_n(x, size, Lanes{});
    Index usable = -1;
    double found = 0;
    for (Index i = 0; i < count; ++i) {
        const Index row = i * instance.k / count;
        if (!instance.read_if_usable(row, room)) continue;
        for (Index j = 0; j < size; ++j) x[j] += room[j];
        usable = row, found += 1;
    }
    for (Index j = 0; j < size; ++j) x[j] *= 1 / found;
    return found > 1 ? usable : instance.first_usable(x);
}

// The last few moves, and how the gradient changed over each: limited-memory BFGS.
class Secants {
  public:
    Secants(Wide space, Index capacity, Lanes *room)
        : space_(space), capacity_(capacity), room_(room) {}

    // Sets `step` from the gradient. `scale` is the inverse of the curvature in most directions.
    void direct(const Lanes *gradient, Lanes scale, Lanes *step) const {
        const Index size = space_.size(), first = std::max(count_ - capacity_, Index{0});
        Lanes parts[MOST_PAIRS];
        for (Index j = 0; j < size; ++j) step[j] = -gradient[j];
        for (Index i = count_ - 1; i >= first; --i) {
            const Lanes *moved = move(i), *change = moved + size;
            const Lanes part = parts[i - first] =
                dot(space_, moved, step) * inverse_[i % capacity_];
            for (Index j = 0; j < size; ++j) step[j] -= part * change[j];
        }
        for (Index j = 0; j < size; ++j) step[j] *= scale;
        for (Index i = first; i < count_; ++i) {
            const Lanes *moved = move(i), *change = moved + size;
            const Lanes part =
                parts[i - first] - dot(space_, change, step) * inverse_[i % capacity_];
            for (Index j = 0; j < size; ++j) step[j] += part * moved[j];
        }
    }

    // A move that met a curvature unlike any Hessian here is forgotten, with those before it.
    void add(const Lanes *step, const Lanes *before, const Lanes *after, double trace) {
        Lanes *moved = move(count_), *change = moved + space_.size();
        for (Index j = 0; j < space_.size(); ++j)
            moved[j] = step[j], change[j] = after[j] - before[j];
        const Lanes rise = dot(space_, moved, change);
        inverse_[count_ % capacity_] = 1 / rise;
        const double share = rise[0] / (trace * dot(space_, step, step)[0]);
        count_ = share > 0.01 && share < 1.1 ? count_ + 1 : 0;
    }

  private:
    Lanes *move(Index i) const { return room_ + 2 * (i % capacity_) * space_.size(); }

    Wide space_;
    Index capacity_, count_ = 0;
    Lanes *room_, inverse_[MOST_PAIRS] = {};
};

} // namespace

void WideSearch::run(const Instance &instance, double eps, Index most_passes, Workers *workers,
                     WideProposal &proposal) {
    const Wide space{instance.d};
    const Index size = space.size(), pairs = instance.k < 64 ? 2 : MOST_PAIRS;
    Lanes *x = proposal.offset.reserve(size);
    Lanes *step = vectors_.reserve((3 + 2 * pairs) * size + 2 * SCALARS);
    Lanes *sums = step + size, *before = sums + SCALARS + size;
    Secants secants(space, pairs, before + SCALARS + size);
    proposal.passes = 0, proposal.row = start(instance, x, step);
    if (proposal.row < 0) return;

    const double rank = double(std::max(std::min(instance.d, instance.k - 1), Index{2}));
    double slope = 0, shrank = 1;
    for (Index slow = 0; proposal.passes < std::min(most_passes, MOST_PASSES) && slow < 3;) {
        std::swap(sums, before);
        weiszfeld_pass(instance, x, workers, sums);
        const Lanes *gradient = sums + SCALARS;
        const double trace = sums[TRACE][0], total = sums[WEIGHT][0],
                     now = norm(space, gradient)[0];
        if (!(trace > 0 && now < LARGEST<Lanes>)) break;
        proposal.row = std::min<Index>(bits(sums[DOMINANT])[0] & ROW_BITS, instance.k - 1);
        // Near a focus the anchored rounds do better.
        if (++proposal.passes > 1 && sums[DOMINANT][0] > 0.8 * trace) break;
        const double shrinks = proposal.passes > 1 ? std::min(now / slope, 1.0) : 1;
        if (proposal.passes > 1 && slope < total / 8)
            secants.add(step, before + SCALARS, gradient, trace);
        secants.direct(gradient, splat(rank / (rank - 1) / trace), step);
        for (Index j = 0; j < size; ++j) x[j] += step[j];
        if (now * std::min(1.5 * std::max(shrinks, shrank), 1.0) <
            std::max(slope_wanted(eps, total, trace), 1e-15 * total))
            break;
        slow += proposal.passes > 1 && shrinks > 0.7, slope = now, shrank = shrinks;
    }
    instance.read_wide(proposal.row, step);
    // While φ is steep, an outlier may have dragged x far from the focus, which is then better.
    const bool usable = dot(space, x, x)[0] < LARGEST<Lanes> &&
                        !(proposal.passes > 2 && slope > sums[WEIGHT][0] / 4);
    for (Index j = 0; j < size; ++j) x[j] = usable ? x[j] - step[j] : Lanes{};
}

} // namespace fermat
