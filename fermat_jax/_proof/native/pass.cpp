// One pass over the foci: g, C, A, V and r of the guarantee, by the formulas whose roundings its
// budgets count. Each way of running the pass states the depth of its own sums.
//
// A table of sums is the scalars, then g, and then A or A·probe.

#include "rounding.hpp"
#include "tree.hpp"

namespace fermat {
namespace {

constexpr Index SCALARS = sizeof(Scalars) / sizeof(Lanes), MAXIMA = 2;
// Under each square. It keeps a search finite on a focus, and is below a unit if r ≥ 2⁻¹²⁸.
constexpr double FLOOR = 0x1p-320;

struct Term {
    Mask counts;   // a focus of positive weight that is neither the anchor nor omitted
    Lanes inverse; // 1/rᵢ, or zero if the focus does not count
    Lanes c;       // wᵢ/rᵢ, likewise
};

// Adds foci to the scalar sums, given rᵢ² and whether each equals the anchor.
inline Term add_scalars(Scalars &sums, Lanes square, Mask same, Lanes w, Mask row, Mask omit) {
    // A square is NaN only if a coordinate is, or else x is not finite and nothing is claimed.
    const Mask gone = omit & ((square != square) | (w != w));
    w = keep(~gone, w);
    const Lanes apart = keep(~same, w);
    const Mask counts = apart > 0;
    const Lanes inverse = keep(counts, 1 / sqrt(square)), c = apart * inverse;
    sums.nearest = max(inverse, sums.nearest);
    sums.dominant = max((Lanes)((bits(c) & ~ROW_BITS) | row), sums.dominant);
    sums.anchor_weight += keep(same, w);
    sums.trace += c;
    sums.weight += apart;
    // A square that is not finite gives NaN even if the weight is zero. So does a negative weight:
    // a mask's bits are those of a NaN.
    sums.value += w * (Lanes)(bits(keep(~gone, square) * inverse) | (w < 0));
    sums.omitted += keep(gone, splat(1));
    return {counts, inverse, c};
}

Mask everywhere(bool condition) { return splat<Mask>(condition ? -1 : 0); }

Scalars scalars_of(const Lanes *table) {
    Scalars scalars;
    std::memcpy(&scalars, table, sizeof scalars);
    return scalars;
}

void join_lanes(Lanes *table, Index size) {
    for (Index j = 0; j < size; ++j) table[j] = (j < MAXIMA ? max_across : sum_across)(table[j]);
}

// ---- Low dimension ----

template <int D> class NarrowSums {
  public:
    NarrowSums(Narrow<D> space, const Lanes *anchor, const Lanes *offset)
        : space_(space), anchor_(anchor), offset_(offset) {
        std::fill_n(gradient_, space.size(), Lanes{});
        std::fill_n(scatter_, triangle(space.size()), Lanes{});
    }

    // Every sum takes one term a focus, in order: its depth is the pack's count.
    __attribute__((always_inline)) void run(const Pack &pack, Mask first_row, Lanes *table) {
        constexpr Index GROUP = D ? 2 : 4;
        Index i = 0;
        for (; i + GROUP <= pack.count; i += GROUP) add<GROUP>(pack, i, first_row);
        for (; i < pack.count; ++i) add<1>(pack, i, first_row);
        const Index d = space_.size();
        std::memcpy(table, &scalars_, sizeof scalars_);
        for (Index j = 0; j < d; ++j) table[SCALARS + j] = gradient_[j];
        for (Index j = 0; j < triangle(d); ++j) table[SCALARS + d + j] = scatter_[j];
    }

  private:
    static constexpr Index CAPACITY = Narrow<D>::CAPACITY;

    template <Index N>
    __attribute__((always_inline)) void add(const Pack &pack, Index first, Mask first_row) {
        const Index d = space_.size();
        const Lanes *points = pack.points + first * d;
        Lanes apart[CAPACITY][N], square[N];
        Mask differs[N];
        for (Index i = 0; i < N; ++i) square[i] = splat(FLOOR), differs[i] = Mask{};
        for (Index j = 0; j < d; ++j)
            for (Index i = 0; i < N; ++i) {
                // With subnormals, a difference is zero only if its operands are equal.
                const Lanes bracket = anchor_[j] - points[i * d + j];
                differs[i] |= bits(bracket);
                apart[j][i] = bracket + offset_[j];
                square[i] += apart[j][i] * apart[j][i];
            }
        Term terms[N];
        for (Index i = 0; i < N; ++i)
            terms[i] =
                add_scalars(scalars_, square[i], (Lanes)differs[i] == 0, pack.weights[first + i],
                            first_row + (first + i), everywhere(pack.omit));
        for (Index j = 0; j < d; ++j) {
            Lanes pull[N];
            for (Index i = 0; i < N; ++i) {
                const Lanes side = keep(terms[i].counts, apart[j][i]);
                pull[i] = terms[i].c * side;
                gradient_[j] += pull[i];
                apart[j][i] = side * (terms[i].inverse * terms[i].inverse);
            }
            for (Index l = 0; l <= j; ++l)
                for (Index i = 0; i < N; ++i) scatter_[triangle(j) + l] += pull[i] * apart[l][i];
        }
    }

    Narrow<D> space_;
    const Lanes *anchor_, *offset_;
    Scalars scalars_{};
    Lanes gradient_[CAPACITY], scatter_[triangle(CAPACITY)];
};

void narrow_sums(const Pack &pack, Mask first_row, const Lanes *anchor, const Lanes *offset,
                 Lanes *table) {
    with_narrow(pack.d,
                [&](auto space) { NarrowSums(space, anchor, offset).run(pack, first_row, table); });
}

// ---- High dimension ----

// The foci of a tile, at most.
constexpr Index TILE = 64;

// Calls `work(j, count)` for each vector j of a row of `width` numbers, `count` of them in it.
template <class Work> inline void along_row(Index width, Work work) {
    for (Index j = 0; j < width / LANES; ++j) work(j, LANES);
    if (width % LANES) work(width / LANES, width % LANES);
}

// A tile of foci: one sweep for their lengths, and one for their weighted directions. Both go
// through the coordinates a block at a time.
template <bool PROBED> struct WideTile {
    const Foci &foci;
    Index first, count;
    const Lanes *anchor, *offset, *probe;

    // What the first sweep finds of LANES foci, one a lane.
    enum { SQUARE, DIFFERS, CROSS, ALONG, DOTS };

    // Calls `work(rows, stride, width, j)` with a block of columns, which starts at vector j.
    template <class Work> void with_block(Index block, Work work) const {
        const Index j = block * BLOCK, width = std::min(BLOCK * LANES, foci.d - j * LANES);
        Buffer<> spare;
        const Rows rows = foci.read_rows(first, count, j * LANES, width, spare);
        if (rows.single) work(static_cast<const float *>(rows.first), rows.stride, width, j);
        else work(static_cast<const double *>(rows.first), rows.stride, width, j);
    }

    template <class T>
    void measure(const T *rows, Index stride, Index width, Index start, Lanes *dots) const {
        for (Index top = 0; top < count; top += LANES, dots += DOTS) {
            const T *row[LANES];
            for (Index i = 0; i < LANES; ++i) row[i] = rows + std::min(top + i, count - 1) * stride;
            Lanes square[LANES] = {}, differs[LANES] = {}, cross[LANES] = {}, along[LANES] = {};
            along_row(width, [&](Index j, Index present) {
                Lanes apart[LANES];
                for (Index i = 0; i < LANES; ++i) {
                    const Lanes bracket = anchor[start + j] - load(row[i] + j * LANES, present);
                    differs[i] = (Lanes)(bits(differs[i]) | bits(bracket));
                    apart[i] = bracket + offset[start + j];
                    square[i] += apart[i] * apart[i];
                    if (PROBED) along[i] += apart[i] * probe[start + j];
                    if (i % 2) cross[i] += apart[i - 1] * apart[i];
                }
            });
            for (Index i = 0; i < LANES; ++i) {
                differs[i] = keep(differs[i] != 0, splat(1));
                cross[i] = cross[i | 1];
            }
            dots[SQUARE] = sum_across_each(square), dots[DIFFERS] = sum_across_each(differs);
            dots[CROSS] = sum_across_each(cross), dots[ALONG] = sum_across_each(along);
        }
    }

    struct Pull {
        Index row;
        double c, bend;
    };

    // Lists the foci that count, and returns their number.
    Index weigh(const Lanes *dots, Scalars &sums, Pull *pulls) const {
        double weights[TILE + LANES];
        foci.read_weights(first, count, weights);
        std::fill_n(weights + count, LANES, 0.0);
        Index listed = 0;
        for (Index top = 0; top < count; top += LANES, dots += DOTS) {
            const Lanes square = keep(lane_numbers<Lanes>() < double(count - top), dots[SQUARE]);
            const Term term =
                add_scalars(sums, square + FLOOR, dots[DIFFERS] == 0, load(weights + top),
                            lane_numbers<Mask>() + (first + top), everywhere(foci.omit));
            // The two foci of a pair each add half of its term.
            const Lanes cosine = dots[CROSS] * term.inverse * swap_pairs(term.inverse);
            const Lanes least = min(term.c, swap_pairs(term.c));
            sums.paired += keep(least > 0, least * (1 - abs(cosine)) / 2);
            const Lanes bend = term.c * (dots[ALONG] * term.inverse) * term.inverse;
            for (Index i = 0; i < LANES; ++i) {
                pulls[listed] = {top + i, term.c[i], bend[i]};
                listed -= term.counts[i];
            }
        }
        return listed;
    }

    template <Index N, class T>
    void add_pulls(const T *rows, Index stride, Index width, Index start, const Pull *pulls,
                   Lanes *gradient, Lanes *product) const {
        const T *row[N];
        Lanes c[N], bend[N];
        for (Index i = 0; i < N; ++i)
            row[i] = rows + pulls[i].row * stride, c[i] = splat(pulls[i].c),
            bend[i] = splat(pulls[i].bend);
        along_row(width, [&, a = anchor + start, y = offset + start](Index j, Index present) {
            Lanes g = gradient[start + j], q = PROBED ? product[start + j] : Lanes{};
            for (Index i = 0; i < N; ++i) {
                const Lanes apart = (a[j] - load(row[i] + j * LANES, present)) + y[j];
                g += c[i] * apart, q += bend[i] * apart;
            }
            gradient[start + j] = g;
            if (PROBED) product[start + j] = q;
        });
    }

    // Every sum over the foci takes one term a focus, in order: its depth is at most `count`.
    void run(Workers *workers, Lanes *table) const {
        const Wide space{foci.d};
        Lanes dots[TILE / LANES * DOTS];
        tree_sum(space.blocks(), vectors_for(count) * DOTS, 0, workers, dots,
                 [&](Index block, Lanes *out) {
                     with_block(block, [&](auto... part) { measure(part..., out); });
                 });
        Scalars sums{};
        Pull pulls[TILE + 1];
        const Index listed = weigh(dots, sums, pulls);
        std::memcpy(table, &sums, sizeof sums);
        Lanes *gradient = table + SCALARS, *product = gradient + space.size();
        const auto sweep = [&](Index block) {
            with_block(block, [&](auto rows, Index stride, Index width, Index start) {
                std::fill_n(gradient + start, vectors_for(width), Lanes{});
                if (PROBED) std::fill_n(product + start, vectors_for(width), Lanes{});
                Index i = 0;
                for (; i + 4 <= listed; i += 4)
                    add_pulls<4>(rows, stride, width, start, pulls + i, gradient, product);
                for (; i < listed; ++i)
                    add_pulls<1>(rows, stride, width, start, pulls + i, gradient, product);
            });
        };
        if (workers) return workers->for_each(space.blocks(), sweep);
        for (Index block = 0; block < space.blocks(); ++block) sweep(block);
    }
};

} // namespace

void Pass::run(const Pack &pack, Mask anchor_rows, const Lanes *offset) {
    d_ = pack.d, anchor_rows_ = anchor_rows;
    // An anchor of no weight may be padding, and no focus. Its mask makes it NaN.
    const Mask weightless = ~(gather(pack.weights, anchor_rows) > 0);
    for (Index j = 0; j < d_; ++j) {
        anchor_[j] = (Lanes)(bits(gather(pack.points + j, anchor_rows * d_)) | weightless);
        offset_[j] = offset[j];
    }
    narrow_sums(pack, Mask{}, anchor_, offset_, sums_.reserve(SCALARS + d_ + triangle(d_)));
    additions_ = pack.count;
    scalars_ = scalars_of(sums_);
    gradient_ = sums_ + SCALARS, scatter_ = gradient_ + d_;
}

void Pass::run(const Foci &foci, Index anchor_row, const Lanes *offset, const Lanes *probe,
               Workers *workers) {
    d_ = foci.d, anchor_rows_ = splat<Mask>(anchor_row);
    if (d_ <= MOST_NARROW) {
        double anchor[MOST_NARROW];
        foci.read_row(anchor_row, anchor);
        for (Index j = 0; j < d_; ++j)
            anchor_[j] = splat(anchor[j]), offset_[j] = splat(offset[j][0]);
        run_narrow(foci, workers);
    } else {
        const Index size = vectors_for(d_);
        const Mask present = lane_numbers<Lanes>() < double(d_ - (size - 1) * LANES);
        const auto copy = [&](const Lanes *from, Buffer<> &to) {
            std::copy_n(from, size - 1, to.reserve(size));
            to[size - 1] = keep(present, from[size - 1]);
        };
        anchor_.reserve(size)[size - 1] = Lanes{};
        foci.read_row(anchor_row, reinterpret_cast<double *>(&anchor_[0]));
        copy(offset, offset_);
        if (probe) copy(probe, probe_);
        run_wide(foci, probe != nullptr, workers);
    }
    scalars_ = scalars_of(sums_);
    gradient_ = sums_ + SCALARS;
}

// The foci are dealt to the lanes a tile at a time.
void Pass::run_narrow(const Foci &foci, Workers *workers) {
    constexpr Index ROOM = 512, MOST = 128;
    const Index size = SCALARS + d_ + triangle(d_), rows = std::min(MOST, ROOM / d_ / 4 * 4);
    const Index tiles = (vectors_for(foci.k) + rows - 1) / rows;
    tree_sum(tiles, size, MAXIMA, workers, sums_.reserve(size), [&](Index tile, Lanes *table) {
        const Index first = tile * rows * LANES,
                    count = std::min(rows, vectors_for(foci.k - first));
        Lanes points[ROOM], weights[MOST];
        foci.read_lanes(first, count, points, weights);
        narrow_sums({points, weights, count, d_, foci.omit}, first + count * lane_numbers<Mask>(),
                    anchor_, offset_, table);
    });
    join_lanes(sums_, size);
    additions_ = std::min(rows, vectors_for(foci.k)) + tree_depth(tiles) + ADDITIONS_ACROSS;
    scatter_ = sums_ + SCALARS + d_;
}

// Threads share the tiles, or if the rows are very long, the blocks of each tile.
void Pass::run_wide(const Foci &foci, bool probed, Workers *workers) {
    const bool long_rows = d_ >= 16384;
    const Index size = SCALARS + vectors_for(d_) * (probed ? 2 : 1);
    const Index rows = d_ <= 256 || long_rows ? TILE : TILE / 4, tiles = (foci.k + rows - 1) / rows;
    Workers *outer = long_rows ? nullptr : workers, *inner = long_rows ? workers : nullptr;
    tree_sum(tiles, size, MAXIMA, outer, sums_.reserve(size), [&](Index tile, Lanes *table) {
        const Index first = tile * rows, count = std::min(rows, foci.k - first);
        if (probed) WideTile<true>{foci, first, count, anchor_, offset_, probe_}.run(inner, table);
        else WideTile<false>{foci, first, count, anchor_, offset_, nullptr}.run(inner, table);
    });
    join_lanes(sums_, SCALARS);
    additions_ = std::min(rows, foci.k) + tree_depth(tiles) + ADDITIONS_ACROSS;
    scatter_ = probed ? sums_ + SCALARS + vectors_for(d_) : nullptr;
}

} // namespace fermat
