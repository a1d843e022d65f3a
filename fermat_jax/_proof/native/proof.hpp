// What the kernel's search may ask of its proof. docs/guarantee.md has the mathematics.
//
// The search supplies the foci unchanged, threads, and a proposal: an anchor's row, an offset, a
// probe and a step. Every claim is true whatever it proposes.
#pragma once

#include <functional>

#include "buffer.hpp"
#include "space.hpp"

namespace fermat {

// Low dimension: each lane holds foci of its own, padded with foci of weight zero.
struct Pack {
    const Lanes *points;  // [count][d]
    const Lanes *weights; // [count]
    Index count, d;
    bool omit; // whether a focus with a NaN is dropped, or is a fault
};

// Part of an instance's table of coordinates, of float32 or float64.
struct Rows {
    const void *first;
    Index stride; // in elements
    bool single;
};

// One instance of any size, read a part at a time. Every number arrives exactly.
class Foci {
  public:
    Index k = 0, d = 0;
    bool omit = false;

    // Lane l gets `count` rows from first + l·count on. Rows past the last are padding.
    virtual void read_lanes(Index first, Index count, Lanes *points, Lanes *weights) const = 0;
    // The result may point into `spare`.
    virtual Rows read_rows(Index first, Index count, Index column, Index width,
                           Buffer<> &spare) const = 0;
    virtual void read_row(Index row, double *out) const = 0;
    virtual void read_weights(Index first, Index count, double *out) const = 0;

  protected:
    ~Foci() = default;
};

class Workers {
  public:
    // Into how many tasks it is worth cutting a job: a power of two.
    virtual Index tasks_wanted() const = 0;
    // Runs each task once, on threads whose arithmetic `is_standard_arithmetic` accepts.
    virtual void for_each(Index count, const std::function<void(Index)> &task) = 0;

  protected:
    ~Workers() = default;
};

// The scalar sums of a pass, over the foci that differ from the anchor unless said otherwise.
struct Scalars {
    Lanes nearest;       // max 1/rᵢ over the foci of positive weight
    Lanes dominant;      // about max cᵢ, with that focus's row in its last bits: only a hint
    Lanes anchor_weight; // w₀, of the foci that equal the anchor
    Lanes trace;         // C
    Lanes weight;        // Σ wᵢ
    Lanes value;         // V; NaN if a focus is invalid
    Lanes paired;        // Σ min(cᵢ, cⱼ)(1 − |uᵢ·uⱼ|) over disjoint pairs; zero in low dimension
    Lanes omitted;       // how many foci were dropped for a NaN
};
constexpr Index ROW_BITS = (Index{1} << 40) - 1;

struct Certificate {
    Lanes error;     // a minimiser is within this distance of the point
    Lanes low, high; // the least value of φ is between these
    Lanes size;      // about the length of the point
    Mask at_anchor;  // the anchor is the only minimiser
    Mask off_foci;   // no minimiser is a focus, so there is only one
    Mask sound;      // the data are valid and in range; otherwise nothing is claimed
    Mask exhausted;  // the slope is below its own rounding error
    Mask flat;       // hardly any curvature is proven
};

// The arrays of a verdict, a row an instance. `verdicts.py` makes them, and gives them meaning.
struct Claims {
    double *point, *error, *value;
    Index *focus;
    bool *unique, *tied;
    Index *ends; // the foci at the ends of a tie; not written elsewhere

    void claim_nothing(Index instance, Index d) const;
};

// One float64 pass over the foci at x = anchor + offset, and what it proves.
class Pass {
  public:
    // An instance a lane. A pack has at most BLOCK foci a lane.
    void run(const Pack &pack, Mask anchor_rows, const Lanes *offset);
    // One instance, whose scalars then fill every lane. The probe, which may be null, is for high
    // dimension. Without workers the calling thread does it all, with the same result.
    void run(const Foci &foci, Index anchor_row, const Lanes *offset, const Lanes *probe,
             Workers *workers);

    // Judges anchor + target. In high dimension x itself is judged, whatever the target.
    const Certificate &judge(const Lanes *target);
    // Writes all that the last judgement proves of a lane's instance.
    void claim(Index lane, const Claims &claims, Index instance) const;

    const Scalars &scalars() const { return scalars_; }
    Index additions() const { return additions_; }
    const Lanes *anchor() const { return anchor_; }
    const Lanes *gradient() const { return gradient_; }
    // A in low dimension. In high dimension A·probe, or null.
    const Lanes *scatter() const { return scatter_; }

  private:
    void run_narrow(const Foci &foci, Workers *workers);
    void run_wide(const Foci &foci, bool probed, Workers *workers);
    template <class Space> void judge(Space space, const Lanes *y);

    Index d_ = 0;
    Index additions_ = 0; // the most additions that a term of any sum over the foci went through
    Scalars scalars_{};
    Certificate proven_{};
    Mask anchor_rows_{};
    Buffer<> anchor_, offset_, probe_, sums_, point_;
    const Lanes *gradient_ = nullptr, *scatter_ = nullptr;
};

// The commonest tie: all foci that count have one weight, and lie in equal numbers at two places.
// If these foci, which have had a `sound` certificate, are such, this claims the ends and the
// value.
bool claim_two_place_tie(const Foci &foci, const Claims &claims, Index instance);

// Whether this thread rounds to nearest and keeps subnormals, as every proof assumes.
bool is_standard_arithmetic();

// For the self-test: one operation on `count` pairs, compiled as the proofs are.
enum class Operation {
    ADD,
    SUBTRACT,
    MULTIPLY,
    SQUARES,
    DIVIDE,
    ROOT,
    INVERSE_ROOT,
    BRACKETS,
    MAXIMUM,
    LESS,
    WIDEN,
    SUM
};
void apply(Operation operation, const double *a, const double *b, Index count, double *out);

} // namespace fermat
