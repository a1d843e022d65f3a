// The search's pass in high dimension: the gradient and C at x, as cheaply as can be. Nothing here
// is trusted.
#pragma once

#include "wide_search.hpp"

namespace fermat {

// A table of sums is these, and then the gradient.
enum SearchSum { DOMINANT, TRACE, WEIGHT, SEARCH_SCALARS };

struct SearchSite {
    const Lanes *x;
    // Each rᵢ², if there is room to keep them between passes.
    Lanes *squares;
    // If given, x has moved by this since the last pass, and is not far from the origin. Then
    // rᵢ² changes by a dot product with aᵢ, and the gradient is Cx − Σ cᵢaᵢ: no differences are
    // taken.
    const Lanes *step;
    // The address of memory that will be wanted once a small instance is done.
    std::uintptr_t upcoming;
};

// Foci that are not finite are left out.
void search_pass(const Instance &instance, SearchSite &site, Workers *workers, Lanes *sums);

} // namespace fermat
