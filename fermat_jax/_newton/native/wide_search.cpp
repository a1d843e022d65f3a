#include "wide_search.hpp"

#include "wide_pass.hpp"

namespace fermat {
namespace {

constexpr Index MOST_PASSES = 20, MOST_PAIRS = 3, STARTING_FOCI = 16;
// The distances of more foci than this are not kept between passes.
constexpr Index MOST_KEPT = Index{1} << 22;

// A dot product without the proof's tree, which is slow to start.
inline Lanes short_dot(Wide space, const Lanes *a, const Lanes *b) {
    if (space.size() > 16) return dot(space, a, b);
    Lanes sum = a[0] * b[0];
    for (Index j = 1; j < space.size(); ++j) sum += a[j] * b[j];
    return sum_across(sum);
}

// The mean of a few foci: the first step from it does better than the mean of all. Returns one of
// their rows, or −1 if no focus is usable.
Index start(const Instance &instance, Lanes *x, Lanes *room) {
    const Index size = vectors_for(instance.d),
                count = std::clamp(instance.k / 8, Index{4}, STARTING_FOCI);
    std::fill_n(x, size, Lanes{});
    Index usable = -1;
    double found = 0;
    // Rows that are read next anyway, unless there are so many that their order may matter.
    const Index gap = instance.k * instance.d > 16384 ? instance.k / count : 1;
    for (Index row = 0; row < count * gap; row += gap) {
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
    // The capacity is 1 or MOST_PAIRS.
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
                short_dot(space_, moved, step) * inverse_[slot(i)];
            for (Index j = 0; j < size; ++j) step[j] -= part * change[j];
        }
        for (Index j = 0; j < size; ++j) step[j] *= scale;
        for (Index i = first; i < count_; ++i) {
            const Lanes *moved = move(i), *change = moved + size;
            const Lanes part =
                parts[i - first] - short_dot(space_, change, step) * inverse_[slot(i)];
            for (Index j = 0; j < size; ++j) step[j] += part * moved[j];
        }
    }

    // A move that met a curvature unlike any Hessian here is forgotten, with those before it.
    void add(const Lanes *step, const Lanes *before, const Lanes *after, double trace) {
        Lanes *moved = move(count_), *change = moved + space_.size();
        for (Index j = 0; j < space_.size(); ++j)
            moved[j] = step[j], change[j] = after[j] - before[j];
        const Lanes rise = short_dot(space_, moved, change);
        inverse_[slot(count_)] = 1 / rise;
        const double share = rise[0] / (trace * short_dot(space_, step, step)[0]);
        count_ = share > 0.01 && share < 1.1 ? count_ + 1 : 0;
    }

  private:
    Index slot(Index i) const { return capacity_ == 1 ? 0 : i % MOST_PAIRS; }
    Lanes *move(Index i) const { return room_ + 2 * slot(i) * space_.size(); }

    Wide space_;
    Index capacity_, count_ = 0;
    Lanes *room_, inverse_[MOST_PAIRS] = {};
};

} // namespace

void WideSearch::run(const Instance &instance, double eps, Index most_passes, Workers *workers,
                     WideProposal &proposal) {
    const Wide space{instance.d};
    const Index size = space.size(), pairs = instance.k < 128 ? 1 : MOST_PAIRS;
    Lanes *x = proposal.offset.reserve(size);
    Lanes *step = vectors_.reserve((3 + 2 * pairs) * size + 2 * SEARCH_SCALARS);
    Lanes *sums = step + size, *before = sums + SEARCH_SCALARS + size;
    Secants secants(space, pairs, before + SEARCH_SCALARS + size);
    proposal.passes = 0, proposal.row = start(instance, x, step);
    if (proposal.row < 0) return;

    const double rank = double(std::max(std::min(instance.d, instance.k - 1), Index{2}));
    SearchSite site{
        x, instance.k <= MOST_KEPT ? squares_.reserve(vectors_for(instance.k)) : nullptr, nullptr,
        reinterpret_cast<std::uintptr_t>(instance.points.data) +
            std::uintptr_t(instance.k * instance.points.row_stride)};
    double slope = 0, shrank = 1;
    bool correcting = false;
    for (Index slow = 0; proposal.passes < std::min(most_passes, MOST_PASSES) && slow < 3;) {
        std::swap(sums, before);
        if (correcting) corrections_.pass(step, before, sums);
        else search_pass(instance, site, workers, sums);
        const Lanes *gradient = sums + SEARCH_SCALARS;
        const double trace = sums[TRACE][0], total = sums[WEIGHT][0], spread = total / trace;
        const double now = sqrt(short_dot(space, gradient, gradient))[0];
        if (!(trace > 0 && now < LARGEST<Lanes>)) break;
        proposal.row = std::min<Index>(bits(sums[DOMINANT])[0] & ROW_BITS, instance.k - 1);
        // Near a focus the anchored rounds do better.
        if (++proposal.passes > 1 && sums[DOMINANT][0] > 0.8 * trace) break;
        const double shrinks = proposal.passes > 1 ? std::min(now / slope, 1.0) : 1;
        if (proposal.passes > 1 && slope < total / 8)
            secants.add(step, before + SEARCH_SCALARS, gradient, trace);
        secants.direct(gradient, splat(rank / (rank - 1) / trace), step);

        const double wanted = std::max(slope_wanted(eps, total, trace), 1e-15 * total);
        const double expected = now * std::min(1.5 * std::max(shrinks, shrank), 1.0);
        // Go on in float32 once its error will not matter, if enough passes are left to repay it.
        const double error = now * 2e-7 / rank,
                     rate = std::max(shrinks < 1 ? shrinks : 0, 1 / rank);
        if (!correcting && error < wanted && now < total / 16 && now * rate * rate > wanted &&
            site.squares && Corrections::suits(instance, spread))
            corrections_.begin(instance, x, site.squares), correcting = true;
        for (Index j = 0; j < size; ++j) x[j] += step[j];
        if (expected < wanted) break;
        // An update loses digits if the origin is far, or the move was long.
        if (!site.step || now > total / 2)
            site.step = site.squares && now <= total / 2 &&
                                short_dot(space, x, x)[0] < 1e5 * spread * spread
                            ? step
                            : nullptr;
        slow += proposal.passes > 1 && shrinks > 0.7, slope = now, shrank = shrinks;
    }
    instance.read_wide(proposal.row, step);
    // While φ is steep, an outlier may have dragged x far from the focus, which is then better.
    const bool usable = short_dot(space, x, x)[0] < LARGEST<Lanes> &&
                        !(proposal.passes > 2 && slope > sums[WEIGHT][0] / 4);
    for (Index j = 0; j < size; ++j) x[j] = usable ? x[j] - step[j] : Lanes{};
}

} // namespace fermat
