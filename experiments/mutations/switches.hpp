// Put before each file of the kernel that has a switch at every site. Python sets and reads the flags.
#pragma once

#include <limits>

extern "C" {
inline unsigned char fermat_weakened[4096], fermat_reached[4096];
}

inline bool fermat_is_mutant(int number) {
    fermat_reached[number] = 1;
    return fermat_weakened[number];
}

template <class T> T fermat_zero(int number, T x) { return fermat_is_mutant(number) ? T{} : x; }

inline double fermat_unlimited(int number, double limit) {
    return fermat_is_mutant(number) ? std::numeric_limits<double>::infinity() : limit;
}

#define FERMAT_UNROUNDED(number, outward)                                                          \
    [](auto x, auto... units) { return fermat_is_mutant(number) ? x : outward(x, units...); }
