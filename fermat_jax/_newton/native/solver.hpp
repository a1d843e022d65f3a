// One thread's work on instances: a search, and then float64 rounds that both step and prove.
#pragma once

#include "batch.hpp"
#include "narrow_search.hpp"
#include "wide_search.hpp"

namespace fermat {

// Why work stopped: the values of Python's `Status`.
enum class Stop : std::int8_t { ROUND_LIMIT = 1, PRECISION_LIMIT = 3, EMPTY = 4 };

// A call's input and output. The arrays beside the claims, which prove nothing, are `Outcome`'s.
struct Job {
    Batch batch;
    Index limit = 0;              // of an instance's rounds, with those that it has had
    const Index *start = nullptr; // if given, there is no search, and rounds begin on these foci
    Claims claims{};
    // NaN asks for the default, which is written once the instance is settled.
    double *eps = nullptr;
    bool *settled = nullptr;
    Stop *stop = nullptr;
    Index *rounds = nullptr, *omitted = nullptr;
};

class Solver {
  public:
    // So many small instances are solved together, one a lane.
    static constexpr Index GROUP = FLOAT_LANES;
    static bool is_small(Index k, Index d);

    explicit Solver(const Job &job) : job_(job) {}

    // Up to GROUP small instances.
    void solve_group(const Index *ids, Index count);
    // Any instance. The workers may be null.
    void solve_one(Index id, Workers *workers);

  private:
    struct Attempt;

    void solve_packs(const Index *ids, Index count);
    void solve_wide(const Index *ids, Index count, Workers *workers);
    template <class Source>
    void narrow_rounds(const Source &source, const Index *ids, Index count,
                       const NarrowProposal &proposal);
    void wide_rounds(const Instance &instance, Index id, Workers *workers);
    void propose_start(const Index *ids, Index count, NarrowProposal &proposal) const;
    Attempt begin(const Instance &instance, Index id, Index passes, bool unusable) const;
    void conclude(Attempt &attempt, Index lane, const Certificate &proven, Lanes default_eps) const;
    Index search_passes() const { return std::min(job_.limit - 1, job_.limit / 2 + 4); }

    const Job &job_;
    Instance instances_[GROUP];
    Buffer<> points_[2], weights_[2], copies_[LANES];
    NarrowSearch narrow_search_;
    WideSearch wide_search_;
    GramSearch gram_search_;
    WideProposal wide_proposal_;
    Pass pass_;
};

} // namespace fermat
