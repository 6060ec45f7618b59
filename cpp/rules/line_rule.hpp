// Rules along arcs, for polynomials times the derivatives of singular functions.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "rules/area_rule.hpp"

namespace cutspline {

struct LineRule {
    std::vector<Point> points;
    std::vector<Point> normals;  // to the right
    std::vector<double> weights;
    // The points come in stretches, each a Gauss rule over a range of s on one of the given arcs.
    std::vector<std::int64_t> owners;
    std::vector<std::int64_t> counts;
    std::vector<std::array<double, 2>> ranges;

    void add(std::int64_t owner, const Arc& arc, double first, double last,
             const Integrand& integrand, int depth = 0);

private:
    void add_point(const Arc& arc, double s, double weight);
    void add_graded(std::int64_t owner, const Arc& arc, double from, double to, double exponent,
                    int count);
};

}  // namespace cutspline
