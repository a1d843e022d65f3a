// The searches that take an instance of high dimension to a point that one pass can prove. They
// work in float64, on the caller's rows. Nothing here is trusted.
#pragma once

#include "corrections.hpp"
#include "floats.hpp"
#include "instance.hpp"

namespace fermat {

// Where the rounds begin: at anchor + offset.
struct WideProposal {
    Index row = 0; // the anchor, or −1 if there is no finite focus of positive weight
    Index passes = 0;
    Buffer<> offset;
};

// The least rᵢ² that is used, which keeps a search finite on a focus.
constexpr double LEAST_SQUARE = 0x1p-320;

// cᵢ with its row in its last bits, so that a maximum finds the dominant focus.
template <class Row> static inline Lanes with_row(Lanes c, Row row) {
    return (Lanes)((bits(c) & ~ROW_BITS) | row);
}

// Calls `work(j, count)` for each vector j of a row of `width` numbers, `count` of them in it.
template <class Work> static inline void each_vector(Index width, Work work) {
    for (Index j = 0; j < width / LANES; ++j) work(j, LANES);
    if (width % LANES) work(width / LANES, width % LANES);
}

// Calls `work(first row, stride)` with the rows' own type.
template <class Work> static inline void with_rows(const Rows &rows, Work work) {
    if (rows.single) work(static_cast<const float *>(rows.first), rows.stride);
    else work(static_cast<const double *>(rows.first), rows.stride);
}

// The slope at which the certificate is expected to reach eps, which is NaN for the default.
template <class T> static inline T slope_wanted(T eps, T total, T trace) {
    // Its bound is 2G/λ, and it proves about λ = C/3.
    return (eps == eps ? eps * trace : 1e-9 * total) / 6;
}

// Many foci: Weiszfeld's passes, with quasi-Newton steps.
class WideSearch {
  public:
    void run(const Instance &instance, double eps, Index most_passes, Workers *workers,
             WideProposal &proposal);

  private:
    Buffer<> vectors_, squares_;
    Corrections corrections_;
};

// Few foci span a small space, in which their Gram matrix stands in for them.
class GramSearch {
  public:
    static bool suits(Index k, Index d);

    // Solves up to LANES instances, one a lane.
    void run(const Instance *instances, Index count, Lanes eps, Workers *workers);
    // The answer of one of them, in its own coordinates.
    void propose(Index lane, const Instance &instance, Workers *workers, WideProposal &proposal);

  private:
    void measure(Index lane, const Instance &instance, Workers *workers);
    void solve(Lanes eps);

    Index k_ = 0, centres_[LANES] = {};
    Mask dominant_{};
    Lanes spread_{};
    Buffer<> gram_, weights_, shares_, work_, row_, products_, centred_;
};

} // namespace fermat
