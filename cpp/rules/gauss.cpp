#include "rules/gauss.hpp"

#include <algorithm>
#include <cmath>

namespace cutspline {
namespace {

Gauss compute_gauss(int count) {
    const double pi = std::acos(-1.0);
    Gauss rule;
    for (int i = 0; i < count; ++i) {
        double x = -std::cos(pi * (i + 0.75) / (count + 0.5));
        double slope = 1;
        for (int newton = 0; newton < 6; ++newton) {
            double value = 1;
            double lower = 0;
            for (int k = 1; k <= count; ++k) {
                const double next = ((2 * k - 1) * x * value - (k - 1) * lower) / k;
                lower = value;
                value = next;
            }
            slope = count * (x * value - lower) / (x * x - 1);
            x -= value / slope;
        }
        rule.nodes.push_back((1 + x) / 2);
        rule.weights.push_back(1 / ((1 - x * x) * slope * slope));
    }
    return rule;
}

}  // namespace

const Gauss& gauss(int count) {
    static const std::vector<Gauss> rules = [] {
        std::vector<Gauss> all;
        for (int k = 1; k <= kMostGaussPoints; ++k) all.push_back(compute_gauss(k));
        return all;
    }();
    return rules[std::clamp(count, 1, kMostGaussPoints) - 1];
}

Gauss graded_gauss(int count, int power) {
    Gauss rule = gauss(count);
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        double lower = 1;
        for (int k = 1; k < power; ++k) lower *= rule.nodes[i];
        rule.weights[i] *= power * lower;
        rule.nodes[i] *= lower;
    }
    return rule;
}

Gauss crowded_gauss(int count, bool first, bool last) {
    Gauss rule = gauss(count);
    for (std::size_t i = 0; i < rule.nodes.size() && (first || last); ++i) {
        const double t = first ? rule.nodes[i] : 1 - rule.nodes[i];
        // One end gets the first half of the map for both, which is gentler than t².
        const double x = first && last ? t * t * (3 - 2 * t) : t * t * (3 - t) / 2;
        rule.weights[i] *= first && last ? 6 * t * (1 - t) : 1.5 * t * (2 - t);
        rule.nodes[i] = first ? x : 1 - x;
    }
    return rule;
}

int polynomial_count(int degree, double share, double digits) {
    // A polynomial's zeros crowd at the ends, where a share of the width holds its root of them.
    const double zeros = (degree + 1) * std::sqrt(std::min(share, 1.0));
    return std::min(degree + 1, static_cast<int>(std::ceil(digits / 5 + zeros)));
}

double analytic_count(Point a, Point b, Point singular, double digits) {
    if (a == b) return 0;
    // The error falls by the square of the largest Bernstein ellipse's size with each point.
    const double axis =
        std::max((length(singular - a) + length(singular - b)) / length(b - a), 1.0);
    const double rate = 2 * std::log10(axis + std::sqrt(axis * axis - 1));
    return std::min(digits / std::max(rate, 1e-9), 1e6);
}

int bending_count(const Arc& arc, double first, double last, double digits) {
    if (arc.degree <= 1) return 1;
    const Point middle = arc.at((first + last) / 2).second;
    const double turn =
        (length(arc.at(first).second - middle) + length(arc.at(last).second - middle)) /
        length(middle);
    // A wave of this phase over the stretch loses about turn / 8 with each degree.
    return static_cast<int>(
        std::ceil(0.5 + digits / (2 * std::log10(8 / std::clamp(turn, 1e-9, 2.0)))));
}

Arc trimmed_arc(const double* coefficients, int terms) {
    std::ptrdiff_t degree = terms - 1;
    while (degree > 1 && coefficients[2 * degree] == 0 && coefficients[2 * degree + 1] == 0) {
        --degree;
    }
    return {coefficients, static_cast<int>(degree)};
}

}  // namespace cutspline
