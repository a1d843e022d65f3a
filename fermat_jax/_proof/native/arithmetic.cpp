// The proofs' arithmetic, laid open to be tested.

#include "proof.hpp"
#include "rounding.hpp"

namespace fermat {

bool is_standard_arithmetic() {
    // Volatile, so that the thread works these out and the compiler does not.
    volatile double least = DBL_MIN, one = 1, small = 0.75 * UNIT;
    volatile double quarter = least / 4;
    const bool keeps_subnormals = quarter * 4 == least;
    return keeps_subnormals && one + small == 1 && one + 2 * small > 1;
}

static Lanes result(Operation operation, Lanes a, Lanes b) {
    switch (operation) {
    case Operation::ADD: return a + b;
    case Operation::SUBTRACT: return a - b;
    case Operation::MULTIPLY: return a * b;
    case Operation::SQUARES: return a * a + b * b;
    case Operation::DIVIDE: return a / b;
    case Operation::ROOT: return sqrt(a);
    case Operation::INVERSE_ROOT: return 1 / sqrt(a);
    case Operation::BRACKETS: return (a + b) - a;
    case Operation::MAXIMUM: return max(a, b);
    case Operation::LESS: return keep(a < b, splat(1));
    default: {
        float narrowed[LANES];
        for (Index lane = 0; lane < LANES; ++lane) narrowed[lane] = static_cast<float>(a[lane]);
        return load(narrowed);
    }
    }
}

void apply(Operation operation, const double *a, const double *b, Index count, double *out) {
    const auto part = [&](const double *x, Index j) {
        return load(x + j * LANES, std::min(LANES, count - j * LANES));
    };
    if (operation == Operation::SUM) {
        // The sum of all of a, and then the depth that is claimed for it.
        const Wide space{count};
        std::fill_n(out, count, double(space.additions()));
        out[0] = space.sum([&](Index j) { return part(a, j); })[0];
        return;
    }
    for (Index i = 0; i < count; ++i)
        out[i] = result(operation, part(a, i / LANES), part(b, i / LANES))[i % LANES];
}

} // namespace fermat
