// Gauss rules on [0, 1], and how many points an integrand needs.
#pragma once

#include <complex>
#include <vector>

namespace cutspline {

using Point = std::complex<double>;

// Near `at`, integrands are products of r^exponent and its derivative with smooth functions.
struct Singularity {
    Point at;
    double exponent;

    // Whether its gradient is all but bounded.
    bool mild() const { return exponent > 0.9; }
};

struct Gauss {
    std::vector<double> nodes;
    std::vector<double> weights;
};

constexpr int kMostGaussPoints = 64;

const Gauss& gauss(int count);

// The same rule in t, for an integral over t^power.
Gauss graded_gauss(int count, int power);

// With points that crowd quadratically towards the first end, the last, or both.
Gauss crowded_gauss(int count, bool first, bool last);

// For products of two polynomials of this degree, over `share` of their domain's width.
int polynomial_count(int degree, double share, double digits);

// For a function that is analytic but for `singular`, along the segment from a to b.
double analytic_count(Point a, Point b, Point singular, double digits);

// Where the point nearest to `point` lies on the line from a (0) to b (1).
inline double projection(Point a, Point b, Point point) {
    return a == b ? 0.5 : std::real((point - a) * std::conj(b - a)) / std::norm(b - a);
}

inline double length(Point z) { return std::sqrt(std::norm(z)); }

// A polynomial arc, as the coefficients of x and y for each power of s in turn.
struct Arc {
    const double* coefficients;
    int degree;

    // The point, and its derivative.
    std::pair<Point, Point> at(double s) const {
        Point value;
        Point slope;
        for (std::ptrdiff_t k = degree; k >= 0; --k) {
            slope = slope * s + value;
            value = value * s + Point(coefficients[2 * k], coefficients[2 * k + 1]);
        }
        return {value, slope};
    }
};

// For a smooth function along a stretch of an arc, however short that is.
int bending_count(const Arc& arc, double first, double last, double digits);

// Without the highest terms that are zero.
Arc trimmed_arc(const double* coefficients, int terms);

}  // namespace cutspline
