#include "instance.hpp"

#include <cmath>

namespace fermat {
namespace {

struct Half {
    std::uint16_t pattern;

    explicit operator double() const {
        const int exponent = pattern >> 10 & 31, fraction = pattern & 1023;
        double size = exponent ? double(Index{1024 + fraction} << (exponent - 1)) : fraction;
        if (exponent == 31) size = fraction ? NAN : INFINITY;
        return (pattern >> 15 ? -size : size) * 0x1p-24;
    }
};

template <class Work> void with_type(Type type, Work work) {
    switch (type) {
    case Type::F64: return work(double{});
    case Type::F32: return work(float{});
    case Type::F16: return work(Half{});
    case Type::I8: return work(std::int8_t{});
    case Type::I16: return work(std::int16_t{});
    case Type::I32: return work(std::int32_t{});
    case Type::I64: return work(std::int64_t{});
    case Type::U8: return work(std::uint8_t{});
    case Type::U16: return work(std::uint16_t{});
    case Type::U32: return work(std::uint32_t{});
    case Type::U64: return work(std::uint64_t{});
    }
}

// Python has refused any integer that this would round.
template <class T> double widened(const char *from) {
    T number;
    std::memcpy(&number, from, sizeof number);
    return static_cast<double>(number);
}

// Copies `count` rows of `width` columns, putting element (i, j) at out[i·down + j·across].
void copy(const Table &table, Index first, Index count, Index column, Index width, double *out,
          Index down, Index across) {
    with_type(table.type, [&](auto zero) {
        using T = decltype(zero);
        const Index step = table.column_stride, start = column * step;
        if (!table.rows && count > 4 &&
            (width < 4 || std::abs(table.row_stride) < std::abs(step))) {
            // Go down the columns, a few rows at a time.
            for (Index top = 0, stride = table.row_stride; top < count; top += 32)
                for (Index j = 0, end = std::min(top + 32, count); j < width; ++j) {
                    const char *from = table.row(first) + start + j * step;
                    for (Index i = top; i < end; ++i)
                        out[i * down + j * across] = widened<T>(from + i * stride);
                }
            return;
        }
        for (Index i = 0; i < count; ++i) {
            const char *from = table.row(first + i) + start;
            double *to = out + i * down;
            if (step == sizeof(T) && across == 1)
                for (Index j = 0; j < width; ++j) to[j] = widened<T>(from + j * Index(sizeof(T)));
            else
                for (Index j = 0; j < width; ++j) to[j * across] = widened<T>(from + j * step);
        }
    });
}

// Lane l of out[e] gets from[l][e]. There are at least LANES elements.
template <class T> void transpose(const char *const (&from)[LANES], Index count, Lanes *out) {
    const T *in[LANES];
    for (Index lane = 0; lane < LANES; ++lane) in[lane] = reinterpret_cast<const T *>(from[lane]);
    const auto square = [&](Index e) {
#if defined(__AVX2__)
        const Lanes a = load(in[0] + e), b = load(in[1] + e), c = load(in[2] + e),
                    d = load(in[3] + e);
        const Lanes even_ab = _mm256_unpacklo_pd(a, b), odd_ab = _mm256_unpackhi_pd(a, b);
        const Lanes even_cd = _mm256_unpacklo_pd(c, d), odd_cd = _mm256_unpackhi_pd(c, d);
        out[e] = _mm256_permute2f128_pd(even_ab, even_cd, 0x20);
        out[e + 1] = _mm256_permute2f128_pd(odd_ab, odd_cd, 0x20);
        out[e + 2] = _mm256_permute2f128_pd(even_ab, even_cd, 0x31);
        out[e + 3] = _mm256_permute2f128_pd(odd_ab, odd_cd, 0x31);
#else
        out[e] = Lanes{in[0][e], in[1][e]}, out[e + 1] = Lanes{in[0][e + 1], in[1][e + 1]};
#endif
    };
    for (Index e = 0; e + LANES <= count; e += LANES) square(e);
    if (count % LANES) square(count - LANES);
}

Index item_size(const Table &table) { return table.type == Type::F32 ? 4 : 8; }

// One of the ranges' two tables, of which lane l has `present[l]` rows.
void read_tables(const RowRange (&ranges)[LANES], Table Instance::*which,
                 const Index (&present)[LANES], Index count, Index width, Lanes *out) {
    const Type type = (ranges[0].instance->*which).type;
    const char *from[LANES];
    Index common = count;
    for (Index lane = 0; lane < LANES; ++lane) {
        const Table &table = ranges[lane].instance->*which;
        const bool contiguous =
            table.direct && table.type == type && table.row_stride == width * item_size(table);
        common = contiguous ? std::min(common, present[lane]) : 0;
        from[lane] = common ? table.row(ranges[lane].first) : nullptr;
    }
    if (common * width < LANES) common = 0;
    else if (type == Type::F32) transpose<float>(from, common * width, out);
    else transpose<double>(from, common * width, out);
    if (common == count) return;

    std::fill(out + common * width, out + count * width, Lanes{});
    for (Index lane = 0; lane < LANES; ++lane) {
        const Table &table = ranges[lane].instance->*which;
        double *to = reinterpret_cast<double *>(out + common * width) + lane;
        const Index rest = present[lane] - common;
        if (!table.data)
            for (Index i = 0; i < rest; ++i) to[i * LANES] = 1;
        else if (rest)
            copy(table, ranges[lane].first + common, rest, 0, width, to, width * LANES, LANES);
    }
}

} // namespace

void read_ranges(const RowRange (&ranges)[LANES], Index count, Lanes *points, Lanes *weights) {
    Index present[LANES];
    Mask ends{};
    bool weighted = false;
    for (Index lane = 0; lane < LANES; ++lane) {
        const auto &[instance, first] = ranges[lane];
        ends[lane] = present[lane] = std::clamp(instance->k - first, Index{0}, count);
        weighted |= instance->weights.data != nullptr;
    }
    read_tables(ranges, &Instance::points, present, count, ranges[0].instance->d, points);
    if (weighted) return read_tables(ranges, &Instance::weights, present, count, 1, weights);
    Lanes left = __builtin_convertvector(ends, Lanes);
    for (Index i = 0; i < count; ++i, left -= 1) weights[i] = keep(left > 0, splat(1));
}

void Instance::read_lanes(Index first, Index count, Lanes *to_points, Lanes *to_weights) const {
    RowRange ranges[LANES];
    for (Index lane = 0; lane < LANES; ++lane) ranges[lane] = {this, first + lane * count};
    read_ranges(ranges, count, to_points, to_weights);
}

Rows Instance::read_rows(Index first, Index count, Index column, Index width,
                         Buffer<> &spare) const {
    if (points.direct) {
        const bool single = points.type == Type::F32;
        return {points.row(first) + column * item_size(points),
                points.row_stride >> (single ? 2 : 3), single};
    }
    double *room = reinterpret_cast<double *>(spare.reserve(vectors_for(count * width)));
    copy(points, first, count, column, width, room, width, 1);
    return {room, width, false};
}

void Instance::read_row(Index row, double *out) const { copy(points, row, 1, 0, d, out, d, 1); }

void Instance::read_weights(Index first, Index count, double *out) const {
    if (weights.data) copy(weights, first, count, 0, 1, out, 1, 1);
    else std::fill_n(out, count, 1.0);
}

double Instance::weight(Index row) const {
    double found = 1;
    if (weights.data) read_weights(row, 1, &found);
    return found;
}

void Instance::read_wide(Index row, Lanes *out) const {
    if (points.direct && points.type == Type::F64) {
        const double *from = reinterpret_cast<const double *>(points.row(row));
        for (Index j = 0; j < d; j += LANES) *out++ = load(from + j, std::min(LANES, d - j));
        return;
    }
    out[vectors_for(d) - 1] = Lanes{};
    read_row(row, reinterpret_cast<double *>(out));
}

bool Instance::read_if_usable(Index row, Lanes *out) const {
    if (!(weight(row) > 0)) return false;
    read_wide(row, out);
    return Wide{d}.sum([&](Index j) { return out[j] - out[j]; })[0] == 0;
}

Index Instance::first_usable(Lanes *out) const {
    for (Index row = 0; row < k; ++row)
        if (read_if_usable(row, out)) return row;
    return -1;
}

bool Instance::is_empty() const {
    if (!omit) return false;
    const auto is_nan = [](double x) { return std::isnan(x); };
    Buffer<> room(vectors_for(d));
    double *coordinates = reinterpret_cast<double *>(&room[0]);
    for (Index row = 0; row < k; ++row) {
        read_row(row, coordinates);
        if (std::none_of(coordinates, coordinates + d, is_nan) && !is_nan(weight(row)))
            return false;
    }
    return true;
}

Instance Instance::copied_to(Buffer<> &room) const {
    Instance contiguous = *this;
    const Rows rows = read_rows(0, k, 0, d, room);
    contiguous.points = {static_cast<const char *>(rows.first), 8 * d, 8, nullptr, Type::F64, true};
    return contiguous;
}

Instance Instance::sample(Index count, std::vector<Index> &chosen, std::vector<Index> &room) const {
    chosen.resize(std::size_t(count));
    room.resize(points.rows ? chosen.size() : 0);
    const Index run = k / count;
    std::uint64_t random = 0;
    for (std::size_t i = 0; i < chosen.size(); ++i) {
        // A random place in each run, since the rows may have a period.
        random = random * 6364136223846793005U + 1442695040888963407U;
        chosen[i] = Index(double(i) * double(k) / double(count)) +
                    Index((random >> 32) * std::uint64_t(run) >> 32);
        chosen[i] = std::min(chosen[i], k - 1);
        if (points.rows) room[i] = points.rows[chosen[i]];
    }
    Instance some = *this;
    some.k = count;
    some.points.rows = some.weights.rows = points.rows ? room.data() : chosen.data();
    some.points.direct = some.weights.direct = false;
    return some;
}

} // namespace fermat
