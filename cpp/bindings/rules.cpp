// Bindings of cpp/rules.
#include <pybind11/pybind11.h>

#include <utility>

#include "bindings/arrays.hpp"
#include "numbering/components.hpp"
#include "rules/area_rule.hpp"
#include "rules/line_rule.hpp"

namespace cutspline {
namespace {

Arc arc_of(const Doubles& coefficients, std::int64_t index) {
    require(coefficients.ndim() == 3 && coefficients.shape(1) >= 2 && coefficients.shape(2) == 2 &&
                index < coefficients.shape(0),
            "there is no such arc");
    if (index < 0) return {nullptr, 0};
    return trimmed_arc(coefficients.data(index), static_cast<int>(coefficients.shape(1)));
}

// From Python's Integrands.
std::vector<Integrand> integrands(const py::object& given) {
    const auto degrees = given.attr("degrees").cast<Integers>();
    const auto thickness = given.attr("thickness").cast<Doubles>();
    const auto start = to_vector(given.attr("start").cast<Integers>());
    const auto singular = given.attr("singularities").cast<Doubles>();
    const auto digits = given.attr("digits").cast<double>();
    const auto tolerance = given.attr("tolerance").cast<double>();
    require_offsets(start, degrees.size(), singular.size() / 3);
    const double* widths = sized(thickness, degrees.size());
    std::vector<Integrand> result;
    for (py::ssize_t k = 0; k < degrees.size(); ++k) {
        result.push_back({static_cast<int>(degrees.data()[k]), widths[k], digits, tolerance, {}});
        for (auto i = start[k]; i < start[k + 1]; ++i) {
            const double* row = singular.data() + 3 * i;
            result.back().singularities.push_back({{row[0], row[1]}, row[2]});
        }
    }
    return result;
}

template <class T>
Doubles as_pairs(const std::vector<T>& pairs) {
    return Doubles({static_cast<py::ssize_t>(pairs.size()), py::ssize_t{2}},
                   reinterpret_cast<const double*>(pairs.data()));
}

template <class T>
py::array_t<T> as_array(const std::vector<T>& values) {
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

class Trapezoids {
public:
    Trapezoids(Doubles coefficients, const Doubles& x, const Integers& arcs, const Doubles& s,
               const Doubles& y)
        : coefficients_(std::move(coefficients)) {
        const py::ssize_t count = arcs.size() / 2;
        const double* sides = sized(x, 2 * count);
        const double* ranges = sized(s, 4 * count);
        const double* heights = sized(y, 4 * count);
        const auto lid = [&](py::ssize_t k) {
            return Lid{arc_of(coefficients_, arcs.data()[k]),
                       {ranges[2 * k], ranges[2 * k + 1]},
                       {heights[2 * k], heights[2 * k + 1]}};
        };
        for (py::ssize_t k = 0; k < 2 * count; k += 2) {
            list_.push_back({{sides[k], sides[k + 1]}, lid(k), lid(k + 1)});
        }
    }

    py::tuple rule(const Integers& which, const Integers& owners, const py::object& given) const {
        const std::vector<Integrand> needs = integrands(given);
        require(owners.size() == which.size(), "each trapezoid needs an integrand");
        AreaRule rule;
        std::vector<std::int64_t> counts;
        interruptible([&](Interrupt& interrupt) {
            for (py::ssize_t k = 0; k < which.size(); ++k) {
                const std::size_t before = rule.weights.size();
                rule.add(list_.at(which.data()[k]), needs.at(owners.data()[k]));
                counts.push_back(static_cast<std::int64_t>(rule.weights.size() - before));
                interrupt.check();
            }
        });
        return py::make_tuple(as_array(counts), as_pairs(rule.points), as_array(rule.weights));
    }

    py::tuple tensor_rule(const Integers& which, const Doubles& patches, int along, int up) const {
        const double* p = sized(patches, 4 * which.size());
        AreaRule rule;
        for (py::ssize_t k = 0; k < which.size(); ++k, p += 4) {
            rule.add_tensor(list_.at(which.data()[k]), {{{p[0], p[1]}, {p[2], p[3]}}}, gauss(along),
                            gauss(up));
        }
        return py::make_tuple(as_pairs(rule.points), as_array(rule.weights));
    }

    py::array_t<bool> meet(const Integers& which, const Doubles& origins, const Doubles& directions,
                           double tolerance) const {
        const Point* origin = plane_points(origins, which.size());
        const Point* direction = plane_points(directions, which.size());
        py::array_t<bool> result(which.size());
        for (py::ssize_t k = 0; k < which.size(); ++k) {
            result.mutable_data()[k] =
                list_.at(which.data()[k]).meets(origin[k], direction[k], tolerance);
        }
        return result;
    }

private:
    Doubles coefficients_;  // which the lids view
    std::vector<Trapezoid> list_;
};

py::tuple line_rule(const Doubles& coefficients, const Integers& arcs, const Doubles& ranges,
                    const py::object& given) {
    const std::vector<Integrand> needs = integrands(given);
    const double* s = sized(ranges, 2 * arcs.size());
    LineRule rule;
    for (py::ssize_t k = 0; k < arcs.size(); ++k) {
        require(arcs.data()[k] >= 0, "there is no such arc");
        rule.add(k, arc_of(coefficients, arcs.data()[k]), s[2 * k], s[2 * k + 1], needs.at(k));
    }
    return py::make_tuple(as_array(rule.owners), as_array(rule.counts), as_pairs(rule.ranges),
                          as_pairs(rule.points), as_array(rule.weights), as_pairs(rule.normals));
}

}  // namespace

void bind_rules(py::module_& module) {  // NOLINT(misc-use-internal-linkage)
    py::class_<Trapezoids>(module, "Trapezoids", py::module_local())
        .def(py::init<Doubles, const Doubles&, const Integers&, const Doubles&, const Doubles&>())
        .def("rule", &Trapezoids::rule)
        .def("tensor_rule", &Trapezoids::tensor_rule)
        .def("meet", &Trapezoids::meet);
    module.def("components", [](py::ssize_t count, const Integers& first, const Integers& second) {
        require(count >= 0 && first.size() == second.size(), "each edge needs two ends");
        Components graph(count);
        for (py::ssize_t k = 0; k < first.size(); ++k) graph.join(first.data()[k], second.data()[k]);
        return as_array(graph.labels());
    });
    module.def("line_rule", &line_rule);
}

}  // namespace cutspline
