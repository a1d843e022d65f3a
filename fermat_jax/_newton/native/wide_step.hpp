// The step of `step.hpp` in high dimension, where A is not formed. Nothing here is trusted.
//
// C·I − A has all its eigenvalues but one in [C/2, C], because A is positive and has trace C. The
// model follows that one weak direction with the probe, and gives the others one shared curvature.
#pragma once

#include <cmath>

#include "buffer.hpp"
#include "step.hpp"

namespace fermat {
namespace {

class WideIterate {
  public:
    // `offset` is moved in place. `rank` bounds the dimension of the space that the foci span.
    WideIterate(Wide space, Index rank, Lanes *offset)
        : space_(space), others_(double(std::max(rank - 1, Index{1}))), y_(offset),
          probe_(space.size()), step_(space.size()) {
        // An arbitrary direction, unlikely to be an axis of symmetry of the data.
        for (Index j = 0; j < space.size() * LANES; ++j) {
            const double turns = double(j + 1) * M_SQRT1_2;
            probe_[j / LANES][j % LANES] =
                j < space.dimension ? turns - double(Index(turns)) - 0.4 : 0;
        }
        const Lanes length = norm(space, probe());
        for (Index j = 0; j < space.size(); ++j) probe_[j] /= length, step_[j] = Lanes{};
    }

    const Lanes *probe() const { return probe_; }

    // The model's `scatter` is A·probe, or null.
    void advance(const Model<Lanes> &model) {
        const Steepest<Lanes> steepest(space_, model, y_);
        const Lanes trace = model.trace + SMALLEST<Lanes>;
        const Lanes slope_after = steepest.along(space_, model, y_, step_);
        const Lanes damping = safeguard_.damping(model, steepest, slope_after, trace);
        const double share = model.scatter ? turn_probe(model.scatter, 1 / trace) : 0;
        const double weak = std::max(1 - share, damping[0]);
        double strong = (1 + std::max(1 - (1 - share) / others_, damping[0])) / 2;

        // The last move measured a curvature. What the cone and the weak direction leave of it is
        // that of the direction in which the search is slowest (Barzilai and Borwein).
        const double away = steepest.away[0], square = std::pow(safeguard_.moved[0], 2);
        const double along = std::pow(inner(step_, probe_), 2);
        const double cone =
            away > 0 ? steepest.pull[0] * (square - std::pow(inner(step_, y_) / away, 2)) : 0;
        const double measured =
            ((slope_after - safeguard_.slope - cone)[0] / trace[0] - weak * along) /
            (square - along);
        if (along < 0.5 * square && safeguard_.moved[0] < 0.1 * away && measured > 0.45)
            strong = std::clamp(measured, 0.55, 1.0);

        if (steepest.is_real(model)[0])
            step_to_cone_minimum(model, 1 / trace[0], away, weak, strong);
        else std::fill_n(&step_[0], space_.size(), Lanes{});
        safeguard_.slope = steepest.along(space_, model, y_, step_);
        safeguard_.moved = norm(space_, &step_[0]);
        for (Index j = 0; j < space_.size(); ++j) y_[j] += step_[j];
    }

    // Anchors the same iterate at another focus if that bends φ more. `other` is overwritten.
    bool reanchor(const Lanes *anchor, double anchor_weight, Lanes *other, double other_weight) {
        for (Index j = 0; j < space_.size(); ++j) other[j] = (anchor[j] - other[j]) + y_[j];
        if (!(other_weight * norm(space_, y_)[0] > anchor_weight * norm(space_, other)[0]))
            return false;
        std::copy_n(other, space_.size(), y_);
        return true;
    }

  private:
    double inner(const Lanes *a, const Lanes *b) const { return dot(space_, a, b)[0]; }

    // Turns the probe v towards the top eigenvector of A/C, and estimates its eigenvalue.
    //
    // In the plane of v and Av the matrix is [[α, β], [β, τ]]. Only τ is unknown: it is at least
    // β²/α, and gets an equal share of the trace that remains. For rank 2 that is exact.
    double turn_probe(const Lanes *product, Lanes scale) {
        const double alpha = inner(probe_, product) * scale[0];
        const auto across = [&](Index j) { return product[j] * scale - alpha * probe_[j]; };
        const double beta2 = space_.sum([&](Index j) { return across(j) * across(j); })[0];
        const double least = std::min(beta2 / (std::abs(alpha) + SMALLEST<Lanes>), 1 - alpha);
        const double tau = least + (1 - alpha - least) / others_, half = (alpha - tau) / 2;
        const double root = std::sqrt(half * half + beta2);
        // When `across` is only rounding error, v is an eigenvector, and the only one known.
        const double turn = half + (half < 0 && beta2 < 64 * EPSILON<Lanes> ? -root : root);
        const auto axis = [&](Index j) { return turn * probe_[j] + across(j); };
        const Lanes length = sqrt(space_.sum([&](Index j) { return axis(j) * axis(j); }));
        if (length[0] > 8 * EPSILON<Lanes>)
            for (Index j = 0; j < space_.size(); ++j) probe_[j] = axis(j) / length;
        return tau + turn;
    }

    // As in low dimension, for the matrix that is `weak` along the probe and `strong` across it.
    void step_to_cone_minimum(const Model<Lanes> &model, double scale, double away, double weak,
                              double strong) {
        const double y_along = inner(y_, probe_), g_along = inner(model.gradient, probe_) * scale;
        const double w = model.anchor_weight[0] * scale, b_along = g_along - weak * y_along;
        Lanes *b_across = step_;
        for (Index j = 0; j < space_.size(); ++j)
            b_across[j] = (model.gradient[j] * scale - g_along * probe_[j]) -
                          strong * (y_[j] - y_along * probe_[j]);
        const double across = norm(space_, b_across)[0], excess = std::hypot(b_along, across) - w;
        const double least =
            std::max(excess / std::max(weak, strong), (std::abs(b_along) - w) / weak);
        double t = std::max(away, least);
        for (int i = 0; i < 3; ++i) {
            const double first = weak * t + w, second = strong * t + w;
            const double p = std::pow(b_along / first, 2), q = std::pow(across / second, 2);
            t = std::max(t + (p + q) * (std::sqrt(p + q) - 1) /
                                 (p * weak / first + q * strong / second),
                         least);
        }
        const double on_probe = excess > 0 ? -t / (weak * t + w) * b_along : 0;
        const double on_rest = excess > 0 ? -t / (strong * t + w) : 0;
        for (Index j = 0; j < space_.size(); ++j)
            step_[j] =
                keep(splat(excess) > 0, on_probe * probe_[j] + on_rest * b_across[j]) - y_[j];
    }

    Wide space_;
    double others_; // the number of directions beside the weak one
    Lanes *y_;
    Buffer<> probe_, step_;
    Safeguard<Lanes> safeguard_;
};

} // namespace
} // namespace fermat
