#include "numbering/agglomerates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace cutspline {
namespace {

// A piece below this share of its neighbour's area is not worth a polynomial of its own.
constexpr double kSliver = 0.2;
constexpr double kSpeck = 1e-4;  // and below this one it would harm the matrix, on any level

std::vector<Segment> find_segments(const Cut& cut) {
    std::vector<Segment> segments;
    for (int axis = 0; axis < 2; ++axis) {
        const std::size_t first = segments.size();
        for (const auto& [i, j] : cut.touching[axis]) {
            const Slab& a = cut.slabs[i];
            const Slab& b = cut.slabs[j];
            Segment segment{{cut.slab_element[i], cut.slab_element[j]}, {}};
            if (segment.pieces[0] == segment.pieces[1]) continue;
            if (axis == 0) {
                segment.ends = {Point(a.x[1], std::max(a.y[0][1], b.y[0][0])),
                                Point(a.x[1], std::min(a.y[1][1], b.y[1][0]))};
            } else {  // these run to the left
                segment.ends = {Point(std::min(a.x[1], b.x[1]), a.y[1][0]),
                                Point(std::max(a.x[0], b.x[0]), a.y[1][0])};
            }
            if (segments.size() > first && segments.back().pieces == segment.pieces &&
                segments.back().ends[1 - axis] == segment.ends[axis]) {
                segments.back().ends[1 - axis] = segment.ends[1 - axis];
            } else {
                segments.push_back(segment);
            }
        }
    }
    return segments;
}

bool joins(const Cut& cut, const Segment& face, int side, const std::vector<double>& areas,
           const std::vector<Box>& boxes) {
    const std::int64_t own = face.pieces[side];
    const std::int64_t other = face.pieces[1 - side];
    if (!(areas[own] < kSliver * areas[other])) return false;
    const Point cell = cut.grid.boxes[cut.nodes[own]].sides();
    if (areas[own] < kSpeck * std::min(areas[other], cell.real() * cell.imag())) return true;
    // A finer piece is small on purpose.
    if (cut.grid.levels[cut.nodes[own]] > cut.grid.levels[cut.nodes[other]]) return false;
    for (int axis = 0; axis < 2; ++axis) {
        const bool along = coordinate(face.ends[0], axis) != coordinate(face.ends[1], axis);
        const double room = coordinate(cut.grid.boxes[cut.nodes[other]].sides(), axis);
        if (coordinate(boxes[own].sides(), axis) > room * (along ? 1.01 : 2 * kSliver))
            return false;
    }
    return true;
}

}  // namespace

Agglomerates::Agglomerates(const Cut& cut) : owner(cut.size()) {
    std::vector<double> areas(cut.size());
    std::vector<Box> boxes(cut.size(), Box::empty());
    for (std::size_t k = 0; k < cut.slabs.size(); ++k) {
        const Trapezoid trapezoid = cut.trapezoid(static_cast<std::int64_t>(k));
        const Gauss& rule = gauss(trapezoid.curved_lids() > 0 ? 3 : 1);
        for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
            const Upright line = trapezoid.upright(rule.nodes[i]);
            areas[cut.slab_element[k]] +=
                rule.weights[i] * std::abs(line.width * (line.top - line.bottom));
        }
        boxes[cut.slab_element[k]].extend(cut.slabs[k].box());
    }
    // Each joins across its longest face with a much larger piece.
    const std::vector<Segment> segments = find_segments(cut);
    std::vector<std::int64_t> target(cut.size());
    std::iota(target.begin(), target.end(), 0);
    std::vector<double> longest(cut.size());
    for (const Segment& face : segments) {
        const double size = length(face.ends[1] - face.ends[0]);
        for (int side = 0; side < 2; ++side) {
            if (size > longest[face.pieces[side]] && joins(cut, face, side, areas, boxes)) {
                longest[face.pieces[side]] = size;
                target[face.pieces[side]] = face.pieces[1 - side];
            }
        }
    }
    for (std::int64_t k = 0; k < cut.size(); ++k) {
        if (target[k] != k) continue;
        owner[k] = static_cast<std::int64_t>(list.size());
        list.push_back({k, {}});
    }
    for (std::int64_t k = 0; k < cut.size(); ++k) {
        while (target[target[k]] != target[k]) target[k] = target[target[k]];
        owner[k] = owner[target[k]];
        list[owner[k]].box.extend(boxes[k]);
        list[owner[k]].thickness += areas[k];
    }
    for (std::size_t k = 0; k < cut.slabs.size(); ++k) {
        list[owner[cut.slab_element[k]]].slabs.push_back(static_cast<std::int64_t>(k));
    }
    for (Agglomerate& own : list) {
        own.width = std::max({own.box.sides().real(), own.box.sides().imag(), cut.tolerance});
        own.thickness = std::max(own.thickness / own.width, cut.tolerance);
    }
    for (const Segment& face : segments) {
        if (owner[face.pieces[0]] != owner[face.pieces[1]]) faces.push_back(face);
    }
}

}  // namespace cutspline
