// A boundary laid over a grid.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "cut/boundary.hpp"
#include "cut/grid.hpp"
#include "rules/trapezoid.hpp"

namespace cutspline {

// A stretch of an arc that lies in one leaf.
struct Piece {
    std::int64_t arc;
    std::array<double, 2> s;
    std::array<Point, 2> ends;
    std::int64_t node;
};

// The part of a leaf between two upright sides and two lids, the bottom and the top.
struct Slab {
    std::int64_t node;
    std::array<double, 2> x;
    std::array<std::int64_t, 2> arc;         // of each lid; -1 where that is the cell's edge
    std::array<std::array<double, 2>, 2> s;  // by lid, then by side
    std::array<std::array<double, 2>, 2> y;

    Box box() const {
        return {{x[0], std::min(y[0][0], y[0][1])}, {x[1], std::max(y[1][0], y[1][1])}};
    }
};

using Pairs = std::vector<std::array<std::int64_t, 2>>;

// Elements are the leaves that the domain enters, or each connected piece of those if `separate`.
// A boundary within `tolerance` of a grid line is on it.
class Cut {
public:
    Cut(Boundary loops, Grid cells, double snapping, bool separate);

    // The element of a point that lies in the domain, or within round-off of it.
    std::int64_t locate(Point point) const { return locate(point, grid.leaf(point)); }
    std::int64_t locate(Point point, std::int64_t node) const;

    Trapezoid trapezoid(std::int64_t k) const;
    // For a solid, multiplies a rule's weights by the length of each point's circle.
    template <class Rule>
    void revolve(Rule& rule) const {
        constexpr double kTurn = 6.283185307179586;
        for (std::size_t k = 0; revolved && k < rule.weights.size(); ++k)
            rule.weights[k] *= kTurn * std::max(rule.points[k].real(), 1e-3 * tolerance);
    }
    std::int64_t size() const { return static_cast<std::int64_t>(nodes.size()); }

    Boundary boundary;
    Grid grid;
    double tolerance;
    bool revolved = false;          // about x = 0; rules are then those of the solid
    std::vector<Piece> pieces;      // in order of arc
    std::vector<Slab> slabs;        // in order of node
    std::array<Pairs, 2> touching;  // for each axis, slabs of which the second continues the first
    std::vector<std::int64_t> slab_element;
    std::vector<std::int64_t> piece_element;
    std::vector<std::int64_t> nodes;  // of each element

private:
    void divide(const Piece& piece, std::vector<double>& cuts, std::int64_t parent);
    void decompose();
    void add_slabs(const std::vector<const Piece*>& own, std::vector<std::size_t>& doubtful);
    Pairs find_touching(int axis) const;
    std::int64_t closest(Point point, std::int64_t node) const;

    std::vector<std::int64_t> first_element_;  // of each node
    std::vector<std::int64_t> first_slab_;
};

}  // namespace cutspline
