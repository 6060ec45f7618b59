#include "rules/area_rule.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace cutspline {
namespace {

constexpr int kDeepest = 60;
constexpr double kCrowding = 1.5;  // points that crowd at the ends are so much sparser in between
// An error near a mild corner excites only short waves, which weigh little in the solution.
constexpr double kSparedDigits = 2;
constexpr double kMostFlare = 3;
// Beyond this many points along a side for each digit, two patches are cheaper than one.
constexpr double kPointsPerDigit = 2.6;

class Divider {
public:
    Divider(const Trapezoid& trapezoid, const Integrand& integrand, AreaRule& rule)
        : trapezoid_(trapezoid), integrand_(integrand), rule_(rule) {}

    void cover(const Patch& patch, int depth) {
        const Upright left = trapezoid_.upright(patch[0][0]);
        const Upright right = trapezoid_.upright(patch[0][1]);
        const Quad quad{{{left.at(patch[1][0]), left.at(patch[1][1])},
                         {right.at(patch[1][0]), right.at(patch[1][1])}}};
        const Needs needs = examine(patch, quad);
        const bool tiny = std::max(side(quad, 0), side(quad, 1)) < 8 * integrand_.tolerance;
        if (needs.axis >= 0 && depth < kDeepest && !tiny) {
            const auto [low, high] = patch[needs.axis];
            for (int half = 0; half < 2; ++half) {
                Patch part = patch;
                part[needs.axis][1 - half] = low + needs.at * (high - low);
                cover(part, depth + 1);
            }
        } else if (needs.touched != nullptr && !tiny) {
            add_fan(patch, needs);
        } else {
            const auto rule = [&](int axis) {
                const auto [first, last] = needs.crowded[axis];
                const double count = needs.counts[axis];
                const double more = std::max(kCrowding * count, integrand_.digits + 1);
                return crowded_gauss(static_cast<int>(first || last ? more : count), first, last);
            };
            rule_.add_tensor(trapezoid_, patch, rule(0), rule(1));
        }
    }

private:
    using Quad = std::array<std::array<Point, 2>, 2>;  // by side, then by lid

    struct Needs {
        std::array<int, 2> counts{};
        int axis = -1;  // along which to divide, if at all
        double at = 0.5;
        double worst = 0;
        const Singularity* touched = nullptr;  // on a vertex
        std::array<int, 2> vertex{};
        std::array<std::array<bool, 2>, 2> crowded{};  // each axis's ends with a mild singularity
        bool tip = false;                              // whether the side at that vertex is a point
    };

    static std::pair<Point, Point> edge(const Quad& quad, int axis, int which) {
        return axis == 0 ? std::pair{quad[0][which], quad[1][which]}
                         : std::pair{quad[which][0], quad[which][1]};
    }

    static double side(const Quad& quad, int axis) {
        const auto [a, b] = edge(quad, axis, 0);
        const auto [c, d] = edge(quad, axis, 1);
        return std::max(length(b - a), length(d - c));
    }

    Needs examine(const Patch& patch, const Quad& quad) const {
        const Integrand& f = integrand_;
        Needs needs;
        const int extra = trapezoid_.rectangular() ? 0 : (trapezoid_.curved_lids() > 0 ? 2 : 1);
        const double share = side(quad, 0) / f.thickness;
        needs.counts = {polynomial_count(f.degree + extra, share, f.digits),
                        polynomial_count(f.degree, patch[1][1] - patch[1][0], f.digits)};
        needs.counts[0] = std::max(
            needs.counts[0], trapezoid_.bending_count(patch[0][0], patch[0][1], f.digits + 1));
        for (const Singularity& singularity : f.singularities) look_at(singularity, quad, needs);
        if (needs.axis < 0 && needs.touched != nullptr && !needs.tip) {
            // From a short side, the rays of a fan would bend sharply.
            const auto height = [&quad](int k) { return length(quad[k][1] - quad[k][0]); };
            if (kMostFlare * height(needs.vertex[0]) < height(1 - needs.vertex[0])) {
                needs.axis = 0;
                needs.at = needs.vertex[0] == 0 ? 0.25 : 0.75;
            }
        }
        if (needs.axis < 0 && trapezoid_.curved_lids() == 2 && rough(patch, needs.counts[0])) {
            needs.axis = 0;
        }
        return needs;
    }

    double digits(const Singularity& singularity) const {
        return integrand_.digits - (singularity.mild() ? kSparedDigits : singularity.exponent);
    }

    bool has_strong_vertex(const Quad& quad) const {
        for (const Singularity& singularity : integrand_.singularities) {
            for (int k = 0; k < 4 && !singularity.mild(); ++k) {
                if (length(quad[k / 2][k % 2] - singularity.at) < 4 * integrand_.tolerance)
                    return true;
            }
        }
        return false;
    }

    void look_at(const Singularity& singularity, const Quad& quad, Needs& needs) const {
        const double near = 4 * integrand_.tolerance;
        std::array<int, 2> vertex{-1, -1};
        for (int k = 0; k < 4; ++k) {
            if (length(quad[k / 2][k % 2] - singularity.at) < near) vertex = {k / 2, k % 2};
        }
        if (vertex[0] >= 0 && singularity.mild() && !has_strong_vertex(quad)) {
            const bool tip = length(quad[vertex[0]][1] - quad[vertex[0]][0]) < 2 * near;
            needs.crowded[0][vertex[0]] = true;
            needs.crowded[1][vertex[1]] |= !tip;
            return;
        }
        const bool fan = vertex[0] >= 0 && needs.touched == nullptr;
        if (fan) {
            needs.touched = &singularity;
            needs.vertex = vertex;
            needs.tip = length(quad[vertex[0]][1] - quad[vertex[0]][0]) < 2 * near;
        }
        for (int axis = fan && needs.tip ? 1 : 0; axis < 2; ++axis) {
            for (int which = 0; which < 2; ++which) {
                // A fan takes care of the edges that leave its vertex.
                if (fan && which == vertex[1 - axis]) continue;
                const auto [a, b] = edge(quad, axis, which);
                if (length(b - a) < near) continue;
                demand(a, b, singularity, axis, needs);
            }
        }
    }

    void demand(Point a, Point b, const Singularity& singularity, int axis, Needs& needs) const {
        const double count = analytic_count(a, b, singularity.at, digits(singularity));
        const double most =
            std::max<double>(kPointsPerDigit * integrand_.digits, needs.counts[axis]);
        needs.counts[axis] =
            std::max(needs.counts[axis], static_cast<int>(std::ceil(std::min(count, most))));
        const double at = projection(a, b, singularity.at);
        const double gap = length(a + std::clamp(at, 0.0, 1.0) * (b - a) - singularity.at);
        const double margin = 4 * integrand_.tolerance / length(b - a);
        const bool beside = at > margin && at < 1 - margin && gap < 4 * integrand_.tolerance;
        // A point on a side is made a vertex first. Otherwise the longest edge in need goes first.
        const double urgency = beside ? HUGE_VAL : length(b - a);
        if (count <= most || urgency <= needs.worst) return;
        needs.worst = urgency;
        needs.axis = axis;
        needs.at = beside ? at : std::clamp(at, 0.25, 0.75);
    }

    // Whether the following lid is no smooth function of the leading one's parameter.
    bool rough(const Patch& patch, int count) const {
        std::array<double, 2> areas{};
        double width = 0;
        for (int k = 0; k < 2; ++k) {
            const Gauss& rule = gauss(std::max(count / 2, 3) + 2 * k);
            for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
                const Upright line = trapezoid_.upright(between(patch[0], rule.nodes[i]));
                areas[k] += rule.weights[i] * line.width * (line.top - line.bottom);
                width = std::max(width, std::abs(line.width));
            }
        }
        const double miss = std::abs(areas[1] - areas[0]) * (patch[0][1] - patch[0][0]);
        const double allowed = std::pow(10, -integrand_.digits) * std::abs(areas[1]);
        return miss > allowed + width * integrand_.tolerance / 100;
    }

    static double between(const std::array<double, 2>& range, double share) {
        return range[0] + share * (range[1] - range[0]);
    }

    // Rays from the singular vertex, with points that crowd towards it (Duffy's transformation).
    void add_fan(Patch patch, const Needs& needs) {
        for (int axis = 0; axis < 2; ++axis) {
            if (needs.vertex[axis] == 1) std::swap(patch[axis][0], patch[axis][1]);
        }
        const int power = needs.touched->mild() ? 2 : 3;
        const int smooth = needs.tip ? needs.counts[0] : std::max(needs.counts[0], needs.counts[1]);
        const int count =
            static_cast<int>(std::max(std::sqrt(power) * smooth, 2 * digits(*needs.touched)));
        const Gauss radial = graded_gauss(count + 1, power);
        if (needs.tip) {
            rule_.add_tensor(trapezoid_, patch, radial, gauss(needs.counts[1]));
            return;
        }
        const double size = std::abs((patch[0][1] - patch[0][0]) * (patch[1][1] - patch[1][0]));
        for (int axis = 0; axis < 2; ++axis) {
            const Gauss& angular = gauss(needs.counts[axis]);
            for (std::size_t i = 0; i < radial.nodes.size(); ++i) {
                const double r = radial.nodes[i];
                Upright line = trapezoid_.upright(between(patch[0], r));
                for (std::size_t j = 0; j < angular.nodes.size(); ++j) {
                    const double across = r * angular.nodes[j];
                    if (axis == 0) line = trapezoid_.upright(between(patch[0], across));
                    const double area = size * line.width * (line.top - line.bottom);
                    rule_.points.push_back(line.at(between(patch[1], axis == 0 ? r : across)));
                    rule_.weights.push_back(
                        std::max(area * r * radial.weights[i] * angular.weights[j], 0.0));
                }
            }
        }
    }

    const Trapezoid& trapezoid_;
    const Integrand& integrand_;
    AreaRule& rule_;
};

// Patches below a steep lid are needles, of which a corner at its foot would need hundreds. This
// gives a triangle with its tip there, and a parallelogram.
std::optional<std::array<Trapezoid, 2>> split_steep(const Trapezoid& whole, Point corner,
                                                    double near) {
    if (whole.curved_lids() > 0) return std::nullopt;
    const std::array<Upright, 2> sides{whole.upright(0), whole.upright(1)};
    const std::array<double, 2> x{sides[0].x, sides[1].x};
    const std::array<double, 2> heights{sides[0].top - sides[0].bottom,
                                        sides[1].top - sides[1].bottom};
    const int low = heights[0] < heights[1] ? 0 : 1;
    if (heights[low] < near || heights[1 - low] - heights[low] < kMostFlare * (x[1] - x[0]))
        return std::nullopt;
    const Lid bottom{{}, {}, {sides[0].bottom, sides[1].bottom}};
    const Lid top{{}, {}, {sides[0].top, sides[1].top}};
    for (int lid = 0; lid < 2; ++lid) {
        if (length(sides[low].at(lid) - corner) >= near) continue;
        Lid middle = lid == 0 ? top : bottom;
        for (double& y : middle.y) y += lid == 0 ? -heights[low] : heights[low];
        middle.y[low] = (lid == 0 ? bottom : top).y[low];
        return {{Trapezoid(x, bottom, middle), Trapezoid(x, middle, top)}};
    }
    return std::nullopt;
}

}  // namespace

void AreaRule::add(const Trapezoid& trapezoid, const Integrand& integrand) {
    for (const Singularity& singularity : integrand.singularities) {
        const auto parts = singularity.mild()
                               ? std::nullopt
                               : split_steep(trapezoid, singularity.at, 4 * integrand.tolerance);
        if (!parts) continue;
        for (const Trapezoid& part : *parts)
            Divider(part, integrand, *this).cover({{{0, 1}, {0, 1}}}, 0);
        return;
    }
    Divider(trapezoid, integrand, *this).cover({{{0, 1}, {0, 1}}}, 0);
}

void AreaRule::add_tensor(const Trapezoid& trapezoid, const Patch& patch, const Gauss& along,
                          const Gauss& up) {
    const double width = patch[0][1] - patch[0][0];
    const double height = patch[1][1] - patch[1][0];
    for (std::size_t i = 0; i < along.nodes.size(); ++i) {
        const Upright line = trapezoid.upright(patch[0][0] + width * along.nodes[i]);
        const double area = std::abs(width * height) * line.width * (line.top - line.bottom);
        for (std::size_t j = 0; j < up.nodes.size(); ++j) {
            points.push_back(line.at(patch[1][0] + height * up.nodes[j]));
            weights.push_back(std::max(area * along.weights[i] * up.weights[j], 0.0));
        }
    }
}

}  // namespace cutspline
