#include "cut/boundary.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "require.hpp"

namespace cutspline {

Boundary::Boundary(std::vector<double> coefficients, int terms,
                   const std::vector<std::int64_t>& following)
    : coefficients_(std::move(coefficients)) {
    const std::size_t length = 2 * static_cast<std::size_t>(terms);
    require(terms >= 2 && coefficients_.size() == length * following.size(),
            "each arc needs its terms");
    require(std::all_of(coefficients_.begin(), coefficients_.end(),
                        [](double c) { return std::isfinite(c); }),
            "the boundary is not finite");
    for (std::size_t k = 0; k < following.size(); ++k) {
        arcs_.push_back(trimmed_arc(coefficients_.data() + k * length, terms));
    }
    for (const std::int64_t next : following) ends_.push_back(arcs_.at(next).at(0).first);
}

double Boundary::solve(std::int64_t k, int axis, double value) const {
    const Arc& own = arcs_[k];
    const double* c = own.coefficients + axis;
    // Measured against the stored end, a vertex gives exactly 1 despite round-off.
    if (value == coordinate(ends_[k], axis) && value != c[0]) return 1;
    double rise = 0;
    for (std::ptrdiff_t d = 1; d <= own.degree; ++d) rise += c[2 * d];
    if (rise == 0) return 0;
    const double target = std::clamp((value - c[0]) / rise, 0.0, 1.0);
    if (own.degree == 1 || target == 0 || target == 1) return target;
    double low = 0;
    double high = 1;
    double s = target;
    for (int newton = 0; newton < 100; ++newton) {
        double inner = 0;
        double slope = 0;
        for (std::ptrdiff_t d = own.degree; d >= 1; --d) {
            slope = slope * s + inner;
            inner = inner * s + c[2 * d] / rise;
        }
        const double miss = inner * s - target;
        if (std::abs(miss) < 2e-16) break;
        (miss < 0 ? low : high) = s;
        const double next = s - miss / (inner + slope * s);
        if (std::abs(next - s) < 1e-15) break;
        s = next > low && next < high ? next : (low + high) / 2;
    }
    return s;
}

std::vector<bool> Boundary::inside(const std::vector<Point>& points) const {
    const auto lower = [](Point a, Point b) {
        return std::pair(a.imag(), a.real()) < std::pair(b.imag(), b.real());
    };
    std::vector<std::size_t> order(points.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](auto a, auto b) { return lower(points[a], points[b]); });
    std::vector<Point> sorted;
    sorted.reserve(order.size());
    for (const std::size_t k : order) sorted.push_back(points[k]);
    const auto place = [&](double x, double y) {
        return std::lower_bound(sorted.begin(), sorted.end(), Point(x, y), lower) - sorted.begin();
    };
    // Each crossing turns over the rest of its row. Half-open ranges count a vertex once.
    std::vector<bool> turns(points.size() + 1);
    for (std::int64_t k = 0; k < size() && !points.empty(); ++k) {
        const double first = start(k).imag();
        const double last = end(k).imag();
        const auto stop = place(-HUGE_VAL, std::max(first, last));
        for (auto row = place(-HUGE_VAL, std::min(first, last)); row < stop;) {
            const double y = sorted[row].imag();
            turns[place(arcs_[k].at(solve(k, 1, y)).first.real(), y)].flip();
            row = place(HUGE_VAL, y);
            turns[row].flip();
        }
    }
    std::vector<bool> result(points.size());
    bool odd = false;
    for (std::size_t k = 0; k < order.size(); ++k) result[order[k]] = odd = odd != turns[k];
    return result;
}

}  // namespace cutspline
