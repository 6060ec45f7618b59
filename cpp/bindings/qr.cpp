// Bindings of cpp/qr. Arrays are viewed, and their shapes are checked here.
#include "qr/qr.hpp"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "bindings/arrays.hpp"
#include "qr/dense.hpp"
#include "qr/product.hpp"

namespace cutspline {
namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Vectors = Array<double>;

template <class T>
View<T> view(const Array<T>& array, const char* name, Index dimensions = 1) {
    if (array.ndim() != dimensions) {
        throw py::value_error(std::string(name) + " must be " + std::to_string(dimensions) +
                              "-dimensional");
    }
    return {array.data(), array.size()};
}

void check_rows(const Vectors& array, const char* name, Index rows, Index max_dimensions) {
    if (array.ndim() < 1 || array.ndim() > max_dimensions || array.shape(0) != rows) {
        const std::string length = std::to_string(rows);
        throw py::value_error(std::string(name) + " must have shape (" + length + ",)" +
                              (max_dimensions == 2 ? " or (" + length + ", k)" : "") + ", not " +
                              std::string(py::str(array.attr("shape"))));
    }
}

Index column_count(const Vectors& array) { return array.ndim() == 2 ? array.shape(1) : 1; }

Vectors with_rows(const Vectors& like, Index rows) {
    return like.ndim() == 2 ? Vectors({rows, like.shape(1)}) : Vectors(rows);
}

template <class Function>
auto without_gil(const Function& function) {
    const py::gil_scoped_release release;
    return function();
}

template <class Matrix>
Vectors multiply(const Matrix& matrix, void (Matrix::*method)(const double*, double*) const,
                 const Vectors& x, Index in_size, Index out_size) {
    check_rows(x, "the vector", in_size, 1);
    Vectors result(out_size);
    without_gil([&, out = result.mutable_data()] { (matrix.*method)(x.data(), out); });
    return result;
}

Blocks make_blocks(const Array<std::int64_t>& row_start, const Array<std::int64_t>& column_start,
                   const Array<std::int32_t>& columns, const Vectors& values,
                   const Vectors& centers, Index width) {
    const auto points = view(centers, "centers", 2);
    return {view(row_start, "row_start"),
            view(column_start, "column_start"),
            view(columns, "columns"),
            view(values, "values"),
            points,
            centers.shape(1),
            width};
}

py::tuple times(const Blocks& blocks, const Array<std::int64_t>& row_start,
                const Array<std::int32_t>& columns, const Vectors& values, Index width) {
    const Csr matrix{view(row_start, "indptr"), view(columns, "indices"), view(values, "data"),
                     width};
    const auto product = without_gil([&] { return BlockProduct(blocks, matrix); });
    Vectors result(product.value_count());
    without_gil([&, out = result.mutable_data()] { product.fill(out); });
    const auto& starts = product.column_start();
    return py::make_tuple(Array<std::int64_t>(static_cast<Index>(starts.size()), starts.data()),
                          Array<std::int32_t>(starts.back(), product.columns().data()), result);
}

std::unique_ptr<QR> make_qr(const std::vector<std::pair<const Blocks*, double>>& weighted,
                            Index unknowns, const std::optional<Vectors>& regularization,
                            bool keep_q, int threads, const py::function& check_memory) {
    std::vector<Part> parts;
    for (const auto& [blocks, weight] : weighted) {
        if (blocks == nullptr) throw py::type_error("parts must be Blocks, not None");
        parts.push_back({blocks, weight});
    }
    if (regularization) check_rows(*regularization, "regularization", unknowns, 1);
    Plan plan = without_gil([&] { return Plan(parts, unknowns, keep_q, threads); });
    check_memory(plan.peak_bytes());
    const double* diagonal = regularization ? regularization->data() : nullptr;
    return interruptible([&](Interrupt& interrupt) {
        return std::make_unique<QR>(std::move(plan), diagonal, interrupt);
    });
}

Vectors solve(const QR& qr, const Vectors& b, const std::optional<Vectors>& reference) {
    check_rows(b, "b", qr.plan().height, 2);
    if (reference) {
        check_rows(*reference, "reference", qr.plan().unknowns, 2);
        if (column_count(*reference) != column_count(b)) {
            throw py::value_error("reference must have as many columns as b");
        }
    }
    Vectors x = with_rows(b, qr.plan().unknowns);
    without_gil([&, out = x.mutable_data(), count = column_count(b)] {
        qr.solve(b.data(), reference ? reference->data() : nullptr, count, out);
    });
    return x;
}

Vectors solve_normal(const QR& qr, const Vectors& f) {
    check_rows(f, "f", qr.plan().unknowns, 2);
    Vectors x = with_rows(f, qr.plan().unknowns);
    without_gil([&, out = x.mutable_data(), count = column_count(f)] {
        qr.solve_normal(f.data(), count, out);
    });
    return x;
}

}  // namespace

void bind_qr(py::module_& module) {
    // No conversion: a converted copy would die while the blocks still view it.
    py::class_<Blocks>(module, "Blocks", py::module_local())
        .def(py::init(&make_blocks), py::arg("row_start").noconvert(),
             py::arg("column_start").noconvert(), py::arg("columns").noconvert(),
             py::arg("values").noconvert(), py::arg("centers").noconvert(), py::arg("width"),
             py::keep_alive<1, 4>(), py::keep_alive<1, 5>(), py::keep_alive<1, 6>())
        .def("apply",
             [](const Blocks& a, const Vectors& x) {
                 return multiply(a, &Blocks::apply, x, a.width(), a.height());
             })
        .def("apply_transpose",
             [](const Blocks& a, const Vectors& y) {
                 return multiply(a, &Blocks::apply_transpose, y, a.height(), a.width());
             })
        .def("gram",
             [](const Blocks& a, const Vectors& x) {
                 return multiply(a, &Blocks::gram, x, a.width(), a.width());
             })
        .def("column_norms",
             [](const Blocks& a) {
                 Vectors norms(a.width());
                 without_gil([&, out = norms.mutable_data()] { a.column_norms(out); });
                 return norms;
             })
        .def("times", &times);

    py::class_<QR>(module, "QR", py::module_local())
        .def(py::init(&make_qr))
        .def("solve", &solve)
        .def("solve_normal", &solve_normal)
        .def("apply_normal",
             [](const QR& qr, const Vectors& x) {
                 return multiply(qr, &QR::apply_normal, x, qr.plan().unknowns, qr.plan().unknowns);
             })
        .def("nbytes", [](const QR& qr) { return static_cast<Index>(qr.plan().stored_bytes()); })
        .def("flops", [](const QR& qr) { return qr.plan().flops; });

    module.def(
        "triangularize",
        [](py::array_t<double, py::array::f_style>& a) {
            if (a.ndim() != 2) throw py::value_error("the matrix must be 2-dimensional");
            triangularize(Eigen::Map<Eigen::MatrixXd>(a.mutable_data(), a.shape(0), a.shape(1)));
        },
        py::arg("a").noconvert());
}

}  // namespace cutspline
