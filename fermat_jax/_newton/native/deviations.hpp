// The median absolute deviations of `xarray/_deviations.py`, which has the formulas. Not proven.
#pragma once

#include "lanes.hpp"

namespace fermat {

// The value of (band, date, pixel) lies at (band·dates + date)·stride + pixel.
struct Strip {
    Index bands, dates, pixels, stride;
};

// `centres` is (bands, pixels) and `medians` is (3, pixels). The arithmetic is in their type.
void median_deviations(Strip strip, const float *values, const float *centres, float *medians);
void median_deviations(Strip strip, const float *values, const double *centres, double *medians);
void median_deviations(Strip strip, const double *values, const double *centres, double *medians);

} // namespace fermat
