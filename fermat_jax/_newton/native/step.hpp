// One step of the search, in float32 or float64. Nothing here is trusted.
//
// The step minimises a model of φ that keeps the anchor's cone exact and replaces the other foci by
// a quadratic, so iterates on or near a focus converge as fast as others.
#pragma once

#include "floats.hpp"

namespace fermat {
namespace {

// What a pass at anchor + y says of the other foci. Their Hessian is C·I − A.
template <class V> struct Model {
    const V *gradient, *scatter;
    V anchor_weight, trace;
};

// The subgradient of least norm, shrink·g + pull·y.
template <class V> struct Steepest {
    V away, others, shrink, pull, length;

    template <class Space> Steepest(Space space, const Model<V> &model, const V *y) {
        away = norm(space, y), others = norm(space, model.gradient);
        const V left = at_least(1 - model.anchor_weight / (others + SMALLEST<V>), 0);
        shrink = select(away > 0, splat<V>(1), left);
        pull = keep(away > 0, model.anchor_weight / away);
        length = sqrt(space.sum([&](Index j) {
            const V component = shrink * model.gradient[j] + pull * y[j];
            return component * component;
        }));
    }

    template <class Space>
    V along(Space space, const Model<V> &model, const V *y, const V *x) const {
        return space.sum(
            [&](Index j) { return (shrink * model.gradient[j] + pull * y[j]) * x[j]; });
    }

    // Where φ is flat, as in a tie, a slope that is only rounding would send the iterate far.
    MaskOf<V> is_real(const Model<V> &model) const {
        return length > 4 * EPSILON<V> * (model.anchor_weight + others);
    }
};

// Bounds each move by a length that grows until a move overshoots.
template <class V> struct Safeguard {
    V moved{};              // the length of the last move
    V slope{};              // the derivative of φ along that move, before it was made
    V reach{};              // how long a move is trusted
    V growth = splat<V>(2); // by how much that grows if this move did not overshoot

    // The least curvature to be used, as a share of C.
    V damping(const Model<V> &model, const Steepest<V> &steepest, V slope_after, V trace) {
        const V trusted = min(moved, reach);
        const MaskOf<V> overshot = slope_after > ElementOf<V>(-0.5) * slope;
        reach = select(overshot, ElementOf<V>(0.4) * trusted, max(reach, growth * trusted));
        growth = select(overshot, splat<V>(1), at_most(ElementOf<V>(1.5) * growth, 1e6));
        // At first, trust a move of about the distance to the foci.
        const V first = 4 * (steepest.others + model.anchor_weight) / trace;
        reach = select((reach > 0) & (reach < LARGEST<V>), reach, first);
        return at_least(at_most(steepest.length / (trace * reach + SMALLEST<V>), 0.5),
                        4 * EPSILON<V>);
    }
};

// ---- Low dimension: Newton's method ----

// L·D·Lᵀ of diagonal·I − scale·A.
template <class Space, class V> class Factors {
  public:
    Factors(Space space, const V *scatter, V scale, V diagonal, V least) : space_(space) {
        for (Index j = 0; j < space.size(); ++j) {
            V *row = lower_ + triangle(j), scaled[Space::CAPACITY],
              pivot = diagonal - scale * scatter[triangle(j) + j];
            for (Index l = 0; l < j; ++l) {
                V entry = -scale * scatter[triangle(j) + l];
                for (Index m = 0; m < l; ++m) entry -= scaled[m] * lower_[triangle(l) + m];
                scaled[l] = entry, row[l] = entry * lower_[triangle(l) + l];
                pivot -= entry * row[l];
            }
            row[j] = 1 / max(pivot, least);
        }
    }

    void solve(const V *b, V *x) const {
        const Index d = space_.size();
        for (Index j = 0; j < d; ++j) {
            V rest = b[j];
            for (Index l = 0; l < j; ++l) rest -= lower_[triangle(j) + l] * x[l];
            x[j] = rest;
        }
        for (Index j = 0; j < d; ++j) x[j] *= lower_[triangle(j) + j];
        for (Index j = d - 1; j > 0; --j)
            for (Index l = 0; l < j; ++l) x[l] -= lower_[triangle(j) + l] * x[j];
    }

  private:
    Space space_;
    V lower_[triangle(Space::CAPACITY)]; // with 1/D on its diagonal
};

template <class Space, class V> struct NarrowIterate {
    V offset[Space::CAPACITY] = {}, step[Space::CAPACITY] = {};
    Safeguard<V> safeguard;

    // Moves the `active` lanes to the z that minimises g·(z − y) + ½(z − y)ᵀH(z − y) + w‖z‖.
    //
    // With b = g − Hy, z is zero if ‖b‖ ≤ w. Otherwise z = −v, where v = (H + μI)⁻¹b, μ = w/t, and
    // t solves t/‖v‖ = 1. The left side is concave and nearly linear, so Newton's method is quick.
    void advance(Space space, const Model<V> &model, MaskOf<V> active) {
        using T = ElementOf<V>;
        const Index d = space.size();
        const V *y = offset;
        const Steepest<V> steepest(space, model, y);
        const V trace = model.trace + SMALLEST<V>, scale = 1 / trace,
                w = model.anchor_weight * scale;
        const V damping =
            safeguard.damping(model, steepest, steepest.along(space, model, y, step), trace);
        // A lower bound of λ/C.
        const V weakest =
            at_least(T(0.5) - T(0.5) * space.frobenius_square(model.scatter, scale), 0);
        const V weak = max(weakest, damping), strong = 1 + (weak - weakest);

        V b[Space::CAPACITY] = {}, v[Space::CAPACITY] = {}, u[Space::CAPACITY] = {};
        for (Index j = 0; j < d; ++j)
            b[j] = (model.gradient[j] + space.row_product(model.scatter, j, y)) * scale -
                   strong * y[j];
        const V excess = norm(space, b) - w, least = excess / strong;
        V t = max(steepest.away, least), next = t;
        for (int attempt = 0; attempt < 4; ++attempt) {
            const V mu = w / t;
            const Factors<Space, V> factors(space, model.scatter, scale, strong + mu, weak / 2);
            factors.solve(b, v);
            factors.solve(v, u);
            const V square = dot(space, v, v), along = dot(space, v, u) / square;
            // The derivative of t/‖v‖, times ‖v‖. Rounding can take it outside its known range.
            const V rate = min(max(1 - mu * along, weak / (weak + mu)), strong / (strong + mu));
            next = max(t + (sqrt(square) - t) / rate, least);
            // The direction of v at the next t, to first order.
            const V change = (next - t) / max(next, t);
            for (Index j = 0; j < d; ++j) v[j] += mu * change * (u[j] - along * v[j]);
            const MaskOf<V> again = active & (excess > 0) & (abs(change) > T(0.3));
            if (!any(again)) break;
            t = select(again, next, t);
        }

        const V stretch = -next / norm(space, v);
        const MaskOf<V> moves = active & steepest.is_real(model);
        for (Index j = 0; j < d; ++j) {
            v[j] = select(moves, keep(excess > 0, stretch * v[j]), y[j]);
            step[j] = v[j] - y[j];
        }
        safeguard.slope = steepest.along(space, model, y, step);
        safeguard.moved = norm(space, step);
        for (Index j = 0; j < d; ++j) offset[j] = v[j];
    }

    // Anchors the same iterate at another focus where that bends φ more, and returns those lanes.
    MaskOf<V> reanchor(Space space, const V *anchor, V anchor_weight, const V *other,
                       V other_weight, MaskOf<V> active) {
        V from_other[Space::CAPACITY] = {};
        for (Index j = 0; j < space.size(); ++j) from_other[j] = (anchor[j] - other[j]) + offset[j];
        // Padding is no row of the instance, yet would outweigh an invalid, negative weight.
        active &= other_weight > 0;
        active &= other_weight * norm(space, offset) > anchor_weight * norm(space, from_other);
        for (Index j = 0; j < space.size(); ++j)
            offset[j] = select(active, from_other[j], offset[j]);
        return active;
    }
};

} // namespace
} // namespace fermat
