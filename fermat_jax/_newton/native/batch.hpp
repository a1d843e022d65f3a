// The instances of one call: a dense array, a list of arrays, or groups of the rows of one table.
#pragma once

#include "instance.hpp"

namespace fermat {

struct Batch {
    Index n = 0;
    // The first instance of a dense batch, or the whole table of a grouped one.
    Instance whole;

    // Dense: the batch's axes, the fastest first, with their strides in bytes.
    struct Axis {
        Index length, points, weights;
    };
    std::vector<Axis> axes;
    // Grouped: instance i has the rows order[starts[i]:][:sizes[i]].
    const Index *order = nullptr, *starts = nullptr, *sizes = nullptr;
    std::vector<Instance> listed;

    bool is_ragged() const { return order || !listed.empty(); }

    Index size(Index i) const {
        return order ? sizes[i] : listed.empty() ? whole.k : listed[std::size_t(i)].k;
    }

    void fetch(Index i, Instance &instance) const {
        instance = listed.empty() ? whole : listed[std::size_t(i)];
        if (order) {
            instance.k = sizes[i];
            instance.points.rows = instance.weights.rows = order + starts[i];
        }
        for (const Axis &axis : axes) {
            Index place = i;
            if (i >= axis.length) place = i % axis.length, i /= axis.length;
            else i = 0;
            instance.points.data += place * axis.points;
            if (instance.weights.data) instance.weights.data += place * axis.weights;
        }
    }
};

} // namespace fermat
