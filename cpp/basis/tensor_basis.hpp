// Tensor products of 1D bases. The first axis varies slowest in a cell's numbering.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include "basis/basis1d.hpp"

namespace cutspline {

template <int Dim>
struct Cell {
    int level = 0;
    std::array<std::int64_t, Dim> index{};
};

// How many derivatives are taken along each axis.
template <int Dim>
using Derivative = std::array<int, Dim>;

template <int Dim>
using Points = Eigen::Matrix<double, Eigen::Dynamic, Dim, Eigen::RowMajor>;

// The 1D factors of one cell's functions at some points.
template <int Dim>
class Tabulation {
public:
    std::array<Eigen::ArrayXXd, Dim> axes;
    Eigen::Index size = 0;  // functions along one axis

    [[nodiscard]] Eigen::Index points() const { return axes[0].rows(); }

    [[nodiscard]] auto factor(int axis, int order) const {
        return axes[axis].middleCols(order * size, size);
    }

    // Adds scale * (that derivative of each function) to the columns of `rows`.
    void add_to(const Derivative<Dim>& derivative, const Eigen::ArrayXd& scale,
                Eigen::Ref<Eigen::MatrixXd> rows) const {
        add_from<0>(derivative, scale, rows, 0);
    }

    // That derivative of the spline with these coefficients.
    void apply(const Derivative<Dim>& derivative, const double* coefficients,
               double* values) const {
        with_tail(derivative, [&](const double* tail, Eigen::Index columns) {
            const double* head = factor(0, derivative[0]).data();
            const Eigen::Index n = points();
            const auto run = [&](const auto& zero, Eigen::Index i) {
                using Run = std::decay_t<decltype(zero)>;
                Run total = zero;
                const double* c = coefficients;
                for (Eigen::Index k = 0; k < size; ++k) {
                    Run sum = zero;
                    for (Eigen::Index j = 0; j < columns; ++j) {
                        sum += *c++ * Run::Map(tail + (j * n) + i);
                    }
                    total += sum * Run::Map(head + (k * n) + i);
                }
                Run::Map(values + i) = total;
            };
            using Wide = Eigen::Array<double, 16, 1>;
            using Narrow = Eigen::Array<double, 4, 1>;
            Eigen::Index i = 0;
            for (; i + Wide::SizeAtCompileTime <= n; i += Wide::SizeAtCompileTime) {
                run(Wide::Zero().eval(), i);
            }
            for (; i + Narrow::SizeAtCompileTime <= n; i += Narrow::SizeAtCompileTime) {
                run(Narrow::Zero().eval(), i);
            }
            for (; i < n; ++i) {
                run(Eigen::Array<double, 1, 1>::Zero().eval(), i);
            }
        });
    }

    // `scratch` has room for one value per point.
    void apply_transpose(const double* values, double* coefficients, double* scratch) const {
        with_tail(Derivative<Dim>{}, [&](const double* tail, Eigen::Index columns) {
            const Eigen::Index n = points();
            auto weighted = Eigen::VectorXd::Map(scratch, n);
            for (Eigen::Index k = 0; k < size; ++k) {
                weighted = axes[0].col(k) * Eigen::ArrayXd::Map(values, n);
                Eigen::VectorXd::Map(coefficients + (k * columns), columns).noalias() =
                    Eigen::MatrixXd::Map(tail, n, columns).transpose() * weighted;
            }
        });
    }

private:
    template <int Axis>
    void add_from(const Derivative<Dim>& derivative, const Eigen::ArrayXd& scale,
                  Eigen::Ref<Eigen::MatrixXd>& rows, Eigen::Index prefix) const {
        const auto values = factor(Axis, derivative[Axis]);
        if constexpr (Axis == Dim - 1) {
            rows.middleCols(prefix * size, size).array() += values.colwise() * scale;
        } else {
            Eigen::ArrayXd product;
            for (Eigen::Index k = 0; k < size; ++k) {
                product = scale * values.col(k);
                add_from<Axis + 1>(derivative, product, rows, (prefix * size) + k);
            }
        }
    }

    // Calls `use` with the product over all axes but the first.
    template <typename Use>
    void with_tail(const Derivative<Dim>& derivative, const Use& use) const {
        if constexpr (Dim == 2) {
            use(factor(1, derivative[1]).data(), size);
        } else {
            Eigen::Index columns = 1;
            for (int axis = 1; axis < Dim; ++axis) {
                columns *= size;
            }
            Eigen::MatrixXd tail = Eigen::MatrixXd::Zero(points(), columns);
            Eigen::Ref<Eigen::MatrixXd> view(tail);
            add_from<1>(derivative, Eigen::ArrayXd::Ones(points()), view, 0);
            use(tail.data(), columns);
        }
    }
};

template <int Dim>
class TensorBasis {
public:
    // All axes must have the same size().
    explicit TensorBasis(std::array<std::shared_ptr<const Basis1D>, Dim> axes)
        : axes_(std::move(axes)) {}

    [[nodiscard]] const Basis1D& axis(int which) const { return *axes_[which]; }
    [[nodiscard]] int degree() const { return axes_[0]->size() - 1; }

    // How many functions are non-zero on a cell.
    [[nodiscard]] Eigen::Index size() const {
        Eigen::Index count = 1;
        for (const auto& basis : axes_) {
            count *= basis->size();
        }
        return count;
    }

    void tabulate(const Cell<Dim>& cell, const Eigen::Ref<const Points<Dim>>& points,
                  int derivatives, Tabulation<Dim>& result) const {
        result.size = axes_[0]->size();
        Eigen::ArrayXd x;
        for (int a = 0; a < Dim; ++a) {
            x = points.col(a);
            axes_[a]->tabulate(cell.level, cell.index[a], x, derivatives, result.axes[a]);
        }
    }

private:
    std::array<std::shared_ptr<const Basis1D>, Dim> axes_;
};

}  // namespace cutspline
