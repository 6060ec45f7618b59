// Closed loops of polynomial arcs, each monotone in x and in y, with the interior on their left.
#pragma once

#include <cstdint>
#include <vector>

#include "rules/gauss.hpp"

namespace cutspline {

inline double coordinate(Point point, int axis) { return axis == 0 ? point.real() : point.imag(); }

class Boundary {
public:
    // Arc k has the `terms` points from coefficients[2 terms k] on, and is followed by
    // following[k].
    Boundary(std::vector<double> coefficients, int terms,
             const std::vector<std::int64_t>& following);
    Boundary(const Boundary&) = delete;  // the arcs view the coefficients
    Boundary(Boundary&&) = default;
    Boundary& operator=(const Boundary&) = delete;
    Boundary& operator=(Boundary&&) = default;
    ~Boundary() = default;

    std::int64_t size() const { return static_cast<std::int64_t>(arcs_.size()); }
    const Arc& arc(std::int64_t k) const { return arcs_[k]; }
    Point start(std::int64_t k) const { return arcs_[k].at(0).first; }
    Point end(std::int64_t k) const { return ends_[k]; }

    // The s in [0, 1] at which a coordinate of an arc is nearest to `value`.
    double solve(std::int64_t k, int axis, double value) const;

    // By the parity of crossings; a point on the boundary may fall on either side.
    std::vector<bool> inside(const std::vector<Point>& points) const;

private:
    std::vector<double> coefficients_;
    std::vector<Arc> arcs_;
    std::vector<Point> ends_;
};

}  // namespace cutspline
