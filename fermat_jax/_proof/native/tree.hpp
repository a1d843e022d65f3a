// Join the sums over many tiles as a balanced tree, so that a term of `count` tiles goes through
// tree_depth(count) more additions. The tree is the same for any number of threads.
#pragma once

#include "proof.hpp"

namespace fermat {
namespace {

// `leaf(i, out)` writes tile i's `size` vectors. The first `maxima` are joined by their maximum.
template <class Leaf> struct Tree {
    Index size, maxima;
    Leaf leaf;

    void join(Lanes *left, const Lanes *right) const {
        for (Index j = 0; j < maxima; ++j) left[j] = max(left[j], right[j]);
        for (Index j = maxima; j < size; ++j) left[j] += right[j];
    }

    void branch(Index first, Index last, Lanes *out) const {
        if (last - first == 1) return leaf(first, out);
        const Index middle = (first + last) / 2;
        Buffer<> right(size);
        branch(first, middle, out);
        branch(middle, last, right);
        join(out, right);
    }

    void total(Index count, Workers *workers, Lanes *out) const {
        Index parts = workers ? workers->tasks_wanted() : 1;
        while (parts > count) parts /= 2;
        if (parts == 1) return branch(0, count, out);
        Buffer<> others((parts - 1) * size);
        const auto sums = [&](Index part) { return part ? others + (part - 1) * size : out; };
        workers->for_each(parts, [&](Index part) {
            // The bits of a part's number are the turns from the root to its branch.
            Index first = 0, last = count;
            for (Index bit = parts / 2; bit; bit /= 2)
                (part & bit ? first : last) = (first + last) / 2;
            branch(first, last, sums(part));
        });
        for (Index gap = 1; gap < parts; gap *= 2)
            for (Index part = 0; part < parts; part += 2 * gap) join(sums(part), sums(part + gap));
    }
};

template <class Leaf>
void tree_sum(Index count, Index size, Index maxima, Workers *workers, Lanes *out, Leaf leaf) {
    Tree<Leaf>{size, maxima, leaf}.total(count, workers, out);
}

} // namespace
} // namespace fermat
