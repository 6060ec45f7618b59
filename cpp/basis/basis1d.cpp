#include "basis/basis1d.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace cutspline {

using Eigen::Index;

GridLines::GridLines(std::vector<double> lines) : lines_(std::move(lines)) {
    constexpr std::size_t kMostLines = std::size_t{1} << 22U;  // keeps cells(kMaxLevel) in range
    const auto out_of_order = [](double a, double b) { return !(a < b) || !std::isfinite(b - a); };
    if (lines_.size() < 2 || lines_.size() > kMostLines ||
        std::adjacent_find(lines_.begin(), lines_.end(), out_of_order) != lines_.end()) {
        throw std::invalid_argument("a grid needs 2 to 4194304 finite, increasing lines");
    }
}

double GridLines::line(int level, std::int64_t index) const {
    if (index <= 0) {
        return lines_.front();
    }
    if (index >= cells(level)) {
        return lines_.back();
    }
    const double position = std::ldexp(static_cast<double>(index), -level);
    const auto cell = static_cast<std::size_t>(position);
    const double fraction = position - static_cast<double>(cell);
    return lines_[cell] + (fraction * (lines_[cell + 1] - lines_[cell]));
}

void HermiteCubic::tabulate(int level, std::int64_t cell, const Eigen::ArrayXd& x, int derivatives,
                            Eigen::ArrayXXd& table) const {
    const double left = grid().line(level, cell);
    const double h = grid().line(level, cell + 1) - left;
    const auto s = (x - left) / h;
    table.resize(x.size(), Index{4} * (derivatives + 1));
    table.col(2) = s * s * (3 - 2 * s);
    table.col(0) = 1 - table.col(2);
    table.col(1) = h * s * (s - 1).square();
    table.col(3) = h * s * s * (s - 1);
    if (derivatives >= 1) {
        table.col(6) = 6 / h * s * (1 - s);
        table.col(4) = -table.col(6);
        table.col(5) = (3 * s - 1) * (s - 1);
        table.col(7) = s * (3 * s - 2);
    }
    if (derivatives >= 2) {
        table.col(10) = (6 - 12 * s) / (h * h);
        table.col(8) = -table.col(10);
        table.col(9) = (6 * s - 4) / h;
        table.col(11) = (6 * s - 2) / h;
    }
}

namespace {

// Entry i is knot cell + 1 - degree + i: all that the functions of one cell depend on.
using Knots = Eigen::Array<double, (2 * kMaxDegree), 1>;

Knots knots_around(const GridLines& grid, int level, std::int64_t cell, int degree) {
    Knots knots = Knots::Zero();
    for (int i = 0; i < 2 * degree; ++i) {
        knots[i] = grid.line(level, cell + 1 - degree + i);
    }
    return knots;
}

// One stage of the Cox-de Boor recurrence, in place: from degree d - 1 to d, for values at `x`
// or, where `x` is null, for one more derivative. `t` points at the cell's right knot.
void raise_degree(const double* t, int d, const double* x, Index rows, double* columns) {
    double* last = columns + (d * rows);
    std::fill(last, last + rows, 0.0);
    for (int k = d - 1; k >= 0; --k) {
        const double low = t[k - d];
        const double high = t[k];
        const double inverse = 1 / (high - low);
        double* own = columns + (k * rows);
        double* next = own + rows;
        if (x == nullptr) {
            for (Index i = 0; i < rows; ++i) {
                own[i] *= -d * inverse;
                next[i] -= own[i];
            }
        } else {
            for (Index i = 0; i < rows; ++i) {
                const double share = own[i] * inverse;
                next[i] += (x[i] - low) * share;
                own[i] = (high - x[i]) * share;
            }
        }
    }
}

}  // namespace

BSpline::BSpline(GridLines grid, int degree) : Basis1D(std::move(grid)), degree_(degree) {
    if (degree < kMaxDerivative || degree > kMaxDegree) {
        throw std::invalid_argument("the degree of a B-spline must be 2 to 20");
    }
}

void BSpline::tabulate(int level, std::int64_t cell, const Eigen::ArrayXd& x, int derivatives,
                       Eigen::ArrayXXd& table) const {
    const Knots knots = knots_around(grid(), level, cell, degree_);
    const double* right = knots.data() + degree_;
    const Index rows = x.size();
    const Index m = size();
    table.resize(rows, m * (derivatives + 1));
    table.col(0).setOnes();
    for (int d = 1; d <= degree_; ++d) {
        // The r-th derivative branches off from the values of degree p - r.
        const int r = degree_ - d + 1;
        if (r <= derivatives) {
            table.middleCols(r * m, d) = table.leftCols(d);
            for (int e = d; e <= degree_; ++e) {
                raise_degree(right, e, nullptr, rows, table.data() + (r * m * rows));
            }
        }
        raise_degree(right, d, x.data(), rows, table.data());
    }
}

Eigen::MatrixXd BSpline::subdivision(int level, std::int64_t cell) const {
    // A fine coefficient is the blossom of the coarse polynomial at that function's inner knots.
    const Knots coarse = knots_around(grid(), level - 1, cell / 2, degree_);
    const Knots fine = knots_around(grid(), level, cell, degree_);
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(size(), size());
    result.col(0).setOnes();
    for (int d = 1; d <= degree_; ++d) {
        raise_degree(coarse.data() + degree_, d, fine.data() + d - 1, size(), result.data());
    }
    // Entries are non-negative and either zero or above 2^-degree on an even grid.
    constexpr double kRoundOff = 1e-15;
    return (result.array().abs() < kRoundOff).select(0.0, result);
}

}  // namespace cutspline
