// Rows whose sum of squares is an integral, compressed to one square triangle for each cell.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "assembly/cell_points.hpp"

namespace cutspline {

// Points where a condition holds weakly, grouped like the volume's. Each adds one column to its
// cell's block: the mismatch m between the trace of u and the value that it should have.
template <int Dim>
struct WeakPoints {
    std::vector<std::int64_t> start;
    Eigen::Map<const Points<Dim>> points;
    Eigen::Map<const Points<Dim>> normals;  // outward, times the quadrature weight
    const double* penalties;                // the energy gains penalty * m^2
};

// Both write one row-major triangle for each cell; a cell whose twin is another copies that one.

// The integral of u^2 with these weights.
template <int Dim>
void mass_blocks(const CellPoints<Dim>& volume, const double* weights,
                 const std::vector<std::int64_t>& twins, double* out);

// The integral of |S (grad u - lift(m n))|^2, plus the faces' penalties. `roots` holds the
// row-major S, with S'S the diffusivity, for each point or once for all.
template <int Dim>
void stiffness_blocks(const CellPoints<Dim>& volume, const double* weights,
                      const Eigen::Ref<const RowMatrix>& roots, const WeakPoints<Dim>& faces,
                      const std::vector<std::int64_t>& twins, double* out);

}  // namespace cutspline
