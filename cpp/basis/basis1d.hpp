// Piecewise polynomials along one axis, seen one cell at a time.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

namespace cutspline {

constexpr int kMaxDegree = 20;
constexpr int kMaxDerivative = 2;
constexpr int kMaxLevel = 40;

// Grid lines. Level l halves every cell l times; its lines are computed, never stored.
class GridLines {
public:
    explicit GridLines(std::vector<double> lines);

    [[nodiscard]] std::int64_t cells(int level) const {
        return static_cast<std::int64_t>((lines_.size() - 1) << static_cast<unsigned>(level));
    }
    // Indices past either end give that end, which is what an open knot vector needs.
    [[nodiscard]] double line(int level, std::int64_t index) const;

private:
    std::vector<double> lines_;
};

class Basis1D {
public:
    explicit Basis1D(GridLines grid) : grid_(std::move(grid)) {}
    Basis1D(const Basis1D&) = delete;
    Basis1D(Basis1D&&) = delete;
    Basis1D& operator=(const Basis1D&) = delete;
    Basis1D& operator=(Basis1D&&) = delete;
    virtual ~Basis1D() = default;

    [[nodiscard]] const GridLines& grid() const { return grid_; }
    // How many functions are non-zero on a cell.
    [[nodiscard]] virtual int size() const = 0;
    // One row for each x; column d * size() + k is derivative d <= `derivatives` of function k.
    virtual void tabulate(int level, std::int64_t cell, const Eigen::ArrayXd& x, int derivatives,
                          Eigen::ArrayXXd& table) const = 0;

private:
    GridLines grid_;
};

// Value and slope at the left end of the cell, then at the right end.
class HermiteCubic final : public Basis1D {
public:
    using Basis1D::Basis1D;
    [[nodiscard]] int size() const override { return 4; }
    void tabulate(int level, std::int64_t cell, const Eigen::ArrayXd& x, int derivatives,
                  Eigen::ArrayXXd& table) const override;
};

// Maximally smooth B-splines on an open knot vector.
class BSpline final : public Basis1D {
public:
    BSpline(GridLines grid, int degree);
    [[nodiscard]] int size() const override { return degree_ + 1; }
    void tabulate(int level, std::int64_t cell, const Eigen::ArrayXd& x, int derivatives,
                  Eigen::ArrayXXd& table) const override;
    // Takes the coefficients on the parent of a cell of level >= 1 to those on the cell.
    [[nodiscard]] Eigen::MatrixXd subdivision(int level, std::int64_t cell) const;

private:
    int degree_;
};

}  // namespace cutspline
