#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "assembly/cell_points.hpp"
#include "assembly/energy.hpp"
#include "assembly/load_map.hpp"
#include "basis/tensor_basis.hpp"
#include "bindings/arrays.hpp"
#include "qr/qr.hpp"

namespace cutspline {
namespace {

constexpr int kDim = 2;
using Basis = TensorBasis<kDim>;

// Holds the array that the points view.
struct BoundPoints {
    Doubles array;
    CellPoints<kDim> points;
};

Eigen::Map<const Points<kDim>> view_points(const Doubles& a) {
    require(a.ndim() == 2 && a.shape(1) == kDim, "points need one column for each axis");
    return {a.data(), a.shape(0), kDim};
}

Eigen::Map<const RowMatrix> view_matrix(const Doubles& a) {
    require(a.ndim() == 2, "expected a matrix");
    return {a.data(), a.shape(0), a.shape(1)};
}

Basis make_basis(const std::array<Doubles, kDim>& lines, int degree, bool hermite) {
    std::array<std::shared_ptr<const Basis1D>, kDim> axes;
    for (int a = 0; a < kDim; ++a) {
        GridLines grid({lines[a].data(), lines[a].data() + lines[a].size()});
        if (hermite) {
            axes[a] = std::make_shared<HermiteCubic>(std::move(grid));
        } else {
            axes[a] = std::make_shared<BSpline>(std::move(grid), degree);
        }
    }
    return Basis(std::move(axes));
}

py::array subdivision(const Basis& basis, int axis, int level, const Integers& cells) {
    require(axis >= 0 && axis < kDim && level >= 1 && level <= kMaxLevel, "no such axis or level");
    const auto* spline = dynamic_cast<const BSpline*>(&basis.axis(axis));
    if (spline == nullptr) {
        throw py::value_error("only B-splines subdivide");
    }
    const Eigen::Index m = spline->size();
    const auto index = to_vector(cells);
    Doubles result = filled(cells.size() * m * m, [&](double* out) {
        for (const std::int64_t cell : index) {
            require(cell >= 0 && cell < spline->grid().cells(level),
                    "a cell lies outside the grid");
            Eigen::Map<RowMatrix>(out, m, m) = spline->subdivision(level, cell);
            out += m * m;
        }
    });
    return result.reshape({cells.size(), m, m});
}

BoundPoints make_points(const Basis& basis, const Integers& cells, const Integers& start,
                        const Doubles& points, bool cache, int threads) {
    require(cells.ndim() == 2 && cells.shape(1) == kDim + 1, "a cell is a level and its indices");
    std::vector<Cell<kDim>> list(cells.shape(0));
    const std::int64_t* entry = cells.data();
    for (auto& cell : list) {
        cell.level = static_cast<int>(*entry++);
        for (auto& index : cell.index) {
            index = *entry++;
        }
    }
    return {points,
            {basis, std::move(list), to_vector(start), view_points(points), cache, threads}};
}

Doubles rows(const BoundPoints& self, const std::vector<Derivative<kDim>>& terms,
             const Doubles& factors) {
    const auto& p = self.points;
    const auto view = view_matrix(factors);
    return filled(p.size() * p.basis().size(), [&](double* out) { p.rows(terms, view, out); });
}

Doubles evaluate(const BoundPoints& self, const Derivative<kDim>& term, const Doubles& local) {
    const auto& p = self.points;
    const double* in = sized(local, p.cells() * p.basis().size());
    return filled(p.size(), [&](double* out) { p.evaluate(term, in, out); });
}

Doubles accumulate(const BoundPoints& self, const Doubles& values) {
    const auto& p = self.points;
    const double* in = sized(values, p.size());
    return filled(p.cells() * p.basis().size(), [&](double* out) { p.accumulate(in, out); });
}

Doubles mass(const BoundPoints& self, const Doubles& weights, const Integers& twins) {
    const auto& p = self.points;
    const double* w = sized(weights, p.size());
    const auto same = to_vector(twins);
    return filled(p.cells() * p.basis().size() * p.basis().size(),
                  [&](double* out) { mass_blocks(p, w, same, out); });
}

Doubles stiffness(const BoundPoints& self, const Doubles& weights, const Doubles& roots,
                  const Integers& face_start, const Doubles& face_points, const Doubles& normals,
                  const Doubles& penalties, const Integers& twins) {
    const auto& p = self.points;
    const WeakPoints<kDim> faces{to_vector(face_start), view_points(face_points),
                                 view_points(normals), sized(penalties, face_points.size() / kDim)};
    require(faces.normals.rows() == faces.points.rows(), "each face point needs a normal");
    require_offsets(faces.start, p.cells(), faces.points.rows());
    Eigen::Index size = 0;
    for (Eigen::Index e = 0; e < p.cells(); ++e) {
        const Eigen::Index width = p.basis().size() + faces.start[e + 1] - faces.start[e];
        size += width * width;
    }
    const double* w = sized(weights, p.size());
    const auto view = view_matrix(roots);
    const auto same = to_vector(twins);
    return filled(size, [&](double* out) { stiffness_blocks<kDim>(p, w, view, faces, same, out); });
}

SparseRows to_rows(const py::object& csr) {
    using Columns = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
    const auto columns = csr.attr("indices").cast<Columns>();
    const auto values = csr.attr("data").cast<Doubles>();
    return {to_vector(csr.attr("indptr").cast<Integers>()),
            {columns.data(), columns.data() + columns.size()},
            {values.data(), values.data() + values.size()},
            csr.attr("shape").cast<std::pair<Eigen::Index, Eigen::Index>>().second};
}

// Places in Python's tuple for a step.
enum Field : std::uint8_t { kValues = 2, kEdge, kMemory, kBefore, kResult };

// Views without converting, which would cost as much as a small step's arithmetic.
const double* field(const py::tuple& step, Field which, Eigen::Index size) {
    const py::object item = step[which];
    require(Doubles::check_(item), "a step holds contiguous arrays of doubles");
    return sized(py::reinterpret_borrow<Doubles>(item), size);
}

StepData view_step(const LoadMap<kDim>& map, const py::tuple& step, bool values, bool edge) {
    return {values ? field(step, kValues, map.points()) : nullptr,
            edge ? field(step, kEdge, map.edge_size()) : nullptr,
            field(step, kMemory, map.unknowns()), field(step, kBefore, map.unknowns())};
}

// The change in the load or, given the factors, the new result.
Doubles advance(const LoadMap<kDim>& map, const QR* qr, const Doubles& pull, const py::tuple& now,
                const py::tuple& then, bool values, bool edge) {
    const Eigen::Index n = map.unknowns();
    require(qr == nullptr || qr->plan().unknowns == n, "the factors belong to another problem");
    const StepData wanted = view_step(map, now, values, edge);
    const StepData like = view_step(map, then, values, edge);
    const double* weights = sized(pull, n);
    const double* last = field(then, kResult, n);
    return filled(n, [&](double* out) {
        map.change(wanted, like, weights, out);
        if (qr != nullptr) {
            const std::vector<double> change(out, out + n);
            qr->solve_normal(change.data(), 1, out);
            Eigen::VectorXd::Map(out, n) += Eigen::VectorXd::Map(last, n);
        }
    });
}

void bind_load_map(py::module_& module) {
    py::class_<LoadMap<kDim>>(module, "LoadMap", py::module_local())
        .def(py::init([](const py::object& mass, const py::object& edge, int threads) {
            return LoadMap<kDim>(to_rows(mass), to_rows(edge), threads);
        }))
        .def(
            "add_points",
            [](LoadMap<kDim>& map, const BoundPoints& bound, const Doubles& weights,
               const py::object& extraction) {
                map.add_points(bound.points, {weights.data(), weights.data() + weights.size()},
                               to_rows(extraction));
            },
            py::keep_alive<1, 2>())
        .def("advance", &advance)
        .def("apply_mass",
             [](const LoadMap<kDim>& map, const Doubles& coefficients) {
                 const double* in = sized(coefficients, map.unknowns());
                 return filled(map.unknowns(), [&](double* out) { map.apply_mass(in, out); });
             })
        .def("evaluate", [](const LoadMap<kDim>& map, const Doubles& coefficients) {
            const double* in = sized(coefficients, map.unknowns());
            return filled(map.points(), [&](double* out) { map.evaluate(in, out); });
        });
}

}  // namespace

void bind_assembly(py::module_& module) {  // NOLINT(misc-use-internal-linkage)
    py::class_<Basis>(module, "TensorBasis", py::module_local())
        .def(py::init(&make_basis), py::arg("lines"), py::arg("degree"), py::arg("hermite"))
        .def("subdivision", &subdivision);
    py::class_<BoundPoints>(module, "CellPoints", py::module_local())
        .def(py::init(&make_points))
        .def("rows", &rows)
        .def("evaluate", &evaluate)
        .def("accumulate", &accumulate)
        .def("mass", &mass)
        .def("stiffness", &stiffness);
    bind_load_map(module);
}

}  // namespace cutspline
