// A tensor grid whose cells may be halved again and again.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "require.hpp"
#include "rules/gauss.hpp"

namespace cutspline {

struct Box {
    Point lower;
    Point upper;

    Point sides() const { return upper - lower; }
    void extend(const Box& other) {
        lower = {std::min(lower.real(), other.lower.real()),
                 std::min(lower.imag(), other.lower.imag())};
        upper = {std::max(upper.real(), other.upper.real()),
                 std::max(upper.imag(), other.upper.imag())};
    }
    static Box empty() { return {{HUGE_VAL, HUGE_VAL}, {-HUGE_VAL, -HUGE_VAL}}; }
};

// Nodes are numbered with the coarse cells first, y fastest; children are four in a row.
struct Grid {
    std::array<std::vector<double>, 2> lines;
    std::vector<Box> boxes;
    std::vector<std::int64_t> child;  // the first, or -1 for a leaf
    std::vector<int> levels;

    std::int64_t size() const { return static_cast<std::int64_t>(child.size()); }

    void check() {
        require(lines[0].size() >= 2 && lines[1].size() >= 2 && boxes.size() == child.size() &&
                    (lines[0].size() - 1) * (lines[1].size() - 1) <= child.size(),
                "the grid lacks cells");
        levels.assign(child.size(), 0);
        for (std::int64_t k = 0; k < size(); ++k) {
            require(child[k] < 0 || (child[k] > k && child[k] + 4 <= size()),
                    "a child is out of place");
            if (child[k] >= 0) std::fill_n(levels.begin() + child[k], 4, levels[k] + 1);
        }
    }

    // The coarse cell that holds a point, or the nearest one.
    std::int64_t root(Point point) const {
        const auto index = [](const std::vector<double>& all, double value) {
            return std::upper_bound(all.begin() + 1, all.end() - 1, value) - (all.begin() + 1);
        };
        const auto height = static_cast<std::int64_t>(lines[1].size()) - 1;
        return index(lines[0], point.real()) * height + index(lines[1], point.imag());
    }

    Point middle(std::int64_t parent) const { return boxes[child[parent]].upper; }

    std::int64_t descend(std::int64_t parent, Point point) const {
        const Point at = middle(parent);
        return child[parent] + (point.real() >= at.real() ? 2 : 0) +
               (point.imag() >= at.imag() ? 1 : 0);
    }

    std::int64_t leaf(Point point) const {
        std::int64_t node = root(point);
        while (child[node] >= 0) node = descend(node, point);
        return node;
    }
};

}  // namespace cutspline
