#include "rules/line_rule.hpp"

#include <algorithm>
#include <cmath>

namespace cutspline {
namespace {

constexpr int kDeepest = 60;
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
    rule.weights[0] = std::max(rule.weights[0] + missing * std::pow(rule.nodes[0], 1 - exponent), 0.0);
    return rule;
}

}  // namespace

void LineRule::add(std::int64_t owner, const Arc& arc, double first, double last,
                   const Integrand& integrand, int depth) {
    const Point a = arc.at(first).first;
    const Point b = arc.at(last).first;
    const double near = 4 * integrand.tolerance;
    const double chord = length(b - a);
    const int degree = integrand.degree + (arc.degree > 1 ? 3 : 1);
    int count = polynomial_count(degree, chord / integrand.thickness, integrand.digits + 2);
    count = std::max(count, bending_count(arc, first, last, integrand.digits + 2));
    const double most = std::max<double>(count, 2 * integrand.digits);
    const Singularity* touched = nullptr;
    double at = -1;
    for (const Singularity& singularity : integrand.singularities) {
        if (chord < 2 * near || depth == kDeepest) break;
        const double share = projection(a, b, singularity.at);
        const bool at_end = std::min(length(a - singularity.at), length(b - singularity.at)) < near;
        const double digits = integrand.digits + 1 - 2 * std::min(singularity.exponent, 0.0);
        const double needed = analytic_count(a, b, singularity.at, digits);
        // Both sides of a face may list the same point.
        if (at_end && (touched == nullptr || length(touched->at - singularity.at) < 2 * near)) {
            if (touched == nullptr || singularity.exponent < touched->exponent) touched = &singularity;
        } else if (needed > most) {
            const bool on = !at_end && share > 0 && share < 1 &&
                            length(a + share * (b - a) - singularity.at) < near;
            at = on ? share : std::clamp(share, 0.25, 0.75);
        } else {
            count = std::max(count, static_cast<int>(std::ceil(needed)));
        }
    }
    if (at >= 0) {
        const double middle = first + at * (last - first);
        add(owner, arc, first, middle, integrand, depth + 1);
        add(owner, arc, middle, last, integrand, depth + 1);
        return;
    }
    if (touched != nullptr) {
        double& end = length(a - touched->at) < near ? first : last;
        const double inner = end + kInnermost * (first + last - 2 * end);
        count = std::max(count, static_cast<int>(1.5 * integrand.digits));
        add_graded(owner, arc, end, inner, touched->exponent, count + 3);
        end = inner;
    }
    const Gauss& rule = gauss(count);
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        add_point(arc, first + rule.nodes[i] * (last - first), rule.weights[i] * (last - first));
    }
    owners.push_back(owner);
    counts.push_back(static_cast<std::int64_t>(rule.nodes.size()));
    ranges.push_back({first, last});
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
