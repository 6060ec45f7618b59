// Rules with positive weights on trapezoids, for polynomials times singular functions.
#pragma once

#include <array>
#include <vector>

#include "rules/trapezoid.hpp"

namespace cutspline {

// What an element's functions ask of a rule.
struct Integrand {
    int degree;
    double thickness;  // the shortest length over which a polynomial uses its whole degree
    double digits;
    double tolerance;  // points closer than this are the same
    std::vector<Singularity> singularities;
};

// A rectangle in a trapezoid's unit square: its range along, then its range upwards.
using Patch = std::array<std::array<double, 2>, 2>;

struct AreaRule {
    std::vector<Point> points;
    std::vector<double> weights;

    void add(const Trapezoid& trapezoid, const Integrand& integrand);
    // Points that round-off puts outside get the weight zero.
    void add_tensor(const Trapezoid& trapezoid, const Patch& patch, const Gauss& along,
                    const Gauss& up);
};

}  // namespace cutspline
