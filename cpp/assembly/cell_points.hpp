// Points grouped by cell, and the linear maps between them and the cells' coefficients.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <vector>

#include "basis/tensor_basis.hpp"
#include "require.hpp"

namespace cutspline {

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

template <int Dim>
class CellPoints {
public:
    // `points` must outlive this object. With `cache`, basis values are computed once.
    CellPoints(TensorBasis<Dim> basis, std::vector<Cell<Dim>> cells,
               std::vector<std::int64_t> start, const Eigen::Map<const Points<Dim>>& points,
               bool cache, int threads);

    [[nodiscard]] const TensorBasis<Dim>& basis() const { return basis_; }
    [[nodiscard]] Eigen::Index cells() const { return static_cast<Eigen::Index>(cells_.size()); }
    [[nodiscard]] Eigen::Index size() const { return points_.rows(); }
    [[nodiscard]] Eigen::Index first(Eigen::Index e) const { return start_[e]; }
    [[nodiscard]] Eigen::Index count(Eigen::Index e) const { return start_[e + 1] - start_[e]; }
    [[nodiscard]] auto points(Eigen::Index e) const {
        return points_.middleRows(first(e), count(e));
    }

    // Threads only pay above this many multiplications.
    [[nodiscard]] int threads(Eigen::Index work_per_entry) const {
        constexpr Eigen::Index kWorthAThread = 2'000'000;
        return size() * basis_.size() * work_per_entry < kWorthAThread ? 1 : threads_;
    }

    void tabulate(Eigen::Index e, int derivatives, Tabulation<Dim>& table) const {
        basis_.tabulate(cells_[e], points(e), derivatives, table);
    }

    // Row i is the sum over terms t of coefficients(i, t) times that derivative at point i.
    void rows(const std::vector<Derivative<Dim>>& terms,
              const Eigen::Ref<const RowMatrix>& coefficients, double* out) const;

    // `local` holds basis().size() coefficients for each cell; `values` one for each point.
    void evaluate(const Derivative<Dim>& derivative, const double* local, double* values) const;

    // The transpose of evaluate() without derivatives.
    void accumulate(const double* values, double* local) const;

private:
    static int highest(const Derivative<Dim>& derivative);

    template <typename Body>
    void for_each_table(int derivatives, const Body& body) const;

    TensorBasis<Dim> basis_;
    std::vector<Cell<Dim>> cells_;
    std::vector<std::int64_t> start_;
    Eigen::Map<const Points<Dim>> points_;
    int threads_;
    std::vector<Tabulation<Dim>> cached_;
};

}  // namespace cutspline
