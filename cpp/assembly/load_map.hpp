// The fixed linear maps of a time step, so that each direction takes one call.
#pragma once

#include <cstdint>
#include <vector>

#include "assembly/cell_points.hpp"

namespace cutspline {

// A compressed sparse row matrix that owns its arrays.
class SparseRows {
public:
    SparseRows(std::vector<std::int64_t> start, std::vector<std::int32_t> columns,
               std::vector<double> values, Eigen::Index width);

    [[nodiscard]] Eigen::Index height() const {
        return static_cast<Eigen::Index>(start_.size()) - 1;
    }
    [[nodiscard]] Eigen::Index width() const { return width_; }
    void add_product(const double* x, double* result, int threads) const;
    void add_transposed_product(const double* y, double* result) const;

private:
    std::vector<std::int64_t> start_;
    std::vector<std::int32_t> columns_;
    std::vector<double> values_;
    Eigen::Index width_;
};

// What a step's right side is made of. `edge` and `values` are null where they never change.
struct StepData {
    const double* values;
    const double* edge;
    const double* memory;
    const double* before;  // what regularization pulls towards
};

template <int Dim>
class LoadMap {
public:
    LoadMap(SparseRows mass, SparseRows edge, int threads);

    // `points` must outlive this object. `extraction` takes the unknowns to its cells'
    // coefficients.
    void add_points(const CellPoints<Dim>& points, std::vector<double> weights,
                    SparseRows extraction);

    [[nodiscard]] Eigen::Index unknowns() const { return mass_.height(); }
    [[nodiscard]] Eigen::Index edge_size() const { return edge_.width(); }
    [[nodiscard]] Eigen::Index points() const { return points_; }

    // mass * memory + edge * data + the integrals of the values + pull * before, for now - then.
    void change(const StepData& now, const StepData& then, const double* pull,
                double* result) const;
    void apply_mass(const double* coefficients, double* result) const;
    // The spline at all points.
    void evaluate(const double* coefficients, double* values) const;

private:
    struct Group {
        const CellPoints<Dim>* points;
        std::vector<double> weights;
        SparseRows extraction;
    };

    SparseRows mass_;
    SparseRows edge_;
    int threads_;
    std::vector<Group> groups_;
    Eigen::Index points_ = 0;
};

}  // namespace cutspline
