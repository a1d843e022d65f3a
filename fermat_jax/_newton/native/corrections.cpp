// With qᵢ = aᵢ − x₀ and e = x − x₀, a step s changes rᵢ² by s·(2e − s) − 2qᵢ·s, and the gradient by
// Cs + ΔC·e − Σ Δcᵢqᵢ, for e after the step and C before it. Float32's errors shrink with s.

#include "corrections.hpp"

#include "wide_pass.hpp"

namespace fermat {
namespace {

constexpr Index TILE = 32, RUN = 4 * TILE;

// Adds Σ factorᵢ·rowᵢ over a tile to N vectors.
template <Index N>
void add_rows(const Floats *rows, Index width, const float *factors, Index count, Floats *out) {
    Floats even[N], odd[N];
    for (Index n = 0; n < N; ++n) even[n] = odd[n] = Floats{};
    for (Index i = 0; i < count; i += 2, rows += 2 * width)
        for (Index n = 0; n < N; ++n)
            even[n] += factors[i] * rows[n], odd[n] += factors[i + 1] * rows[width + n];
    for (Index n = 0; n < N; ++n) out[n] += even[n] + odd[n];
}

} // namespace

bool Corrections::suits(const Instance &instance, double spread) {
    // A larger copy would cost more to make than it saves.
    return instance.points.direct && instance.k * instance.d <= Index{1} << 20 && spread > 1e-10 &&
           spread < 1e10;
}

void Corrections::begin(const Instance &instance, const Lanes *x, const Lanes *squares) {
    const Index k = instance.k, size = vectors_for(d_ = instance.d);
    rows_ = (k + FLOAT_LANES - 1) / FLOAT_LANES * FLOAT_LANES, width_ = (size + 1) / 2;
    Lanes *weights = weights_.reserve(rows_ / LANES);
    weights[rows_ / LANES - 2] = weights[rows_ / LANES - 1] = Lanes{};
    instance.read_weights(0, k, reinterpret_cast<double *>(weights));
    squares_.reserve(rows_ / LANES), c_.reserve(rows_ / LANES), step_.reserve(width_),
        pull_.reserve(width_);
    for (Index i = 0; i < rows_ / LANES; ++i) {
        const Lanes square = i < vectors_for(k) ? squares[i] : Lanes{};
        const Mask counts = (weights[i] > 0) & (square < LARGEST<Lanes>);
        weights[i] = keep(counts, weights[i]), squares_[i] = select(counts, square, splat(1));
        c_[i] = weights[i] / sqrt(at_least(squares_[i], LEAST_SQUARE));
    }
    std::fill_n(moved_.reserve(size), size, Lanes{});

    Floats *to = foci_.reserve(rows_ * width_);
    Buffer<> spare;
    with_rows(instance.read_rows(0, k, 0, d_, spare), [&, d = d_, width = width_](auto rows,
                                                                                  Index stride) {
        const Index whole = d / FLOAT_LANES, rest = d % FLOAT_LANES;
        for (Index i = 0; i < rows_; ++i, to += width) {
            if (!(weights[i / LANES][i % LANES] > 0)) {
                std::fill_n(to, width, Floats{});
                continue;
            }
            const auto apart = [&, row = rows + i * stride](Index j, Index present) {
                return load(row + j * LANES, present) - x[j];
            };
            for (Index j = 0; j < whole; ++j)
                to[j] = narrowed(apart(2 * j, LANES), apart(2 * j + 1, LANES));
            if (rest)
                to[whole] = narrowed(apart(2 * whole, std::min(rest, LANES)),
                                     rest > LANES ? apart(2 * whole + 1, rest - LANES) : Lanes{});
        }
    });
}

void Corrections::pass(const Lanes *step, const Lanes *before, Lanes *sums) {
    const Wide space{d_};
    const Index size = space.size(), width = width_, rows = rows_;
    Lanes *moved = moved_, *squares = squares_, *c = c_;
    Floats *s = step_, *pull = pull_;
    const Lanes *weights = weights_;
    for (Index j = 0; j < size; ++j) moved[j] += step[j];
    for (Index j = 0; j < width; ++j)
        s[j] = narrowed(step[2 * j], 2 * j + 1 < size ? step[2 * j + 1] : Lanes{}),
        pull[j] = Floats{};
    const Lanes shift = space.sum([&](Index j) { return step[j] * (2 * moved[j] - step[j]); });
    const Lanes trace = before[TRACE], scale = 1 / trace;

    Lanes rise{}, *gradient = sums + SEARCH_SCALARS;
    for (Index j = 0; j < size; ++j) gradient[j] = before[SEARCH_SCALARS + j] + trace * step[j];
    const Index tile = width <= 16 ? TILE : width <= 32 ? TILE / 2 : TILE / 4;
    for (Index first = 0; first < rows; first += tile) {
        const Index count = std::min(tile, rows - first);
        const Floats *foci = foci_ + first * width;
        Floats changes[TILE / FLOAT_LANES];
        for (Index top = 0; top < count; top += FLOAT_LANES) {
            Floats dots[FLOAT_LANES] = {};
            for (Index j = 0; j < width; ++j)
                for (Index i = 0; i < FLOAT_LANES; ++i)
                    dots[i] += foci[(top + i) * width + j] * s[j];
            changes[top / FLOAT_LANES] = sum_across_each(dots);
        }
        for (Index n = 0; n < count / FLOAT_LANES; ++n) {
            Lanes halves[2];
            for (Index half : {0, 1}) {
                const Index i = first / LANES + 2 * n + half;
                squares[i] += shift - 2 * widened_half(changes[n], half);
                const Lanes now = weights[i] / sqrt(at_least(squares[i], LEAST_SQUARE));
                rise += now - c[i], halves[half] = (now - c[i]) * scale, c[i] = now;
            }
            changes[n] = narrowed(halves[0], halves[1]);
        }
        const float *factors = reinterpret_cast<const float *>(changes);
        Index j = 0;
        for (; j + 4 <= width; j += 4) add_rows<4>(foci + j, width, factors, count, pull + j);
        if (width - j == 3) add_rows<3>(foci + j, width, factors, count, pull + j);
        if (width - j == 2) add_rows<2>(foci + j, width, factors, count, pull + j);
        if (width - j == 1) add_rows<1>(foci + j, width, factors, count, pull + j);
        // Long sums are finished in float64.
        if ((first + tile) % RUN && first + tile < rows) continue;
        for (j = 0; j < size; ++j) gradient[j] -= trace * widened_half(pull[j / 2], j % 2);
        for (j = 0; j < width; ++j) pull[j] = Floats{};
    }

    rise = sum_across(rise);
    sums[DOMINANT] = before[DOMINANT], sums[WEIGHT] = before[WEIGHT], sums[TRACE] = trace + rise;
    for (Index j = 0; j < size; ++j) gradient[j] += rise * moved[j];
}

} // namespace fermat
