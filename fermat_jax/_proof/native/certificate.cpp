// The certificate and its rounding budgets, line by line as in docs/guarantee.md, and in
// _proof/point/certificate.py and budgets.py. Nothing is flushed here, so the allowance for flushed
// coordinates is left out. Every comparison is written so that NaN gives "not proven".

#include "proof.hpp"
#include "rounding.hpp"

namespace fermat {
namespace {

// Within these ranges nothing overflows, and all that underflows is less than one unit of a sum.
constexpr double RANGE = 0x1p128, EXTREME = 0x1p400, MAX_SPAN = 0x1p20;
// At least the root of a sum of squares that underflowed, and Σ wᵢrᵢ over subnormal wᵢ.
constexpr double LOST = 0x1p-460;

struct Budgets {
    double length;   // a norm, relative to itself
    Lanes gradient;  // the slope, relative to the total weight
    Lanes scalar;    // C, V, W and 1/r, each relative to itself
    Lanes step;      // (C·I − A)·s, relative to C‖s‖
    Lanes curvature; // a lower bound of λ, relative to C
};

// For sums of these depths over the foci and over the coordinates, with ‖offset‖ ≤ span·r.
inline Budgets budgets(Index over_foci, Index over_coordinates, Lanes span) {
    const double additions = double(over_foci), dot = double(over_coordinates) + 2;
    const double length = dot / 2 + SLOW, inverse = length + 1;
    const Lanes drift = 3 + span;
    const Lanes term = 2 * drift + inverse + 2;
    const Lanes scalar = drift + inverse + dot + additions + 3;
    const Lanes scatter = 5 * drift + 3 * inverse + dot + additions + 6;
    return {length, term + SLOW + additions + 3, scalar, scatter + scalar + dot + 5,
            3 * (scatter + scalar + SLOW) + 3 * dot + SLOW + 1};
}

// max(x, +0), and NaN for NaN.
inline Lanes positive_part(Lanes x) { return keep(~(x <= 0), x); }

// λ/C is at least this, up to the curvature's budget.
template <int D>
Lanes least_share(Narrow<D> space, const Scalars &sums, const Lanes *scatter, const Lanes *) {
    return (1 - space.frobenius_square(scatter, 1 / sums.trace)) / 2;
}

Lanes least_share(Wide space, const Scalars &sums, const Lanes *product, const Lanes *probe) {
    const Lanes paired = sums.paired / sums.trace, scale = 1 / sums.trace;
    if (!product) return paired;
    const auto q = [&](Index j) { return product[j] * scale; };
    const Lanes square = dot(space, probe, probe);
    const Lanes along = space.sum([&](Index j) { return probe[j] * q(j); });
    const Lanes probed = (along - space.sum([&](Index j) { return q(j) * q(j); })) / square;
    return max(keep((square > 0.5) & (square < 2), probed), paired);
}

} // namespace

template <class Space> void Pass::judge(Space space, const Lanes *y) {
    const Scalars &sums = scalars_;
    const auto norm = [&](const Lanes *x) { return sqrt(dot(space, x, x)); };
    Lanes *point = point_.reserve(space.size());
    for (Index j = 0; j < space.size(); ++j) point[j] = anchor_[j] + y[j];
    const Lanes size = norm(point), away = norm(y);
    const Lanes before = Space::IS_NARROW ? norm(offset_) : away;
    const Mask resting = space.sum([&](Index j) { return abs(y[j]); }) == 0;
    const Lanes span = before * sums.nearest, total = sums.anchor_weight + sums.weight;
    const Budgets units = budgets(additions_, space.additions(), span);
    const Mask sound = (sums.nearest <= RANGE) & (resting | (away >= 1 / EXTREME)) &
                       (span <= MAX_SPAN) & (total >= 1 / RANGE) & (total <= RANGE) &
                       (size + away + before <= EXTREME) & (sums.value <= EXTREME) &
                       ((sums.trace >= 1 / EXTREME) | (sums.nearest == 0));

    // Upper bounds of 1/r, C and ‖s‖; the gradient after the step s; and then K‖s‖.
    Lanes nearest = sums.nearest * (1 + slack(units.scalar + 2));
    const Lanes trace = sums.trace * (1 + slack(units.scalar + 2));
    Lanes stride{}, ascent{}, stepped[MOST_NARROW];
    const Lanes *gradient = gradient_;
    if constexpr (Space::IS_NARROW) {
        Lanes s[Space::CAPACITY] = {};
        for (Index j = 0; j < space.size(); ++j) s[j] = y[j] - offset_[j];
        for (Index j = 0; j < space.size(); ++j)
            stepped[j] = gradient_[j] + (sums.trace * s[j] - space.row_product(scatter_, j, s));
        stride = above(norm(s), units.length + 1) + LOST;
        ascent = dot(space, gradient_, s);
        gradient = stepped;
    }
    const Mask is_short = above(stride * nearest) <= 1.0 / 8;
    const Lanes change = above(3 * (stride * nearest) * trace, 3);

    // At the anchor the subgradients are g + w₀·(unit ball); elsewhere there is only g + w₀y/‖y‖.
    const Lanes pull = keep(~resting, sums.anchor_weight / away);
    Lanes residual = sqrt(space.sum([&](Index j) {
        const Lanes component = gradient[j] + pull * y[j];
        return component * component;
    }));
    residual = above(residual, units.length) + LOST;
    residual = above(residual + change * stride / 2, 3) - keep(resting, sums.anchor_weight);
    const Lanes noise = slack(units.gradient + 2) * total + slack(units.step + 2) * trace * stride;
    Lanes slope = select(is_short, above(residual + noise), splat(INFINITE));
    // Then φ rises in every direction.
    const Mask at_anchor = sound & resting & (slope < 0);
    slope = positive_part(slope);

    const Lanes share = least_share(space, sums, scatter_, probe_) - slack(units.curvature);
    const Lanes curvature = below(share * sums.trace * (1 - slack(units.scalar + 5)) - change);
    nearest = above(nearest * 1.25);
    const Lanes e = above(2 * slope / positive_part(curvature), SLOW);
    const Lanes local = e / positive_part(below(1 - above(e * nearest)));

    // A distance lies between its tangent and that plus ‖s‖²/2rᵢ, however long the step.
    const Lanes value = sums.value + sums.anchor_weight * away;
    const Lanes spare = slack(units.scalar + units.gradient + 6) * (value + total * stride) + LOST;
    const Lanes high = above(value + ascent + spare + trace * stride * stride / 2, 4);
    // W‖x − x*‖ ≤ φ(x) + φ(x*) ≤ 2φ(x) by the triangle inequality, however flat φ is.
    const Lanes hull = 2 * high / (total * (1 - slack(units.scalar + 3)));
    const Lanes radius = keep(~at_anchor, above(select(local < hull, local, hull), SLOW));
    const Lanes low = below(below(value + ascent - spare) - above(slope * radius));
    const Mask alone = at_anchor & (sums.nearest == 0);
    const Lanes error = above(radius + UNIT * above(size, units.length) + LOST, 4);

    Certificate &proven = proven_;
    proven.error = keep(~at_anchor, select(sound & (error >= 0), error, splat(INFINITE)));
    proven.low = keep(sound & (low > 0), low);
    proven.high = keep(~alone, select(sound & (high >= 0), high, splat(INFINITE)));
    proven.size = size;
    proven.at_anchor = at_anchor;
    proven.off_foci = sound & is_short & (above(radius * nearest) < 1) &
                      (above(radius) < below(away, units.length));
    proven.sound = sound;
    proven.exhausted = is_short & (residual <= noise);
    proven.flat = share < 0x1p-30;
}

const Certificate &Pass::judge(const Lanes *target) {
    if (d_ > MOST_NARROW) judge(Wide{d_}, offset_);
    else with_narrow(d_, [&](auto space) { judge(space, target); });
    return proven_;
}

void Pass::claim(Index lane, const Claims &claims, Index instance) const {
    double *point = claims.point + instance * d_;
    if (d_ > MOST_NARROW) std::memcpy(point, point_, std::size_t(d_) * sizeof(double));
    else
        for (Index j = 0; j < d_; ++j) point[j] = point_[j][lane];
    claims.error[instance] = proven_.error[lane];
    claims.value[2 * instance] = proven_.low[lane];
    claims.value[2 * instance + 1] = proven_.high[lane];
    claims.focus[instance] = proven_.at_anchor[lane] ? anchor_rows_[lane] : -1;
    claims.unique[instance] = proven_.at_anchor[lane] || proven_.off_foci[lane];
    claims.tied[instance] = false;
}

void Claims::claim_nothing(Index instance, Index d) const {
    std::fill_n(point + instance * d, d, std::numeric_limits<double>::quiet_NaN());
    value[2 * instance] = 0;
    value[2 * instance + 1] = error[instance] = INFINITE;
    focus[instance] = -1;
    unique[instance] = tied[instance] = false;
}

} // namespace fermat
