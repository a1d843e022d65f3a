#include "solver.hpp"

#include "wide_step.hpp"

namespace fermat {
namespace {

// Rows that cannot be read in place are copied once, up to so many coordinates.
constexpr Index MOST_COPIED = Index{1} << 21;

// As in _outcome/tolerance.py: a billionth of the spread, and no finer than float64 can write.
Lanes default_eps(const Scalars &sums, const Certificate &proven) {
    const Lanes spread = keep(sums.trace > 0, sums.weight / sums.trace);
    return max(1e-9 * spread, 0x1p-52 * proven.size + 0x1p-960);
}

// The foci of narrow rounds: a pack of instances...
struct PackSource {
    const Instance *instances;
    Pack pack;

    void run(Pass &pass, Mask rows, const Lanes *offset) const { pass.run(pack, rows, offset); }

    // Reads each lane's row, and returns its weight.
    Lanes focus(Mask rows, Lanes *point) const {
        Lanes weight{};
        for (Index lane = 0; lane < LANES; ++lane) {
            const Index row = std::min<Index>(rows[lane], pack.count - 1);
            for (Index j = 0; j < pack.d; ++j) point[j][lane] = pack.points[row * pack.d + j][lane];
            weight[lane] = pack.weights[row][lane];
        }
        return weight;
    }
};

// ...or one instance, the same in every lane.
struct InstanceSource {
    const Instance *instances;
    Workers *workers;

    void run(Pass &pass, Mask rows, const Lanes *offset) const {
        pass.run(*instances, rows[0], offset, nullptr, workers);
    }

    Lanes focus(Mask rows, Lanes *point) const {
        if (rows[0] >= instances->k) return Lanes{};
        double coordinates[MOST_NARROW];
        instances->read_row(rows[0], coordinates);
        for (Index j = 0; j < instances->d; ++j) point[j] = splat(coordinates[j]);
        return splat(instances->weight(rows[0]));
    }
};

} // namespace

struct Solver::Attempt {
    const Instance *instance = nullptr;
    Index id = 0;
    bool open = false, fresh = true, may_tie = true, on_focus = false;
    int stalls = 0; // how many rounds in a row could prove nothing more
};

bool Solver::is_small(Index k, Index d) {
    if (d > MOST_NARROW) return GramSearch::suits(k, d) && k * d <= 16384;
    return k <= (d <= 4 ? BLOCK : BLOCK / 2);
}

Solver::Attempt Solver::begin(const Instance &instance, Index id, Index passes,
                              bool unusable) const {
    job_.rounds[id] += passes;
    const bool open = !unusable && job_.rounds[id] < job_.limit;
    if (!open) {
        const bool empty = unusable && instance.is_empty();
        job_.claims.claim_nothing(id, instance.d);
        job_.settled[id] = empty, job_.omitted[id] = empty ? instance.k : 0;
        job_.stop[id] = empty ? Stop::EMPTY : Stop::ROUND_LIMIT;
    }
    return {&instance, id, open};
}

// Keeps what a round proved if it is the best so far, and decides whether to go on.
inline void Solver::conclude(Attempt &attempt, Index lane, const Certificate &proven,
                             Lanes fallback) const {
    const Index id = attempt.id;
    const double error = proven.error[lane],
                 eps = job_.eps[id] == job_.eps[id] ? job_.eps[id] : fallback[lane];
    const bool sound = proven.sound[lane];
    // A long step onto a focus proves the answer, but leaves its value loose until the next round.
    const bool loose = proven.at_anchor[lane] && !attempt.on_focus &&
                       proven.low[lane] < (1 - 1e-10) * proven.high[lane];
    attempt.on_focus = proven.at_anchor[lane];
    bool settled = !loose && (proven.at_anchor[lane] || (proven.off_foci[lane] && error <= eps));
    if (sound && (settled || attempt.fresh || error <= job_.claims.error[id])) {
        pass_.claim(lane, job_.claims, id);
        job_.omitted[id] = Index(pass_.scalars().omitted[lane]);
    } else if (attempt.fresh) {
        job_.claims.claim_nothing(id, attempt.instance->d);
        job_.omitted[id] = 0;
    }
    if (settled) job_.eps[id] = eps;
    if (!settled && !loose && sound && proven.flat[lane] && attempt.may_tie) {
        settled = claim_two_place_tie(*attempt.instance, job_.claims, id);
        attempt.may_tie = false;
    }

    // In high dimension another round may yet improve the probe.
    const int patience = !sound ? 2 : attempt.instance->d > MOST_NARROW ? 3 : 1;
    attempt.stalls = !sound || (proven.exhausted[lane] && !loose) ? attempt.stalls + 1 : 0;
    const bool stalled = attempt.stalls >= patience;
    job_.settled[id] = settled;
    job_.stop[id] = stalled && sound ? Stop::PRECISION_LIMIT : Stop::ROUND_LIMIT;
    attempt.open = ++job_.rounds[id] < job_.limit && !settled && !stalled;
    attempt.fresh = false;
}

template <class Source>
void Solver::narrow_rounds(const Source &source, const Index *ids, Index count,
                           const NarrowProposal &proposal) {
    with_narrow(source.instances->d, [&](auto space) {
        using Space = decltype(space);
        Attempt attempts[LANES];
        Mask rows = proposal.rows, open{};
        for (Index lane = 0; lane < count; ++lane) {
            attempts[lane] = begin(source.instances[lane], ids[lane], proposal.passes[lane],
                                   proposal.unusable[lane]);
            open[lane] = attempts[lane].open ? -1 : 0;
        }
        NarrowIterate<Space, Lanes> iterate;
        for (Index j = 0; j < space.size(); ++j) iterate.offset[j] = proposal.offset[j];
        while (any(open)) {
            source.run(pass_, rows, iterate.offset);
            const Scalars &sums = pass_.scalars();
            iterate.advance(
                space, {pass_.gradient(), pass_.scatter(), sums.anchor_weight, sums.trace}, open);
            const Certificate &proven = pass_.judge(iterate.offset);
            const Lanes fallback = default_eps(sums, proven);
            for (Index lane = 0; lane < count; ++lane) {
                if (attempts[lane].open) conclude(attempts[lane], lane, proven, fallback);
                open[lane] = attempts[lane].open ? -1 : 0;
            }
            if (!any(open)) break;
            Lanes other[Space::CAPACITY] = {};
            const Mask dominant = bits(sums.dominant) & ROW_BITS;
            const Lanes weight = source.focus(dominant, other);
            const Mask moved = iterate.reanchor(space, pass_.anchor(), sums.anchor_weight, other,
                                                weight, open & (sums.trace > 0));
            rows = select(moved, dominant, rows);
        }
    });
}

void Solver::wide_rounds(const Instance &instance, Index id, Workers *workers) {
    Index row = wide_proposal_.row;
    Attempt attempt = begin(instance, id, std::min(wide_proposal_.passes, job_.limit - 1), row < 0);
    const Wide space{instance.d};
    Lanes *offset = wide_proposal_.offset;
    // Most instances are proven by the first pass, which needs no probe.
    std::unique_ptr<WideIterate> iterate;
    Buffer<> other;
    while (attempt.open) {
        pass_.run(instance, row, offset, iterate ? iterate->probe() : nullptr, workers);
        const Scalars &sums = pass_.scalars();
        const Certificate &proven = pass_.judge(nullptr);
        conclude(attempt, 0, proven, default_eps(sums, proven));
        if (!attempt.open) break;
        if (!iterate)
            iterate =
                std::make_unique<WideIterate>(space, std::min(instance.d, instance.k - 1), offset);
        iterate->advance({pass_.gradient(), pass_.scatter(), sums.anchor_weight, sums.trace});
        const Index dominant = bits(sums.dominant)[0] & ROW_BITS;
        if (!(sums.trace[0] > 0) || dominant >= instance.k) continue;
        instance.read_wide(dominant, other.reserve(space.size()));
        if (iterate->reanchor(pass_.anchor(), sums.anchor_weight[0], other,
                              instance.weight(dominant)))
            row = dominant;
    }
}

void Solver::propose_start(const Index *ids, Index count, NarrowProposal &proposal) const {
    proposal = {};
    for (Index lane = 0; lane < count; ++lane) proposal.rows[lane] = job_.start[ids[lane]];
}

void Solver::solve_packs(const Index *ids, Index count) {
    const Index d = instances_[0].d, halves = count > LANES ? 2 : 1;
    Index k = 0;
    Floats eps{};
    for (Index i = 0; i < count; ++i)
        k = std::max(k, instances_[i].k), eps[i] = float(job_.eps[ids[i]]);
    for (Index i = count; i < GROUP; ++i) eps[i] = LARGEST<Floats>;
    Pack packs[2];
    for (Index half = 0; half < halves; ++half) {
        // Spare lanes repeat the last instance.
        RowRange ranges[LANES];
        for (Index lane = 0; lane < LANES; ++lane)
            ranges[lane] = {&instances_[std::min(half * LANES + lane, count - 1)], 0};
        read_ranges(ranges, k, points_[half].reserve(k * d), weights_[half].reserve(k));
        packs[1] = packs[half] = {points_[half], weights_[half], k, d, instances_[0].omit};
    }

    NarrowProposal proposals[2];
    if (!job_.start) {
        // In a dense batch the next group most likely follows this one in memory.
        const Table &last = instances_[count - 1].points;
        const Index bytes = last.direct && !job_.batch.is_ragged() ? k * last.row_stride : 0;
        const bool more = bytes > 0 && ids[count - 1] + GROUP < job_.batch.n &&
                          last.data == instances_[0].points.data + (count - 1) * bytes;
        const Prefetch upcoming =
            more ? Prefetch{last.data + bytes, last.data + (1 + GROUP) * bytes} : Prefetch{};
        narrow_search_.run(packs, eps, search_passes(), upcoming, proposals);
    }
    for (Index half = 0; half < halves; ++half) {
        const Index first = half * LANES, some = std::min(LANES, count - first);
        if (job_.start) propose_start(ids + first, some, proposals[half]);
        narrow_rounds(PackSource{instances_ + first, packs[half]}, ids + first, some,
                      proposals[half]);
    }
}

// Up to LANES instances, and more than one only if they are small.
void Solver::solve_wide(const Index *ids, Index count, Workers *workers) {
    Lanes eps{};
    for (Index i = 0; i < count; ++i) {
        Instance &instance = instances_[i];
        job_.batch.fetch(ids[i], instance);
        if (!instance.points.direct && instance.k * instance.d <= MOST_COPIED)
            instance = instance.copied_to(copies_[i]);
        eps[i] = job_.eps[ids[i]];
    }
    const Index d = instances_[0].d;
    const bool by_gram = !job_.start && GramSearch::suits(instances_[0].k, d);
    if (by_gram) gram_search_.run(instances_, count, eps, workers);
    for (Index i = 0; i < count; ++i) {
        if (job_.start) {
            wide_proposal_.row = job_.start[ids[i]], wide_proposal_.passes = 0;
            std::fill_n(wide_proposal_.offset.reserve(vectors_for(d)), vectors_for(d), Lanes{});
        } else if (by_gram) {
            gram_search_.propose(i, instances_[i], workers, wide_proposal_);
        } else {
            wide_search_.run(instances_[i], eps[i], search_passes(), workers, wide_proposal_);
        }
        wide_rounds(instances_[i], ids[i], workers);
    }
}

void Solver::solve_group(const Index *ids, Index count) {
    if (job_.batch.whole.d > MOST_NARROW) {
        for (Index first = 0; first < count; first += LANES)
            solve_wide(ids + first, std::min(LANES, count - first), nullptr);
        return;
    }
    for (Index i = 0; i < count; ++i) job_.batch.fetch(ids[i], instances_[i]);
    solve_packs(ids, count);
}

void Solver::solve_one(Index id, Workers *workers) {
    if (job_.batch.whole.d > MOST_NARROW) return solve_wide(&id, 1, workers);
    job_.batch.fetch(id, instances_[0]);
    NarrowProposal proposal;
    if (job_.start) propose_start(&id, 1, proposal);
    else narrow_search_.run(instances_[0], job_.eps[id], search_passes(), proposal);
    narrow_rounds(InstanceSource{instances_, workers}, &id, 1, proposal);
}

} // namespace fermat
