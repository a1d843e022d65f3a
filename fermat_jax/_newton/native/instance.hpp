// The caller's arrays, read in place. Numbers are only moved, and widened to float64 exactly.
#pragma once

#include <vector>

#include "proof.hpp"

namespace fermat {

enum class Type : std::uint8_t { F64, F32, F16, I8, I16, I32, I64, U8, U16, U32, U64 };

// A matrix with any strides, in bytes. Weights are a table of one column, and null if all are one.
struct Table {
    const char *data = nullptr;
    Index row_stride = 0, column_stride = 0;
    const Index *rows = nullptr; // if given, row i is row rows[i] of the data
    Type type = Type::F64;
    bool direct = false; // aligned float32 or float64, in rows that are contiguous and in order

    const char *row(Index i) const { return data + (rows ? rows[i] : i) * row_stride; }
};

class Instance final : public Foci {
  public:
    Table points, weights;

    void read_lanes(Index first, Index count, Lanes *to_points, Lanes *to_weights) const override;
    Rows read_rows(Index first, Index count, Index column, Index width,
                   Buffer<> &spare) const override;
    void read_row(Index row, double *out) const override;
    void read_weights(Index first, Index count, double *out) const override;

    double weight(Index row) const;
    // A row as a point of high dimension, padded with zeros.
    void read_wide(Index row, Lanes *out) const;
    // Reads a row like `read_wide`, and tells whether it is finite and has positive weight.
    bool read_if_usable(Index row, Lanes *out) const;
    // The first usable row, which is left in `out`, or −1.
    Index first_usable(Lanes *out) const;
    // Whether every focus is omitted for a NaN.
    bool is_empty() const;

    // The same instance, with its coordinates copied into contiguous rows.
    Instance copied_to(Buffer<> &room) const;
    // One focus from each of `count` equal runs of rows. `chosen` gets their rows.
    Instance sample(Index count, std::vector<Index> &chosen, std::vector<Index> &room) const;
};

// Some consecutive foci of an instance, for one lane.
struct RowRange {
    const Instance *instance;
    Index first;
};

// Each lane gets `count` foci of its range, or as many as there are and then padding.
void read_ranges(const RowRange (&ranges)[LANES], Index count, Lanes *points, Lanes *weights);

} // namespace fermat
