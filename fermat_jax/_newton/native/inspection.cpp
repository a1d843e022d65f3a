#include "inspection.hpp"

namespace fermat {

Index inspection_size(Index d) { return 18 + 2 * d + (d <= MOST_NARROW ? triangle(d) : d); }

void inspect(const Instance &instance, const Site &site, double *out) {
    const Index d = instance.d, k = instance.k;
    const bool narrow = d <= MOST_NARROW;
    const auto spread = [&](const double *from, Buffer<> &to) -> const Lanes * {
        if (!from) return nullptr;
        to.reserve(d);
        for (Index j = 0; j < (narrow ? d : vectors_for(d)); ++j)
            to[j] =
                narrow ? splat(from[j]) : load(from + j * LANES, std::min(LANES, d - j * LANES));
        return to;
    };
    Buffer<> offset, probe, target, points, weights;
    Pass pass;
    if (site.packed) {
        RowRange ranges[LANES];
        std::fill_n(ranges, LANES, RowRange{&instance, 0});
        read_ranges(ranges, k, points.reserve(k * d), weights.reserve(k));
        pass.run({points, weights, k, d, instance.omit}, splat<Mask>(site.anchor_row),
                 spread(site.offset, offset));
    } else {
        pass.run(instance, site.anchor_row, spread(site.offset, offset), spread(site.probe, probe),
                 nullptr);
    }
    const Certificate &proven = pass.judge(spread(site.target, target));
    const Scalars &sums = pass.scalars();

    *out++ = double(pass.additions());
    for (Lanes x :
         {sums.nearest, sums.dominant, sums.anchor_weight, sums.trace, sums.weight, sums.value,
          sums.paired, sums.omitted, proven.error, proven.low, proven.high, proven.size})
        *out++ = x[0];
    for (Mask x : {proven.at_anchor, proven.off_foci, proven.sound, proven.exhausted, proven.flat})
        *out++ = x[0] != 0;
    double error = 0, value[2] = {};
    Index focus = 0;
    bool unique = false, tied = false;
    pass.claim(0, {out, &error, value, &focus, &unique, &tied, nullptr}, 0);
    out += d;
    const auto write = [&](const Lanes *from, Index count) {
        for (Index j = 0; j < count; ++j)
            *out++ = !from ? 0 : narrow ? from[j][0] : from[j / LANES][j % LANES];
    };
    write(pass.gradient(), d);
    write(pass.scatter(), narrow ? triangle(d) : d);
}

} // namespace fermat
