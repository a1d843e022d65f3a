// Two places of equal weight, between which every point is a minimiser. Deciding that only compares
// numbers and counts them, so nothing is rounded.

#include "proof.hpp"
#include "rounding.hpp"

namespace fermat {

bool claim_two_place_tie(const Foci &foci, const Claims &claims, Index instance) {
    const Wide space{foci.d};
    Buffer<> room(3 * space.size());
    Lanes *const places[2] = {room, room + space.size()}, *const point = room + 2 * space.size();
    double *const coordinates = reinterpret_cast<double *>(point);
    const auto equals_point = [&](const Lanes *place) {
        return std::equal(coordinates, coordinates + foci.d,
                          reinterpret_cast<const double *>(place));
    };
    point[space.size() - 1] = Lanes{};

    Index counts[2] = {0, 0}, ends[2] = {0, 0};
    double common = 0, weights[BLOCK];
    for (Index row = 0; row < foci.k; ++row) {
        if (row % BLOCK == 0) foci.read_weights(row, std::min(BLOCK, foci.k - row), weights);
        const double weight = weights[row % BLOCK];
        // The foci are valid, so a NaN marks one that is omitted.
        if (!(weight > 0)) continue;
        foci.read_row(row, coordinates);
        if (std::any_of(coordinates, coordinates + foci.d, [](double x) { return x != x; }))
            continue;
        if (counts[0] == 0) common = weight;
        const int side = counts[0] > 0 && !equals_point(places[0]);
        if (weight != common || (side && counts[1] > 0 && !equals_point(places[1]))) return false;
        if (counts[side]++ == 0) {
            std::copy_n(point, space.size(), places[side]);
            ends[side] = row;
        }
    }
    if (counts[1] == 0 || counts[0] != counts[1]) return false;

    // φ at either end is count·weight·distance: a difference, a norm and two products. A sound
    // certificate had the total weight in range; this length keeps underflow below a unit.
    const Lanes distance = sqrt(space.sum([&](Index j) {
        const Lanes apart = places[0][j] - places[1][j];
        return apart * apart;
    }));
    if (!(distance[0] >= 0x1p-400 && distance[0] <= 0x1p400)) return false;
    const double units = 1 + double(space.additions() + 2) / 2 + SLOW + 2;
    const Lanes value = double(counts[0]) * common * distance;
    claims.value[2 * instance] = below(value, units)[0];
    claims.value[2 * instance + 1] = above(value, units)[0];
    claims.ends[2 * instance] = ends[0], claims.ends[2 * instance + 1] = ends[1];
    return claims.tied[instance] = true;
}

} // namespace fermat
