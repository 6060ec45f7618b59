// The singular functions of one corner.
#pragma once

#include <array>
#include <vector>

#include "dense/tall_qr.hpp"
#include "rules/gauss.hpp"

namespace cutspline {

using Chunk = std::array<double, kChunk>;

// |z|^radial Re(phase z^exponent), with a factor log z inside if it is `logarithmic`.
struct CornerTerm {
    double exponent;
    double radial;  // 0, 2 or 4
    bool logarithmic;
    Point phase;  // of modulus one
    int grade;    // the lowest degree of an element that uses it
};

struct Corner {
    Point at;
    std::array<double, 4> frame;    // row-major, from x - at to z; the negative axis is the cut
    std::vector<CornerTerm> terms;  // by rising grade

    Index count(int degree) const;

    // Columns of kChunk values for the terms up to that degree. The derivatives may be null.
    void tabulate(const Chunk& x, const Chunk& y, int degree, double* values, double* dx,
                  double* dy) const;
};

}  // namespace cutspline
