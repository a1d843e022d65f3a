// Once x is near the answer, the search's pass need only find how the sums change, and float32 is
// enough for that. It reads half the bytes, from aligned rows. Nothing here is trusted.
#pragma once

#include "floats.hpp"
#include "instance.hpp"

namespace fermat {

class Corrections {
  public:
    static bool suits(const Instance &instance, double spread);

    // Copies the foci about x, at which their rᵢ² are `squares`.
    void begin(const Instance &instance, const Lanes *x, const Lanes *squares);
    // The table of sums after x has moved by `step`, from the table `before`.
    void pass(const Lanes *step, const Lanes *before, Lanes *sums);

  private:
    Index rows_ = 0, d_ = 0, width_ = 0; // a row is `width_` vectors of float32
    Buffer<Floats> foci_, step_, pull_;
    Buffer<> moved_, weights_, squares_, c_;
};

} // namespace fermat
