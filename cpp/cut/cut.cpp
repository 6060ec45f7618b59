#include "cut/cut.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "numbering/components.hpp"

namespace cutspline {
namespace {

double apart(Point a, Point b) {
    return std::max(std::abs(a.real() - b.real()), std::abs(a.imag() - b.imag()));
}

// A point in the piece's cell: inwards of its chord, which may lie on a grid line.
Point in_cell(const Piece& piece, double tolerance) {
    const Point chord = piece.ends[1] - piece.ends[0];
    return piece.ends[0] + chord / 2.0 +
           Point(-chord.imag(), chord.real()) * (tolerance / length(chord));
}

std::pair<double, double> open_range(const Piece& piece, int axis, double tolerance) {
    const double first = coordinate(piece.ends[0], axis);
    const double last = coordinate(piece.ends[1], axis);
    return {std::min(first, last) + tolerance, std::max(first, last) - tolerance};
}

std::vector<std::int64_t> starts(const std::vector<std::int64_t>& keys, std::int64_t count) {
    std::vector<std::int64_t> result(count + 1);
    for (const std::int64_t key : keys) ++result[key + 1];
    std::partial_sum(result.begin(), result.end(), result.begin());
    return result;
}

}  // namespace

Cut::Cut(Boundary loops, Grid cells, double snapping, bool separate)
    : boundary(std::move(loops)), grid(std::move(cells)), tolerance(snapping) {
    require(tolerance > 0, "a cut needs a tolerance");
    grid.check();
    std::vector<double> cuts;
    for (std::int64_t k = 0; k < boundary.size(); ++k) {
        const Piece whole{k, {0, 1}, {boundary.start(k), boundary.end(k)}, 0};
        cuts.clear();
        for (int axis = 0; axis < 2; ++axis) {
            const auto [low, high] = open_range(whole, axis, tolerance);
            const std::vector<double>& lines = grid.lines[axis];
            for (auto line = std::lower_bound(lines.begin(), lines.end(), low);
                 line != lines.end() && *line < high; ++line) {
                cuts.push_back(boundary.solve(k, axis, *line));
            }
        }
        divide(whole, cuts, -1);
    }
    decompose();
    require(!slabs.empty(), "the shape is thinner than round-off everywhere");
    touching = {find_touching(0), find_touching(1)};
    Components joined(slabs.size());
    for (const auto& [a, b] : touching[0]) {
        if (slabs[a].node == slabs[b].node) joined.join(a, b);
    }
    std::vector<std::int64_t> slab_nodes;
    for (const Slab& slab : slabs) {
        const auto k = static_cast<std::int64_t>(slab_nodes.size());
        if (!separate && k > 0 && slab_nodes.back() == slab.node) joined.join(k - 1, k);
        slab_nodes.push_back(slab.node);
    }
    slab_element = joined.labels();
    nodes.resize(1 + *std::max_element(slab_element.begin(), slab_element.end()));
    for (std::size_t k = 0; k < slabs.size(); ++k) nodes[slab_element[k]] = slabs[k].node;
    first_element_ = starts(nodes, grid.size());
    first_slab_ = starts(slab_nodes, grid.size());
    for (const Piece& piece : pieces) {
        const auto [point, tangent] = boundary.arc(piece.arc).at((piece.s[0] + piece.s[1]) / 2);
        const Point inward = Point(-tangent.imag(), tangent.real()) / length(tangent);
        piece_element.push_back(locate(point + tolerance * inward, piece.node));
    }
}

// Cuts a piece at these values of s, and hands the parts to the children of `parent`, or to the
// coarse cells.
void Cut::divide(const Piece& piece, std::vector<double>& cuts, std::int64_t parent) {
    std::sort(cuts.begin(), cuts.end());
    Piece part = piece;
    for (std::size_t k = 0; k <= cuts.size(); ++k) {
        const bool last = k == cuts.size();
        part.s[1] = last ? piece.s[1] : cuts[k];
        part.ends[1] = last ? piece.ends[1] : boundary.arc(piece.arc).at(cuts[k]).first;
        // A curve through a grid vertex is cut there twice.
        if (apart(part.ends[0], part.ends[1]) > tolerance / 16) {
            const Point within = in_cell(part, tolerance);
            part.node = parent < 0 ? grid.root(within) : grid.descend(parent, within);
            if (grid.child[part.node] < 0) {
                pieces.push_back(part);
            } else {
                std::vector<double> finer;
                for (int axis = 0; axis < 2; ++axis) {
                    const auto [low, high] = open_range(part, axis, tolerance);
                    const double middle = coordinate(grid.middle(part.node), axis);
                    if (low < middle && middle < high)
                        finer.push_back(boundary.solve(part.arc, axis, middle));
                }
                divide(part, finer, part.node);
            }
        }
        part.s[0] = part.s[1];
        part.ends[0] = part.ends[1];
    }
}

void Cut::decompose() {
    std::vector<const Piece*> sorted;
    sorted.reserve(pieces.size());
    for (const Piece& piece : pieces) sorted.push_back(&piece);
    std::stable_sort(sorted.begin(), sorted.end(),
                     [](auto a, auto b) { return a->node < b->node; });
    std::vector<std::size_t> doubtful;  // slabs without an arc, which are all in or all out
    std::vector<const Piece*> own;
    auto next = sorted.begin();
    for (std::int64_t node = 0; node < grid.size(); ++node) {
        for (own.clear(); next != sorted.end() && (*next)->node == node; ++next)
            own.push_back(*next);
        if (!own.empty()) {
            add_slabs(own, doubtful);
        } else if (grid.child[node] < 0) {
            const auto [low, high] = grid.boxes[node];
            doubtful.push_back(slabs.size());
            slabs.push_back({node,
                             {low.real(), high.real()},
                             {-1, -1},
                             {},
                             {{{low.imag(), low.imag()}, {high.imag(), high.imag()}}}});
        }
    }
    std::vector<Point> middles;
    middles.reserve(doubtful.size());
    for (const std::size_t k : doubtful)
        middles.push_back((slabs[k].box().lower + slabs[k].box().upper) / 2.0);
    const std::vector<bool> inside = boundary.inside(middles);
    for (std::size_t k = 0; k < doubtful.size(); ++k) {
        if (!inside[k]) slabs[doubtful[k]].node = -1;
    }
    const auto outside = [](const Slab& slab) { return slab.node < 0; };
    slabs.erase(std::remove_if(slabs.begin(), slabs.end(), outside), slabs.end());
}

// Upright walls run through a leaf at its edges and at its pieces' ends; near ones merge.
void Cut::add_slabs(const std::vector<const Piece*>& own, std::vector<std::size_t>& doubtful) {
    const std::int64_t node = own[0]->node;
    const Point low = grid.boxes[node].lower;
    const Point high = grid.boxes[node].upper;
    const auto snapped = [&](Point end) {
        const double x = end.real();
        return x < low.real() + 2 * tolerance ? low.real()
                                              : (x > high.real() - 2 * tolerance ? high.real() : x);
    };
    std::vector<double> all{low.real(), high.real()};
    for (const Piece* piece : own)
        all.insert(all.end(), {snapped(piece->ends[0]), snapped(piece->ends[1])});
    std::sort(all.begin(), all.end());
    std::vector<double> walls{all[0]};
    for (std::size_t k = 1; k < all.size(); ++k) {
        if (all[k] - all[k - 1] > tolerance / 4) walls.push_back(all[k]);
    }
    struct Stretch {
        std::size_t slab;
        double height;
        bool floor;  // the interior is on the left, so above a piece that runs to the right
        std::int64_t arc;
        std::array<double, 2> s;
        std::array<double, 2> y;
    };
    std::vector<Stretch> lids;
    std::vector<int> stacked(walls.size());
    for (const Piece* piece : own) {
        std::array<std::size_t, 2> wall{};
        for (int end = 0; end < 2; ++end) {
            wall[end] =
                std::upper_bound(walls.begin() + 1, walls.end(), snapped(piece->ends[end])) -
                walls.begin() - 1;
        }
        const bool floor = wall[1] > wall[0];
        for (std::size_t k = std::min(wall[0], wall[1]); k < std::max(wall[0], wall[1]); ++k) {
            Stretch lid{k, 0, floor, piece->arc, {}, {}};
            for (int side = 0; side < 2; ++side) {
                const int end = floor ? side : 1 - side;
                const bool inner = wall[end] != k + side;
                lid.s[side] = inner ? boundary.solve(lid.arc, 0, walls[k + side]) : piece->s[end];
                lid.y[side] =
                    (inner ? boundary.arc(lid.arc).at(lid.s[side]).first : piece->ends[end]).imag();
            }
            lids.push_back(lid);
            ++stacked[k];
        }
    }
    for (Stretch& lid : lids) {
        if (stacked[lid.slab] < 2) continue;
        const double s = boundary.solve(lid.arc, 0, (walls[lid.slab] + walls[lid.slab + 1]) / 2);
        lid.height = boundary.arc(lid.arc).at(s).first.imag();
    }
    std::stable_sort(lids.begin(), lids.end(), [](const Stretch& a, const Stretch& b) {
        return std::tie(a.slab, a.height) < std::tie(b.slab, b.height);
    });
    const auto add = [&](std::size_t k, const Stretch* bottom, const Stretch* top) {
        Slab slab{node,
                  {walls[k], walls[k + 1]},
                  {-1, -1},
                  {},
                  {{{low.imag(), low.imag()}, {high.imag(), high.imag()}}}};
        for (int lid = 0; lid < 2; ++lid) {
            if (const Stretch* given = lid == 0 ? bottom : top) {
                std::tie(slab.arc[lid], slab.s[lid], slab.y[lid]) =
                    std::tie(given->arc, given->s, given->y);
            }
        }
        slabs.push_back(slab);
    };
    for (std::size_t k = 0; k < lids.size(); ++k) {
        const bool covered = k + 1 < lids.size() && lids[k + 1].slab == lids[k].slab;
        if (lids[k].floor) add(lids[k].slab, &lids[k], covered ? &lids[k + 1] : nullptr);
    }
    for (std::size_t k = 0; k < lids.size(); ++k) {
        if (!lids[k].floor && (k == 0 || lids[k - 1].slab != lids[k].slab))
            add(lids[k].slab, nullptr, &lids[k]);
    }
    for (std::size_t k = 0; k + 1 < walls.size(); ++k) {
        if (stacked[k] > 0) continue;
        doubtful.push_back(slabs.size());
        add(k, nullptr, nullptr);
    }
}

// In order of their common line, and then along it.
Pairs Cut::find_touching(int axis) const {
    const double least = tolerance / 8;
    using Face = std::tuple<double, double, double, std::int64_t>;  // line, from, to, slab
    std::array<std::vector<Face>, 2> faces;
    for (std::int64_t k = 0; k < static_cast<std::int64_t>(slabs.size()); ++k) {
        const Slab& slab = slabs[k];
        for (int end = 0; end < 2; ++end) {
            if (axis == 0 && slab.y[1][end] - slab.y[0][end] > least) {
                faces[end].emplace_back(slab.x[end], slab.y[0][end], slab.y[1][end], k);
            } else if (axis == 1 && slab.arc[end] < 0) {
                faces[end].emplace_back(slab.y[end][0], slab.x[0], slab.x[1], k);
            }
        }
    }
    for (auto& list : faces) std::sort(list.begin(), list.end());
    Pairs pairs;
    auto first = faces[0].begin();
    for (const auto& [line, from, to, slab] : faces[1]) {
        const auto key = [](const Face& face, double along) {
            return std::pair(std::get<0>(face), along);
        };
        while (first != faces[0].end() &&
               key(*first, std::get<2>(*first)) <= std::pair(line, from + least))
            ++first;
        for (auto other = first; other != faces[0].end() &&
                                 key(*other, std::get<1>(*other)) < std::pair(line, to - least);
             ++other) {
            pairs.push_back({slab, std::get<3>(*other)});
        }
    }
    return pairs;
}

std::int64_t Cut::locate(Point point, std::int64_t node) const {
    const auto count = [this](std::int64_t k) { return first_element_[k + 1] - first_element_[k]; };
    // For a point on a grid line that the domain ends at, look just across it.
    double reach = tolerance;
    for (int k = 0; k < 48 && count(node) == 0; ++k) {
        reach *= k % 4 == 0 ? 8 : 1;
        node = grid.leaf(point + Point(k % 4 < 2 ? -reach : reach, k % 2 == 0 ? -reach : reach));
    }
    if (count(node) == 0) return 0;
    return count(node) == 1 ? first_element_[node] : closest(point, node);
}

std::int64_t Cut::closest(Point point, std::int64_t node) const {
    const auto beside = [&](const Slab& slab) {
        return std::max({slab.x[0] - point.real(), point.real() - slab.x[1], 0.0});
    };
    double nearest = HUGE_VAL;
    for (auto k = first_slab_[node]; k < first_slab_[node + 1]; ++k)
        nearest = std::min(nearest, beside(slabs[k]));
    double least = HUGE_VAL;
    std::int64_t best = first_slab_[node];
    for (auto k = first_slab_[node]; k < first_slab_[node + 1]; ++k) {
        const Slab& slab = slabs[k];
        // Only lids near the point's own slab are worth a search for a root.
        if (beside(slab) > nearest + 4 * tolerance) continue;
        const double x = std::min(std::max(point.real(), slab.x[0]), slab.x[1]);
        const auto height = [&](int lid) {
            const std::int64_t arc = slab.arc[lid];
            return arc < 0 ? slab.y[lid][0]
                           : boundary.arc(arc).at(boundary.solve(arc, 0, x)).first.imag();
        };
        const double gap =
            beside(slab) + std::max({height(0) - point.imag(), point.imag() - height(1), 0.0});
        if (gap < least) {
            least = gap;
            best = k;
        }
    }
    return slab_element[best];
}

Trapezoid Cut::trapezoid(std::int64_t k) const {
    const Slab& slab = slabs.at(k);
    const auto lid = [&](int which) {
        return Lid{slab.arc[which] < 0 ? Arc{nullptr, 0} : boundary.arc(slab.arc[which]),
                   slab.s[which], slab.y[which]};
    };
    return {slab.x, lid(0), lid(1)};
}

}  // namespace cutspline
