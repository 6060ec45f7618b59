// The pieces of cut cells, with each sliver joined to a neighbour, and the faces between them.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "cut/cut.hpp"

namespace cutspline {

// A stretch of a grid line, with the first of two pieces on its left.
struct Segment {
    std::array<std::int64_t, 2> pieces;
    std::array<Point, 2> ends;
};

struct Agglomerate {
    std::int64_t seed;  // the piece that the others joined
    std::vector<std::int64_t> slabs;
    Box box = Box::empty();
    double width = 0;      // the box's longer side
    double thickness = 0;  // the area over that
};

struct Agglomerates {
    explicit Agglomerates(const Cut& cut);

    std::vector<Agglomerate> list;
    std::vector<std::int64_t> owner;  // of each element of the cut
    std::vector<Segment> faces;
};

}  // namespace cutspline
