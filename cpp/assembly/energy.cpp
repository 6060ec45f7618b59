#include "assembly/energy.hpp"

#include <algorithm>

#include "assembly/lifting.hpp"
#include "qr/dense.hpp"
#include "qr/parallel.hpp"

namespace cutspline {
namespace {

// `fill(e, rows)` gives the rows of cell e, with `width(e)` columns.
template <int Dim, typename Width, typename Fill>
void compress_cells(const CellPoints<Dim>& volume, const std::vector<std::int64_t>& twins,
                    const Width& width, const Fill& fill, double* out) {
    const Eigen::Index cells = volume.cells();
    require(static_cast<Eigen::Index>(twins.size()) == cells, "one twin is needed for each cell");
    std::vector<Eigen::Index> at(cells + 1, 0);
    for (Eigen::Index e = 0; e < cells; ++e) {
        const std::int64_t twin = twins[e];
        require(twin >= 0 && twin <= e && twins[twin] == twin && width(twin) == width(e),
                "a twin must be an earlier cell of the same size that is its own twin");
        at[e + 1] = at[e] + (width(e) * width(e));
    }
    parallel_for(cells, volume.threads(volume.basis().size()), [&](auto begin, auto end) {
        Eigen::MatrixXd rows;
        for (auto e = static_cast<Eigen::Index>(begin); e < static_cast<Eigen::Index>(end); ++e) {
            if (twins[e] != e) {
                continue;
            }
            Eigen::Map<RowMatrix> block(out + at[e], width(e), width(e));
            block.setZero();
            if (volume.count(e) > 0) {
                fill(e, rows);
                triangularize(rows);
                const Eigen::Index kept = std::min(rows.rows(), rows.cols());
                block.topRows(kept) = rows.topRows(kept);
            }
        }
    });
    for (Eigen::Index e = 0; e < cells; ++e) {
        if (twins[e] != e) {
            std::copy(out + at[twins[e]], out + at[twins[e] + 1], out + at[e]);
        }
    }
}

}  // namespace

template <int Dim>
void mass_blocks(const CellPoints<Dim>& volume, const double* weights,
                 const std::vector<std::int64_t>& twins, double* out) {
    const Eigen::Index size = volume.basis().size();
    const auto fill = [&](Eigen::Index e, Eigen::MatrixXd& rows) {
        Tabulation<Dim> table;
        volume.tabulate(e, 0, table);
        rows.setZero(volume.count(e), size);
        const Eigen::Map<const Eigen::ArrayXd> w(weights + volume.first(e), volume.count(e));
        table.add_to(Derivative<Dim>{}, w.sqrt(), rows);
    };
    compress_cells(volume, twins, [&](Eigen::Index) { return size; }, fill, out);
}

template <int Dim>
void stiffness_blocks(const CellPoints<Dim>& volume, const double* weights,
                      const Eigen::Ref<const RowMatrix>& roots, const WeakPoints<Dim>& faces,
                      const std::vector<std::int64_t>& twins, double* out) {
    require(roots.cols() == Eigen::Index{Dim} * Dim &&
                (roots.rows() == 1 || roots.rows() == volume.size()),
            "the root of the diffusivity is needed once, or at each point");
    const Eigen::Index size = volume.basis().size();
    const auto face_count = [&](Eigen::Index e) { return faces.start[e + 1] - faces.start[e]; };
    const auto fill = [&](Eigen::Index e, Eigen::MatrixXd& rows) {
        const Eigen::Index n = volume.count(e);
        const Eigen::Index first = faces.start[e];
        const Eigen::Index extra = face_count(e);
        Tabulation<Dim> table;
        volume.tabulate(e, 1, table);
        const Eigen::ArrayXd root_w =
            Eigen::Map<const Eigen::ArrayXd>(weights + volume.first(e), n).sqrt();
        rows.setZero((Dim * n) + extra, size + extra);
        Eigen::MatrixXd kernel(n, 0);
        if (extra > 0) {
            kernel =
                lifting_kernel<Dim>(volume.points(e), root_w, faces.points.middleRows(first, extra),
                                    volume.basis().degree());
            rows.bottomRightCorner(extra, extra).diagonal() =
                Eigen::Map<const Eigen::VectorXd>(faces.penalties + first, extra).cwiseSqrt();
        }
        Eigen::ArrayXd s(n);
        for (int entry = 0; entry < Dim * Dim; ++entry) {
            if (roots.rows() == 1) {
                s.setConstant(roots(0, entry));
            } else {
                s = roots.col(entry).segment(volume.first(e), n);
            }
            if ((s == 0).all()) {
                continue;
            }
            const int axis = entry % Dim;
            auto component = rows.middleRows((entry / Dim) * n, n);
            Derivative<Dim> derivative{};
            derivative[axis] = 1;
            table.add_to(derivative, s * root_w, component.leftCols(size));
            for (Eigen::Index j = 0; j < extra; ++j) {
                component.col(size + j).array() -=
                    faces.normals(first + j, axis) * s * kernel.col(j).array();
            }
        }
    };
    compress_cells(volume, twins, [&](Eigen::Index e) { return size + face_count(e); }, fill, out);
}

template void mass_blocks(const CellPoints<2>&, const double*, const std::vector<std::int64_t>&,
                          double*);
template void stiffness_blocks(const CellPoints<2>&, const double*,
                               const Eigen::Ref<const RowMatrix>&, const WeakPoints<2>&,
                               const std::vector<std::int64_t>&, double*);

}  // namespace cutspline
