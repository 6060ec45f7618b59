#include <pybind11/pybind11.h>

namespace cutspline {

void bind_assembly(pybind11::module_& /*module*/) {}

}  // namespace cutspline
