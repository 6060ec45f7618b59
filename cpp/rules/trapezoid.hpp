// A piece of a cell between two upright sides, as the image of the unit square.
#pragma once

#include <array>

#include "rules/gauss.hpp"

namespace cutspline {

struct Lid {
    Arc arc;                  // without coefficients where the lid is the cell's edge
    std::array<double, 2> s;  // at the left and at the right
    std::array<double, 2> y;

    bool curved() const { return arc.coefficients != nullptr && arc.degree > 1; }
};

// An upright line through a trapezoid. `width` is the derivative of x.
struct Upright {
    double x;
    double width;
    double bottom;
    double top;

    Point at(double up) const { return {x, bottom + up * (top - bottom)}; }
};

class Trapezoid {
public:
    Trapezoid(std::array<double, 2> x, const Lid& bottom, const Lid& top);

    // `along` is the steeper curved lid's own parameter, so a vertical tangent does no harm.
    Upright upright(double along) const;

    int curved_lids() const { return (lids_[0].curved() ? 1 : 0) + (lids_[1].curved() ? 1 : 0); }
    bool rectangular() const;
    // How many points its lids need from `first` to `last`.
    int bending_count(double first, double last, double digits) const;

    // Whether the ray from `origin` along `direction` meets it farther away than `tolerance`.
    bool meets(Point origin, Point direction, double tolerance) const;

private:
    double height(const Lid& lid, double x) const;

    std::array<double, 2> x_;
    std::array<Lid, 2> lids_;
    int leader_ = -1;
};

}  // namespace cutspline
