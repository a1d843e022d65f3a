// From the centre of mass, Weiszfeld's steps come first: their passes are several times cheaper
// than Newton's, and at first as good. Newton's steps, with the anchor's cone, finish what is left.

#include "narrow_search.hpp"

#include "step.hpp"

namespace fermat {
namespace {

constexpr float FLOOR = 0x1p-120F;
constexpr Index MOST_NEWTON = 10;
// An instance of more coordinates than this is sampled.
constexpr Index MOST_COPIED = Index{1} << 19, SAMPLE = Index{1} << 16;

// The foci in float32, about an origin among them. One that is omitted has weight zero.
template <class Space> struct FloatFoci {
    Space space;
    Floats *points, *weights;
    Index count;
    bool split; // whether the lanes share one instance, with lane l holding rows from l·count on
    Prefetch upcoming{};
    Floats total{}, moment[Space::CAPACITY] = {};

    // Takes the rows from `first` on, from a pack for each half of the lanes.
    void fill(Index first, const Pack (&packs)[2], const Lanes (&origin)[2][MOST_NARROW]) {
        const Index d = space.size();
        const Pack low = packs[0], high = packs[1];
        Floats sum = total, sums[Space::CAPACITY], *to = points + first * d;
        for (Index j = 0; j < d; ++j) sums[j] = moment[j];
        for (Index i = 0; i < low.count; ++i, to += d) {
            Floats x[Space::CAPACITY], w = narrowed(low.weights[i], high.weights[i]), all = w;
            for (Index j = 0; j < d; ++j) {
                x[j] = narrowed(low.points[i * d + j] - origin[0][j],
                                high.points[i * d + j] - origin[1][j]);
                all += x[j];
            }
            const Ints present = all == all;
            sum += weights[first + i] = w = keep(present, w);
            for (Index j = 0; j < d; ++j) sums[j] += w * (to[j] = keep(present, x[j]));
        }
        total = sum;
        for (Index j = 0; j < d; ++j) moment[j] = sums[j];
    }

    Floats sum(Floats x) const {
        return split ? fold_across(x, [](Floats a, Floats b) { return a + b; }) : x;
    }

    // The largest cᵢ is found with its row in its last bits.
    Ints first_rows() const { return split ? lane_numbers<Ints>() * int(count) : Ints{}; }
    int row_bits() const {
        const auto rows = std::uint64_t(split ? count * FLOAT_LANES : BLOCK - 1);
        return (2 << (63 - __builtin_clzll(rows))) - 1;
    }
    Ints row_of(Floats ranked) const {
        if (split) ranked = fold_across(ranked, [](Floats a, Floats b) { return max(a, b); });
        return min(bits(ranked) & row_bits(),
                   splat<Ints>((split ? count * FLOAT_LANES : count) - 1));
    }

    // Reads each lane's row, and returns its weight.
    Floats focus(Ints rows, Floats *point) const {
        const Index d = space.size();
        if (split) {
            const Index i = rows[0] % count, lane = rows[0] / count;
            for (Index j = 0; j < d; ++j) point[j] = splat<Floats>(points[i * d + j][lane]);
            return splat<Floats>(weights[i][lane]);
        }
        const auto gathered = [&](const Floats *table, Index stride) {
            Floats found{};
            for (int lane = 0; lane < FLOAT_LANES; ++lane)
                found[lane] = table[rows[lane] * stride][lane];
            return found;
        };
        for (Index j = 0; j < d; ++j) point[j] = gathered(points + j, d);
        return gathered(weights, 1);
    }
};

template <class Space> struct Sums {
    Floats gradient[Space::CAPACITY], scatter[triangle(Space::CAPACITY)], anchor_weight, trace;
    Ints dominant;
};

inline void prefetch(Prefetch &upcoming) {
    if (upcoming.next >= upcoming.end) return;
    __builtin_prefetch(upcoming.next, 0, 2);
    upcoming.next += 64;
}

// A pass at x: the gradient, C and the dominant focus. With an anchor, x is an offset from it, the
// foci equal to it are counted apart, and A is formed.
template <class Space, bool ANCHORED> class SearchPass {
  public:
    SearchPass(FloatFoci<Space> &foci, const Floats *anchor, const Floats *x, Sums<Space> &sums)
        : space_(foci.space), anchor_(anchor), x_(x), rows_(foci.first_rows()),
          row_bits_(foci.row_bits()) {
        constexpr Index GROUP = Space::CAPACITY > 3 ? 4 : 2;
        const Index d = space_.size(), count = foci.count;
        const Floats *points = foci.points, *weights = foci.weights;
        Prefetch upcoming = foci.upcoming;
        std::fill_n(gradient_, d, Floats{});
        if (ANCHORED) std::fill_n(scatter_, triangle(d), Floats{});
        Index i = 0;
        for (; i + GROUP <= count; i += GROUP) {
            add<GROUP>(points + i * d, weights + i);
            for (Index line = 0; line < (ANCHORED ? GROUP : GROUP / 2); ++line) prefetch(upcoming);
        }
        for (; i < count; ++i) add<1>(points + i * d, weights + i);
        foci.upcoming = upcoming;
        for (Index j = 0; j < d; ++j) sums.gradient[j] = foci.sum(gradient_[j]);
        for (Index j = 0; ANCHORED && j < triangle(d); ++j) sums.scatter[j] = foci.sum(scatter_[j]);
        sums.anchor_weight = foci.sum(anchor_weight_), sums.trace = foci.sum(trace_);
        sums.dominant = foci.row_of(ranked_);
    }

  private:
    template <Index N>
    __attribute__((always_inline)) void add(const Floats *points, const Floats *weights) {
        const Index d = space_.size();
        Floats apart[Space::CAPACITY][N], square[N], c[N], inverse[N];
        Ints differs[N];
        for (Index i = 0; i < N; ++i) square[i] = splat<Floats>(FLOOR), differs[i] = Ints{};
        for (Index j = 0; j < d; ++j)
            for (Index i = 0; i < N; ++i) {
                const Floats bracket = (ANCHORED ? anchor_[j] : x_[j]) - points[i * d + j];
                differs[i] |= bits(bracket);
                apart[j][i] = ANCHORED ? bracket + x_[j] : bracket;
                square[i] += apart[j][i] * apart[j][i];
            }
        for (Index i = 0; i < N; ++i, rows_ += 1) {
            Floats w = weights[i];
            if (ANCHORED) {
                const Ints same = (Floats)differs[i] == 0;
                anchor_weight_ += keep(same, w), w = keep(~same, w);
            }
            inverse[i] = ANCHORED || Space::CAPACITY > 3 ? inverse_root(square[i])
                                                         : rough_inverse_root(square[i]);
            c[i] = w * inverse[i];
            ranked_ = max((Floats)((bits(c[i]) & ~row_bits_) | rows_), ranked_);
        }
        trace_ += group_sum<N>([&](Index i) { return c[i]; });
        for (Index j = 0; j < d; ++j) {
            gradient_[j] += group_sum<N>([&](Index i) { return c[i] * apart[j][i]; });
            if (!ANCHORED) continue;
            Floats bend[N];
            for (Index i = 0; i < N; ++i) apart[j][i] *= inverse[i], bend[i] = c[i] * apart[j][i];
            for (Index l = 0; l <= j; ++l)
                for (Index i = 0; i < N; ++i) scatter_[triangle(j) + l] += bend[i] * apart[l][i];
        }
    }

    template <Index N, class Term> static Floats group_sum(Term term) {
        Floats total = term(0);
        for (Index i = 1; i < N; ++i) total += term(i);
        return total;
    }

    Space space_;
    const Floats *anchor_, *x_;
    Ints rows_;
    int row_bits_;
    Floats anchor_weight_{}, trace_{}, ranked_{};
    Floats gradient_[Space::CAPACITY], scatter_[triangle(Space::CAPACITY)];
};

template <class Space> class Search {
  public:
    Ints rows{}, passes{};
    NarrowIterate<Space, Floats> iterate;

    Search(FloatFoci<Space> &foci, Floats eps, Index most_passes)
        : foci_(foci), space_(foci.space), eps_(eps), total_(foci.sum(foci.total)),
          far_(total_ > 0) {
        newton(std::min(most_passes - weiszfeld(most_passes), MOST_NEWTON));
    }

    // Lanes where the search overflowed, or ended on no focus.
    Ints failed() const {
        return ~((norm(space_, iterate.offset) < LARGEST<Floats>)&(anchor_weight_ > 0));
    }

  private:
    // How near the answer the float64 pass must be made, as a share of the spread. Its bound is
    // about the square of that distance, over the distance to the nearest focus.
    Floats near_enough(Floats trace) const {
        const Floats share = select(eps_ == eps_, eps_ * trace / total_, splat<Floats>(1e-9));
        return at_most(at_least(0.1F * sqrt(share), 1e-6), 1e-3);
    }

    // Leaves the iterate anchored at the dominant focus, and returns the number of passes.
    Index weiszfeld(Index most_passes) {
        const Index d = space_.size(), most = std::min(most_passes, d < 3   ? 2
                                                                    : d < 4 ? 3
                                                                            : Index{10});
        Floats x[Space::CAPACITY] = {}, step[Space::CAPACITY] = {}, slope{}, fall{}, square{};
        for (Index j = 0; j < d; ++j) x[j] = foci_.sum(foci_.moment[j]) / total_;
        Index made = 0;
        for (Ints active = far_; made < most && any(active); ++made) {
            SearchPass<Space, false>(foci_, nullptr, x, sums_);
            const Floats *g = sums_.gradient, before = slope, now = norm(space_, g) / total_;
            // The step falls short, and is lengthened by the curvature that the last one met.
            Floats factor = splat<Floats>(d < 3 ? 1.5F : 1 + 1.2F / float(d));
            if (made)
                factor =
                    at_most(at_least(sums_.trace * square / (dot(space_, g, step) - fall), 1), 2.5);
            const Floats length = keep(active, -factor / sums_.trace);
            for (Index j = 0; j < d; ++j) x[j] += step[j] = length * g[j];
            fall = dot(space_, g, step), square = dot(space_, step, step);
            rows = select(active, sums_.dominant, rows), slope = select(active, now, slope),
            passes -= active;
            const Floats shrinks = made ? at_most(now / before, 1) : splat<Floats>(1);
            // In the lowest dimensions these passes are too rough to tell.
            if (d > 3) far_ &= ~active | (2 * now * shrinks > near_enough(sums_.trace));
            active &= far_ & ((shrinks < 0.6F) | (made < 2 ? ~Ints{} : Ints{}));
        }
        anchor_weight_ = foci_.focus(rows, anchor_);
        // If φ is still steep, an outlier may have dragged x far from the focus, which is then
        // better.
        for (Index j = 0; j < d; ++j) iterate.offset[j] = keep(slope < 0.25F, x[j] - anchor_[j]);
        return made;
    }

    void newton(Index most_passes) {
        for (Index made = 0; made < most_passes && any(far_); ++made) {
            SearchPass<Space, true>(foci_, anchor_, iterate.offset, sums_);
            iterate.advance(
                space_, {sums_.gradient, sums_.scatter, sums_.anchor_weight, sums_.trace}, far_);
            Floats other[Space::CAPACITY] = {};
            const Floats weight = foci_.focus(sums_.dominant, other);
            const Ints moved = iterate.reanchor(space_, anchor_, sums_.anchor_weight, other, weight,
                                                far_ & (sums_.trace > 0));
            for (Index j = 0; j < space_.size(); ++j)
                anchor_[j] = select(moved, other[j], anchor_[j]);
            rows = select(moved, sums_.dominant, rows), passes -= far_;
            // A step of a share t of the spread leaves about t² to go.
            const Floats share = iterate.safeguard.moved * sums_.trace / total_;
            far_ &= share * share > near_enough(sums_.trace);
        }
    }

    FloatFoci<Space> &foci_;
    Space space_;
    Floats eps_, total_, anchor_weight_{}, anchor_[Space::CAPACITY] = {};
    Ints far_;
    Sums<Space> sums_;
};

// Proposes each lane's first finite focus of positive weight, and reads it.
template <class Space>
void first_usable(Space space, const Pack &pack, NarrowProposal &proposal, Lanes *point) {
    const Index d = space.size();
    Mask missing = ~Mask{}, rows{};
    std::fill_n(point, d, Lanes{});
    for (Index i = 0; i < pack.count && any(missing); ++i) {
        const Lanes *focus = pack.points + i * d;
        const Mask found = missing & (pack.weights[i] > 0) &
                           (space.sum([&](Index j) { return focus[j] - focus[j]; }) == 0);
        for (Index j = 0; j < d; ++j) point[j] = select(found, focus[j], point[j]);
        rows |= found & i, missing &= ~found;
    }
    proposal.rows = rows, proposal.unusable = missing;
}

} // namespace

void NarrowSearch::run(const Pack (&packs)[2], Floats eps, Index most_passes, Prefetch upcoming,
                       NarrowProposal (&proposals)[2]) {
    with_narrow(packs[0].d, [&](auto space) {
        using Space = decltype(space);
        const Index count = packs[0].count, d = space.size();
        Lanes origin[2][MOST_NARROW];
        for (Index half : {0, 1}) first_usable(space, packs[half], proposals[half], origin[half]);
        FloatFoci<Space> foci{
            space, points_.reserve(count * d), weights_.reserve(count), count, false, upcoming};
        foci.fill(0, packs, origin);
        const Search<Space> search(foci, eps, most_passes);
        const Ints failed = search.failed();
        for (Index half : {0, 1}) {
            NarrowProposal &proposal = proposals[half];
            const auto widened = [&](Ints x) {
                Mask wide{};
                for (Index lane = 0; lane < LANES; ++lane) wide[lane] = x[half * LANES + lane];
                return wide;
            };
            const Mask found = ~widened(failed);
            proposal.rows = select(found, widened(search.rows), proposal.rows);
            proposal.passes = widened(search.passes);
            for (Index j = 0; j < d; ++j)
                proposal.offset[j] = keep(found, widened_half(search.iterate.offset[j], half));
        }
    });
}

void NarrowSearch::run(const Instance &instance, double eps, Index most_passes,
                       NarrowProposal &proposal) {
    Lanes first[vectors_for(MOST_NARROW)], origin[2][MOST_NARROW];
    const Index row = instance.first_usable(first), d = instance.d;
    proposal = {splat<Mask>(std::max(row, Index{0})), {}, Mask{}, splat<Mask>(row < 0 ? -1 : 0)};
    if (row < 0) return;
    for (Index j = 0; j < d; ++j) origin[0][j] = origin[1][j] = splat(first[j / LANES][j % LANES]);
    const bool sampled = instance.k * d > MOST_COPIED;
    const Instance some = sampled ? instance.sample(SAMPLE / d, sample_, spare_) : instance;

    with_narrow(d, [&](auto space) {
        using Space = decltype(space);
        constexpr Index ROOM = 256;
        const Index count = (some.k + FLOAT_LANES - 1) / FLOAT_LANES, rows = ROOM / d;
        FloatFoci<Space> foci{space, points_.reserve(count * d), weights_.reserve(count), count,
                              true};
        for (Index top = 0; top < count; top += rows) {
            Lanes points[2][ROOM], weights[2][ROOM];
            Pack packs[2];
            for (Index half : {0, 1}) {
                RowRange ranges[LANES];
                for (Index lane = 0; lane < LANES; ++lane)
                    ranges[lane] = {&some, (half * LANES + lane) * count + top};
                packs[half] = {points[half], weights[half], std::min(rows, count - top), d,
                               some.omit};
                read_ranges(ranges, packs[half].count, points[half], weights[half]);
            }
            foci.fill(top, packs, origin);
        }
        // A sample's answer is only roughly the whole's.
        const Search<Space> search(foci, splat<Floats>(sampled ? LARGEST<Floats> : eps),
                                   most_passes);
        if (!sampled) proposal.passes = splat<Mask>(search.passes[0]);
        if (search.failed()[0]) return;
        proposal.rows =
            splat<Mask>(sampled ? sample_[std::size_t(search.rows[0])] : search.rows[0]);
        for (Index j = 0; j < d; ++j) proposal.offset[j] = splat(search.iterate.offset[j][0]);
    });
}

} // namespace fermat
