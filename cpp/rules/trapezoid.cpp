#include "rules/trapezoid.hpp"

#include <algorithm>
#include <cmath>

namespace cutspline {

Trapezoid::Trapezoid(std::array<double, 2> x, const Lid& bottom, const Lid& top)
    : x_(x), lids_{bottom, top} {
    double steepest = 2;
    for (int k = 0; k < 2; ++k) {
        if (!lids_[k].curved()) continue;
        for (const double s : lids_[k].s) {
            const Point tangent = lids_[k].arc.at(s).second;
            const double level = std::abs(tangent.real()) / length(tangent);
            if (level < steepest) {
                steepest = level;
                leader_ = k;
            }
        }
    }
}

bool Trapezoid::rectangular() const {
    return leader_ < 0 && lids_[0].y[0] == lids_[0].y[1] && lids_[1].y[0] == lids_[1].y[1];
}

int Trapezoid::bending_count(double first, double last, double digits) const {
    int count = 1;
    for (const Lid& lid : lids_) {
        if (!lid.curved()) continue;
        const auto s = [&lid](double along) { return lid.s[0] + along * (lid.s[1] - lid.s[0]); };
        count = std::max(count, cutspline::bending_count(lid.arc, s(first), s(last), digits));
    }
    return count;
}

double Trapezoid::height(const Lid& lid, double x) const {
    const double share = std::clamp((x - x_[0]) / (x_[1] - x_[0]), 0.0, 1.0);
    if (!lid.curved() || share == 0 || share == 1) return lid.y[0] + share * (lid.y[1] - lid.y[0]);
    double left = lid.s[0];
    double right = lid.s[1];
    double s = left + share * (right - left);
    for (int newton = 0; newton < 60; ++newton) {
        const auto [point, slope] = lid.arc.at(s);
        const double step = (x - point.real()) / slope.real();
        if (std::abs(step) < 1e-9) return point.imag() + step * slope.imag();
        (point.real() < x ? left : right) = s;
        s = (s + step - left) * (s + step - right) < 0 ? s + step : (left + right) / 2;
    }
    return lid.arc.at(s).first.imag();
}

Upright Trapezoid::upright(double along) const {
    double x = x_[0] + along * (x_[1] - x_[0]);
    double width = x_[1] - x_[0];
    std::array<double, 2> y{};
    if (leader_ >= 0) {
        const Lid& lid = lids_[leader_];
        const auto [point, slope] = lid.arc.at(lid.s[0] + along * (lid.s[1] - lid.s[0]));
        x = point.real();
        width = slope.real() * (lid.s[1] - lid.s[0]);
        y[leader_] = point.imag();
    }
    if (along == 0 || along == 1) {
        const auto side = static_cast<int>(along);
        return {x_[side], width, lids_[0].y[side], lids_[1].y[side]};
    }
    for (int k = 0; k < 2; ++k) {
        if (k != leader_) y[k] = height(lids_[k], x);
    }
    return {x, width, y[0], y[1]};
}

bool Trapezoid::meets(Point origin, Point direction, double tolerance) const {
    // A curve that leaves the origin can cross the ray early on, so samples crowd at the ends.
    constexpr std::array<double, 9> kCurved{0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1};
    const int count = leader_ < 0 ? 2 : static_cast<int>(kCurved.size());
    std::array<Point, 2 * kCurved.size()> outline;
    for (int k = 0; k < count; ++k) {
        const Upright line = upright(leader_ < 0 ? k : kCurved[k]);
        outline[k] = (line.at(0) - origin) * std::conj(direction);
        outline[2 * count - 1 - k] = (line.at(1) - origin) * std::conj(direction);
    }
    for (int k = 0; k < 2 * count; ++k) {
        const Point a = outline[k];
        const Point b = outline[(k + 1) % (2 * count)];
        if ((a.imag() > 0) == (b.imag() > 0) || std::min(length(a), length(b)) < tolerance)
            continue;
        if (a.real() + (b.real() - a.real()) * a.imag() / (a.imag() - b.imag()) > tolerance) {
            return true;
        }
    }
    return false;
}

}  // namespace cutspline
