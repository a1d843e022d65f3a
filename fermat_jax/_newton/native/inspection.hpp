// One pass and its certificate at a site of the caller's choosing, for the tests of the budgets.
#pragma once

#include "instance.hpp"

namespace fermat {

struct Site {
    Index anchor_row;
    const double *offset, *probe, *target; // d numbers each; the probe may be null
    bool packed; // whether to pass over a pack, which needs d ≤ MOST_NARROW and k ≤ BLOCK
};

// The number of values that `inspect` writes.
Index inspection_size(Index d);

// Writes the depth of the sums, the `Scalars` and the `Certificate` in the order of their fields,
// the point judged, g, and then the triangle of A or else A·probe.
void inspect(const Instance &instance, const Site &site, double *out);

} // namespace fermat
