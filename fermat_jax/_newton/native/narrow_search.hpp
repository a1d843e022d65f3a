// The float32 search that takes instances of low dimension to within one float64 pass of their
// proofs. Nothing here is trusted.
#pragma once

#include "floats.hpp"
#include "instance.hpp"

namespace fermat {

// Where the float64 rounds of each lane begin.
struct NarrowProposal {
    Mask rows{}; // the anchor
    Lanes offset[MOST_NARROW];
    Mask passes{};   // how many the search took
    Mask unusable{}; // the lane has no finite focus of positive weight
};

// Memory that will be wanted next, which the search asks for a little at a time as it works.
struct Prefetch {
    const char *next = nullptr, *end = nullptr;
};

class NarrowSearch {
  public:
    // Two packs of one count, an instance a lane. `eps` is NaN for the default.
    void run(const Pack (&packs)[2], Floats eps, Index most_passes, Prefetch upcoming,
             NarrowProposal (&proposals)[2]);
    // One instance, split among the lanes. Of a very large one only a sample is searched.
    void run(const Instance &instance, double eps, Index most_passes, NarrowProposal &proposal);

  private:
    Buffer<Floats> points_, weights_;
    std::vector<Index> sample_, spare_;
};

} // namespace fermat
