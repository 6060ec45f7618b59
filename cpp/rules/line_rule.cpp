#include "rules/line_rule.hpp"

#include <algorithm>
#include <cmath>

namespace cutspline {
namespace {

constexpr int kDeepestOnLines = 60;
// An error near a mild corner excites only short waves, which weigh little in the solution.
constexpr double kSparedOnLines = 1.5;
constexpr double kInnermost = 0.15;  // the share of a stretch that gets the graded rule

// Gauss's rule in t, with s = t^power. A higher power would put points within round-off of the end.
// Instead the innermost weight, which smooth functions hardly feel, makes s^(exponent - 1) exact.
Gauss singular_gauss(int count, double exponent) {
    const bool strong = exponent > 0 && exponent < 0.95;
    Gauss rule = graded_gauss(count, strong && exponent < 0.6 ? 4 : 3);
    if (!strong) return rule;
    double missing = 1 / exponent;
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        missing -= rule.weights[i] * std::pow(rule.nodes[i], exponent - 1);
    }
    rule.weights[0] =
        std::max(rule.weights[0] + missing * std::pow(rule.nodes[0], 1 - exponent), 0.0);
    return rule;
}

}  // namespace

void LineRule::add(std::int64_t owner, const Arc& arc, double first, double last,
                   const Integrand& integrand, int depth) {
    const std::array<Point, 2> ends{arc.at(first).first, arc.at(last).first};
    const auto [a, b] = ends;
    const double near = 4 * integrand.tolerance;
    const double chord = length(b - a);
    const int degree = integrand.degree + (arc.degree > 1 ? 3 : 1);
    int count = polynomial_count(degree, chord / integrand.thickness, integrand.digits + 2);
    count = std::max(count, bending_count(arc, first, last, integrand.digits + 2));
    const double most = std::max<double>(count, 2 * integrand.digits);
    const auto wanted = [&](const Singularity& singularity) {
        return integrand.digits + (singularity.mild() ? -kSparedOnLines : 1);
    };
    std::array<const Singularity*, 2> touched{};
    double at = -1;
    for (const Singularity& singularity : integrand.singularities) {
        if (chord < 2 * near || depth == kDeepestOnLines) break;
        const int end = length(a - singularity.at) < near ? 0 : 1;
        if (length(ends[end] - singularity.at) < near) {
            // Both sides of a face may list the same point.
            if (touched[end] == nullptr || singularity.exponent < touched[end]->exponent) {
                touched[end] = &singularity;
            }
            continue;
        }
        const double digits = wanted(singularity) - 2 * std::min(singularity.exponent, 0.0);
        const double needed = analytic_count(a, b, singularity.at, digits);
        const double share = projection(a, b, singularity.at);
        if (needed <= most) {
            count = std::max(count, static_cast<int>(std::ceil(needed)));
        } else if (share > 0 && share < 1 && length(a + share * (b - a) - singularity.at) < near) {
            at = share;
        } else {
            at = std::clamp(share, 0.25, 0.75);
        }
    }
    if (at >= 0) {
        const double middle = first + at * (last - first);
        add(owner, arc, first, middle, integrand, depth + 1);
        add(owner, arc, middle, last, integrand, depth + 1);
        return;
    }
    std::array<double, 2> range{first, last};
    for (int end = 0; end < 2; ++end) {
        if (touched[end] == nullptr) continue;
        const double digits = wanted(*touched[end]);
        const double inner = range[end] + kInnermost * (end == 0 ? last - first : first - last);
        const int graded = static_cast<int>(std::max(2 * digits - 2, 0.7 * count));
        add_graded(owner, arc, range[end], inner, touched[end]->exponent,
                   touched[end]->mild() ? graded : graded + 3);
        count = std::max(count, static_cast<int>(1.4 * digits) + 1);
        range[end] = inner;
    }
    const Gauss& rule = gauss(count);
    const double width = range[1] - range[0];
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        add_point(arc, range[0] + rule.nodes[i] * width, rule.weights[i] * width);
    }
    owners.push_back(owner);
    counts.push_back(static_cast<std::int64_t>(rule.nodes.size()));
    ranges.push_back(range);
}

void LineRule::add_point(const Arc& arc, double s, double weight) {
    const auto [point, tangent] = arc.at(s);
    const double speed = length(tangent);
    points.push_back(point);
    normals.emplace_back(tangent.imag() / speed, -tangent.real() / speed);
    weights.push_back(weight * speed);
}

// Each point is a stretch of its own, as long as its weight.
void LineRule::add_graded(std::int64_t owner, const Arc& arc, double from, double to,
                          double exponent, int count) {
    const Gauss rule = singular_gauss(count, exponent);
    double reached = from;
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        const double step = rule.weights[i] * (to - from);
        add_point(arc, from + rule.nodes[i] * (to - from), std::abs(step));
        owners.push_back(owner);
        counts.push_back(1);
        ranges.push_back({std::min(reached, reached + step), std::max(reached, reached + step)});
        reached += step;
    }
}

}  // namespace cutspline
