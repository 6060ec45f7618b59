// Bindings of the cut, and of the elements on it.
#include "cut/cut.hpp"

#include <pybind11/pybind11.h>

#include <memory>
#include <utility>

#include "bindings/arrays.hpp"
#include "numbering/components.hpp"
#include "numbering/element_space.hpp"

namespace cutspline {
namespace {

// The numbers that `get` gives for each item, as an array of that trailing shape.
template <class T, class Items, class Get>
py::array_t<T> gathered(const Items& items, std::vector<py::ssize_t> shape, const Get& get) {
    shape.insert(shape.begin(), static_cast<py::ssize_t>(items.size()));
    py::array_t<T> result(shape);
    T* out = result.mutable_data();
    for (const auto& item : items) {
        const auto value = get(item);
        // NOLINTNEXTLINE(bugprone-sizeof-expression): a value may be a single number.
        out = std::copy_n(reinterpret_cast<const T*>(&value), sizeof(value) / sizeof(T), out);
    }
    return result;
}

template <class T, class Item, class Member>
py::array_t<T> members(const std::vector<Item>& items, Member Item::* member,
                       std::vector<py::ssize_t> shape = {}) {
    return gathered<T>(items, std::move(shape),
                       [member](const Item& item) { return item.*member; });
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

std::vector<double> copied(const Doubles& a) { return {a.data(), a.data() + a.size()}; }

std::shared_ptr<Cut> make_cut(const Doubles& coefficients, const Integers& following,
                              const Doubles& x, const Doubles& y, const Doubles& lower,
                              const Doubles& upper, const Integers& child, double tolerance,
                              bool separate) {
    require(coefficients.ndim() == 3, "arcs need an axis for their terms");
    Boundary boundary(copied(coefficients), static_cast<int>(coefficients.shape(1)),
                      to_vector(following));
    Grid grid{{copied(x), copied(y)}, {}, to_vector(child), {}};
    const Point* low = plane_points(lower, child.size());
    const Point* high = plane_points(upper, child.size());
    for (py::ssize_t k = 0; k < child.size(); ++k) grid.boxes.push_back({low[k], high[k]});
    const py::gil_scoped_release release;
    return std::make_shared<Cut>(std::move(boundary), std::move(grid), tolerance, separate);
}

Integers locate(const Cut& cut, const Doubles& points) {
    const py::ssize_t count = points.size() / 2;
    const Point* at = plane_points(points, count);
    Integers result(count);
    std::int64_t* out = result.mutable_data();
    const py::gil_scoped_release release;
    for (py::ssize_t k = 0; k < count; ++k) out[k] = cut.locate(at[k]);
    return result;
}

// For polynomials of these degrees, one for each element, with no singular function.
py::tuple plain_rule(const Cut& cut, const Integers& degrees, const Doubles& thickness,
                     double digits) {
    require(degrees.size() == cut.size(), "each element needs a degree");
    AreaRule rule;
    std::vector<std::int64_t> elements;
    for (std::size_t k = 0; k < cut.slabs.size(); ++k) {
        const std::int64_t e = cut.slab_element[k];
        rule.add(cut.trapezoid(static_cast<std::int64_t>(k)),
                 {static_cast<int>(degrees.data()[e]) + (cut.revolved ? 1 : 0),
                  sized(thickness, cut.size())[e],
                  digits,
                  cut.tolerance,
                  {}});
        elements.resize(rule.weights.size(), e);
    }
    cut.revolve(rule);
    return py::make_tuple(as_array(elements), as_pairs(rule.points), as_array(rule.weights));
}

py::tuple tensor_rule(const Cut& cut, const Integers& slabs, const Doubles& patches, int count) {
    const double* p = sized(patches, 4 * slabs.size());
    AreaRule rule;
    for (py::ssize_t k = 0; k < slabs.size(); ++k, p += 4) {
        rule.add_tensor(cut.trapezoid(slabs.data()[k]), {{{p[0], p[1]}, {p[2], p[3]}}},
                        gauss(count), gauss(count));
    }
    cut.revolve(rule);
    return py::make_tuple(as_pairs(rule.points), as_array(rule.weights));
}

std::shared_ptr<ElementSpace> make_space(std::shared_ptr<Cut> cut, const Integers& degrees,
                                         const Corners& corners, const Doubles& exponents,
                                         const Doubles& importance, double digits, int extra,
                                         const ElementSpace* earlier, int threads) {
    const auto count = static_cast<py::ssize_t>(corners.size() / 2);
    require(cut != nullptr, "elements need a cut");
    std::vector<SingularPoint> singular;
    singular.reserve(count);
    for (py::ssize_t k = 0; k < count; ++k) {
        singular.push_back({{corners[k]->at, sized(exponents, count)[k]},
                            sized(importance, count)[k],
                            corners[k],
                            corners[count + k]});
    }
    const auto each = to_vector(degrees);
    return interruptible([&](Interrupt& interrupt) {
        return std::make_shared<ElementSpace>(cut, each, singular, digits, extra, earlier, threads,
                                              interrupt);
    });
}

// Each point's owner, then the rule; then each stretch's owner, range and count.
py::tuple as_tuple(const LineRule& rule) {
    std::vector<std::int64_t> owners;
    for (std::size_t k = 0; k < rule.counts.size(); ++k)
        owners.insert(owners.end(), rule.counts[k], rule.owners[k]);
    return py::make_tuple(as_array(owners), as_pairs(rule.points), as_array(rule.weights),
                          as_pairs(rule.normals), as_array(rule.owners), as_pairs(rule.ranges),
                          as_array(rule.counts));
}

py::tuple boundary_rule(const ElementSpace& space, const Integers& arcs, const Doubles& ranges,
                        const Integers& elements, const ElementSpace* beyond, double dx,
                        double dy) {
    const double* s = sized(ranges, 2 * arcs.size());
    require(elements.size() == arcs.size(), "each piece needs an element");
    LineRule rule;
    for (py::ssize_t k = 0; k < arcs.size(); ++k) {
        space.add_boundary(k, {arcs.data()[k], {s[2 * k], s[2 * k + 1]}, {}, 0}, elements.data()[k],
                           beyond, {dx, dy}, rule);
    }
    space.cut->revolve(rule);
    return as_tuple(rule);
}

py::tuple enrichment(const ElementSpace& space) {
    std::vector<std::int64_t> start{0};
    std::vector<std::int64_t> which;
    for (const auto& own : space.corners) {
        which.insert(which.end(), own.begin(), own.end());
        start.push_back(static_cast<std::int64_t>(which.size()));
    }
    return py::make_tuple(as_array(start), as_array(which));
}

void bind_space(py::module_& module) {
    using Space = const ElementSpace&;
    py::class_<ElementSpace, std::shared_ptr<ElementSpace>>(module, "ElementSpace",
                                                            py::module_local())
        .def(py::init(&make_space))
        .def_readonly("elements", &ElementSpace::elements)
        .def("agglomerates",
             [](Space self) {
                 const auto& list = self.agglomerates.list;
                 return py::make_tuple(as_array(self.agglomerates.owner),
                                       members<std::int64_t>(list, &Agglomerate::seed),
                                       members<double>(list, &Agglomerate::box, {2, 2}),
                                       members<double>(list, &Agglomerate::width),
                                       members<double>(list, &Agglomerate::thickness));
             })
        .def("enrichment", &enrichment)
        .def("neglected",
             [](Space self) {
                 return gathered<bool>(self.neglected, {}, [](bool is) { return is; });
             })
        .def("rule",
             [](Space self) {
                 return py::make_tuple(as_array(self.rule_pieces), as_pairs(self.rule.points),
                                       as_array(self.rule.weights));
             })
        .def("boundary_rule", &boundary_rule)
        .def("inner_faces", [](Space self) {
            return py::make_tuple(
                members<std::int64_t>(self.agglomerates.faces, &Segment::pieces, {2}),
                as_tuple(self.inner_faces()));
        });
}

}  // namespace

void bind_cut(py::module_& module) {  // NOLINT(misc-use-internal-linkage)
    using Whole = std::int64_t;
    py::class_<Cut, std::shared_ptr<Cut>>(module, "Cut", py::module_local())
        .def(py::init(&make_cut))
        .def("elements",
             [](const Cut& cut) {
                 return py::make_tuple(as_array(cut.nodes), as_array(cut.piece_element),
                                       as_array(cut.slab_element));
             })
        .def("pieces",
             [](const Cut& cut) {
                 return py::make_tuple(members<Whole>(cut.pieces, &Piece::arc),
                                       members<double>(cut.pieces, &Piece::s, {2}),
                                       members<double>(cut.pieces, &Piece::ends, {2, 2}),
                                       members<Whole>(cut.pieces, &Piece::node));
             })
        .def("trapezoids",
             [](const Cut& cut) {
                 return py::make_tuple(members<Whole>(cut.slabs, &Slab::node),
                                       members<double>(cut.slabs, &Slab::x, {2}),
                                       members<Whole>(cut.slabs, &Slab::arc, {2}),
                                       members<double>(cut.slabs, &Slab::s, {2, 2}),
                                       members<double>(cut.slabs, &Slab::y, {2, 2}));
             })
        .def("touching",
             [](const Cut& cut, std::size_t axis) {
                 return gathered<Whole>(cut.touching.at(axis), {2},
                                        [](const auto& pair) { return pair; });
             })
        .def_readwrite("revolved", &Cut::revolved)
        .def("locate", &locate)
        .def("plain_rule", &plain_rule)
        .def("tensor_rule", &tensor_rule);
    bind_space(module);
    module.def("components", [](py::ssize_t count, const Integers& first, const Integers& second) {
        require(count >= 0 && first.size() == second.size(), "each edge needs two ends");
        Components graph(count);
        for (py::ssize_t k = 0; k < first.size(); ++k)
            graph.join(first.data()[k], second.data()[k]);
        return as_array(graph.labels());
    });
}

}  // namespace cutspline
