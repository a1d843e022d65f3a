// The two ways in which a point of d coordinates is held in vectors, and the sums over them.
#pragma once

#include <algorithm>

#include "lanes.hpp"

namespace fermat {

// Up to this dimension a pass forms the whole of A.
constexpr Index MOST_NARROW = 13;

// No running total takes more terms than this. Longer sums are balanced trees of such blocks.
constexpr Index BLOCK = 256;

// The height of a balanced tree with so many leaves.
static constexpr Index tree_depth(Index leaves) {
    return leaves > 1 ? 1 + tree_depth((leaves + 1) / 2) : 0;
}

// A symmetric matrix keeps its lower triangle, row by row. Row j starts at triangle(j).
static constexpr Index triangle(Index rows) { return rows * (rows + 1) / 2; }

namespace {

// Low dimension: vector j holds coordinate j, and the lanes are independent. D is the dimension
// if the compiler is to know it, and otherwise zero.
template <int D> struct Narrow {
    static constexpr bool IS_NARROW = true;
    static constexpr Index CAPACITY = D ? D : MOST_NARROW;
    Index dimension;

    Index size() const { return D ? D : dimension; }
    Index additions() const { return size(); }

    template <class Term> auto sum(Term term) const {
        auto total = term(0);
        for (Index j = 1; j < size(); ++j) total += term(j);
        return total;
    }

    // Component j of matrix·x.
    template <class V> V row_product(const V *matrix, Index j, const V *x) const {
        const V *entry = matrix + triangle(j);
        V total = entry[j] * x[j];
        for (Index l = 0; l < j; ++l) total += entry[l] * x[l];
        for (Index l = j + 1; l < size(); ++l) total += matrix[triangle(l) + j] * x[l];
        return total;
    }

    // The square of the Frobenius norm of scale·matrix, in at most 2d additions.
    template <class V> V frobenius_square(const V *matrix, V scale) const {
        return sum([&](Index j) {
            const V *row = matrix + triangle(j);
            V beside{};
            for (Index l = 0; l < j; ++l) beside += (row[l] * scale) * (row[l] * scale);
            return 2 * beside + (row[j] * scale) * (row[j] * scale);
        });
    }
};

// High dimension: the coordinates run along the lanes, padded with zeros, and a scalar fills a
// whole vector.
struct Wide {
    static constexpr bool IS_NARROW = false;
    Index dimension;

    Index size() const { return vectors_for(dimension); }
    Index blocks() const { return (size() + BLOCK - 1) / BLOCK; }
    Index additions() const {
        return std::min(size(), BLOCK) + tree_depth(blocks()) + ADDITIONS_ACROSS;
    }

    template <class Term> Lanes sum(Term term) const {
        return sum_across(size() <= BLOCK ? block(term, 0) : tree(term, 0, blocks()));
    }

  private:
    template <class Term> Lanes block(Term term, Index number) const {
        const Index end = std::min(size(), (number + 1) * BLOCK);
        Lanes even{}, odd{};
        Index j = number * BLOCK;
        for (; j + 1 < end; j += 2) even += term(j), odd += term(j + 1);
        return j < end ? (even + term(j)) + odd : even + odd;
    }

    template <class Term> Lanes tree(Term term, Index first, Index last) const {
        if (last - first == 1) return block(term, first);
        const Index middle = (first + last) / 2;
        return tree(term, first, middle) + tree(term, middle, last);
    }
};

template <class Space, class V> V dot(Space space, const V *a, const V *b) {
    return space.sum([&](Index j) { return a[j] * b[j]; });
}

// Calls `work` with the narrow space of this dimension, which is compiled apart up to MOST.
template <int MOST = 3, int D = 2, class Work> void with_narrow(Index dimension, Work work) {
    if constexpr (D > MOST) work(Narrow<0>{dimension});
    else if (dimension == D) work(Narrow<D>{D});
    else with_narrow<MOST, D + 1>(dimension, work);
}

} // namespace
} // namespace fermat
