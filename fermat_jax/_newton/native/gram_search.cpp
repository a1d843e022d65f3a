// With G the Gram matrix of the foci about one of them, and x = Σ βᵢaᵢ for shares β that sum to
// one, rᵢ² = Gᵢᵢ − 2(Gβ)ᵢ + β·Gβ. So a step of Weiszfeld's costs k² operations whatever the
// dimension.

#include "tree.hpp"
#include "wide_search.hpp"

namespace fermat {
namespace {

constexpr Index MOST_STEPS = 40, MOST_FOCI = 128;
// The vectors of a row that are held at once, and that make one task.
constexpr Index STRIP = 32, STRIPS = 32;

// Row i of the matrix, up to the end of the vector that holds its diagonal, starts at i·across.
void add_products(const Lanes *rows, Index k, Index size, Lanes *products) {
    const Index across = vectors_for(k);
    for (Index top = 0; top < k; top += LANES)
        for (Index i = top; i < k; i += 2) {
            const Lanes *first = rows + i * STRIP, *second = first + STRIP,
                        *others = rows + top * STRIP;
            Lanes with_first[LANES] = {}, with_second[LANES] = {};
            for (Index j = 0; j < size; ++j)
                for (Index l = 0; l < LANES; ++l) {
                    const Lanes other = in_register(others[l * STRIP + j]);
                    with_first[l] += first[j] * other, with_second[l] += second[j] * other;
                }
            products[i * across + top / LANES] += sum_across_each(with_first);
            products[(i + 1) * across + top / LANES] += sum_across_each(with_second);
        }
}

// Runs `work` on each of `count` tasks.
template <class Work> void each_task(Index count, Workers *workers, Work work) {
    if (workers) return workers->for_each(count, work);
    for (Index task = 0; task < count; ++task) work(task);
}

} // namespace

bool GramSearch::suits(Index k, Index d) {
    // The matrix costs about as much as k/6 passes from cache, and far fewer from memory.
    return k <= 20 || (k <= 40 && d >= 2 * k) || (k <= MOST_FOCI && k * d > Index{1} << 21);
}

void GramSearch::measure(Index lane, const Instance &instance, Workers *workers) {
    const Index k = instance.k, d = instance.d, across = vectors_for(k), padded = across * LANES;
    const Index centre = std::max(centres_[lane], Index{0}), span = STRIP * STRIPS * LANES;
    Lanes *products = products_.reserve(padded * across);
    tree_sum(
        (d + span - 1) / span, padded * across, 0, workers, products, [&](Index task, Lanes *out) {
            std::fill_n(out, padded * across, Lanes{});
            Buffer<> spare;
            Buffer<> own(workers ? padded * STRIP : 0);
            Lanes *centred = workers ? &own[0] : centred_.reserve(padded * STRIP);
            for (Index column = task * span; column < std::min(d, (task + 1) * span);
                 column += STRIP * LANES) {
                const Index width = std::min(STRIP * LANES, d - column);
                with_rows(instance.read_rows(0, k, column, width, spare), [&](auto rows,
                                                                              Index stride) {
                    for (Index i = 0; i < padded; ++i) {
                        const auto *row = rows + (i < k ? i : centre) * stride,
                                   *origin = rows + centre * stride;
                        // Fetch the next strip, or for short rows an instance of the next group.
                        const Index ahead = d > STRIP * LANES ? STRIP * LANES : LANES * k * stride;
                        for (Index j = 0; j < width; j += 64 / sizeof *row)
                            __builtin_prefetch(reinterpret_cast<const void *>(
                                                   reinterpret_cast<std::uintptr_t>(row) +
                                                   std::uintptr_t(ahead + j) * sizeof *row),
                                               0, 2);
                        each_vector(width, [&](Index j, Index present) {
                            centred[i * STRIP + j] =
                                load(row + j * LANES, present) - load(origin + j * LANES, present);
                        });
                    }
                });
                add_products(centred, k, vectors_for(width), out);
            }
        });

    // A focus that is not finite has spoilt only its own row and column.
    double weights[MOST_FOCI];
    instance.read_weights(0, k, weights);
    const double *entries = reinterpret_cast<const double *>(products);
    for (Index i = 0; i < k; ++i)
        if (!(weights[i] > 0 && entries[i * padded + i] < LARGEST<Lanes>)) weights[i] = 0;
    for (Index i = 0; i < k; ++i) {
        weights_[i][lane] = weights[i];
        for (Index l = 0; l <= i; ++l)
            gram_[i * k_ + l][lane] = gram_[l * k_ + i][lane] =
                weights[i] > 0 && weights[l] > 0 ? entries[i * padded + l] : 0;
    }
}

void GramSearch::solve(Lanes eps) {
    const Index k = k_;
    Lanes *beta = work_.reserve(5 * k), *image = beta + k, *gamma = image + k, *pushed = gamma + k,
          *c = pushed + k;
    const Lanes *w = weights_;
    const auto multiply = [&](const Lanes *x, Lanes *out) {
        for (Index i = 0; i < k; i += 3) {
            const Index rows[3] = {i, std::min(i + 1, k - 1), std::min(i + 2, k - 1)};
            Lanes sums[3] = {};
            for (Index l = 0; l < k; ++l)
                for (Index m = 0; m < 3; ++m) sums[m] += gram_[rows[m] * k + l] * x[l];
            for (Index m = 0; m < 3; ++m) out[rows[m]] = sums[m];
        }
    };
    const auto inner = [&](const Lanes *a, const Lanes *b) {
        Lanes sum{};
        for (Index i = 0; i < k; ++i) sum += a[i] * b[i];
        return sum;
    };
    // Start from the mean, in which foci count for less if they are far from the centre.
    Lanes total{}, live{}, nearest = splat(LARGEST<Lanes>), sum{};
    for (Index i = 0; i < k; ++i) {
        const Lanes own = gram_[i * k + i];
        total += w[i], live += keep(w[i] > 0, splat(1));
        nearest = select(own > 0, min(own, nearest), nearest);
    }
    for (Index i = 0; i < k; ++i)
        sum += beta[i] = w[i] * at_most(16 * nearest / gram_[i * k + i], 1);
    for (Index i = 0; i < k; ++i) shares_[i] = beta[i] /= sum, pushed[i] = Lanes{};
    multiply(beta, image);

    // The gradient is C·γ. Steps are lengthened by the curvature that the last one met.
    Lanes factor = at_most((live - 1) / at_least(live - 2, 0.5), 2), last_trace{}, last_square{};
    Mask active = total > 0;
    for (Index made = 0; made < MOST_STEPS && any(active); ++made) {
        const Lanes length = inner(beta, image);
        Lanes trace{}, ranked{};
        for (Index i = 0; i < k; ++i) {
            const Lanes own = gram_[i * k + i];
            trace += c[i] =
                w[i] / sqrt(max(own - 2 * image[i] + length, EPSILON<Lanes> * own + LEAST_SQUARE));
            ranked = max(with_row(c[i], i), ranked);
        }
        const Lanes scale = 1 / trace;
        for (Index i = 0; i < k; ++i) gamma[i] = beta[i] - c[i] * scale;
        if (made) {
            const Lanes fall = last_trace * last_square - trace * inner(gamma, pushed);
            factor = at_most(at_least(trace * factor * last_square / fall, 1), 3);
        }
        multiply(gamma, pushed);
        last_square = inner(gamma, pushed), last_trace = trace;
        for (Index i = 0; i < k; ++i) {
            beta[i] -= factor * gamma[i], image[i] -= factor * pushed[i];
            shares_[i] = select(active, beta[i], shares_[i]);
        }
        dominant_ = select(active, bits(ranked) & ROW_BITS, dominant_);
        spread_ = select(active, total * scale, spread_);
        // Steps are cheap here, and few foci prove less curvature.
        const Lanes wanted =
            at_least(slope_wanted(eps, total, trace) / ((k < 8 ? 16 : 1.5) * total), 1e-15) *
            total * scale;
        // Near a focus the anchored rounds do better.
        active &= (last_square > wanted * wanted) & (ranked < 0.95 * trace);
    }
}

void GramSearch::run(const Instance *instances, Index count, Lanes eps, Workers *workers) {
    k_ = 0, dominant_ = Mask{};
    for (Index lane = 0; lane < count; ++lane) k_ = std::max(k_, instances[lane].k);
    std::fill_n(gram_.reserve(k_ * k_), k_ * k_, Lanes{});
    std::fill_n(weights_.reserve(k_), k_, Lanes{});
    shares_.reserve(k_);
    for (Index lane = 0; lane < count; ++lane) {
        const Instance &instance = instances[lane];
        centres_[lane] = 0;
        if (instance.omit || instance.weights.data)
            centres_[lane] = instance.first_usable(row_.reserve(vectors_for(instance.d)));
        measure(lane, instance, workers);
    }
    solve(eps);

    // Differences from a far outlier have lost the digits that matter. Take them again.
    bool again = false;
    for (Index lane = 0; lane < count; ++lane) {
        const Index row = dominant_[lane];
        if (!(gram_[row * k_ + row][lane] > 1e3 * spread_[lane] * spread_[lane])) continue;
        centres_[lane] = row, again = true;
        measure(lane, instances[lane], workers);
    }
    if (again) solve(eps);
}

void GramSearch::propose(Index lane, const Instance &instance, Workers *workers,
                         WideProposal &proposal) {
    const Index k = instance.k, d = instance.d, span = BLOCK * LANES;
    Index anchor = weights_[dominant_[lane]][lane] > 0 ? dominant_[lane] : centres_[lane];
    // The proof finds curvature in pairs of foci, but not in the anchor's. The odd one has none.
    if (k % 2 && anchor >= 0 && weights_[k - 1][lane] > 0 &&
        4 * shares_[k - 1][lane] > shares_[anchor][lane])
        anchor = k - 1;
    proposal.row = anchor, proposal.passes = 2;
    if (anchor < 0) return;
    Index listed[MOST_FOCI], count = 0;
    for (Index i = 0; i < k; ++i)
        if (i != anchor && weights_[i][lane] > 0 && abs(shares_[i])[lane] < LARGEST<Lanes>)
            listed[count++] = i;

    Lanes *offset = proposal.offset.reserve(vectors_for(d));
    each_task((d + span - 1) / span, workers, [&](Index task) {
        const Index width = std::min(span, d - task * span);
        Lanes *out = offset + task * BLOCK;
        std::fill_n(out, vectors_for(width), Lanes{});
        Buffer<> spare;
        with_rows(
            instance.read_rows(0, k, task * span, width, spare), [&](auto rows, Index stride) {
                const auto *origin = rows + anchor * stride;
                for (Index i = 0; i < count; i += 2) {
                    const Index other = listed[std::min(i + 1, count - 1)];
                    const auto *first = rows + listed[i] * stride, *second = rows + other * stride;
                    const Lanes a = splat(shares_[listed[i]][lane]),
                                b = splat(i + 1 < count ? shares_[other][lane] : 0);
                    each_vector(width, [&](Index j, Index present) {
                        const Lanes from = load(origin + j * LANES, present);
                        out[j] += a * (load(first + j * LANES, present) - from) +
                                  b * (load(second + j * LANES, present) - from);
                    });
                }
            });
    });
}

} // namespace fermat
