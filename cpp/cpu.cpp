// The module cutspline._cpu. It stands apart because merely loading a build for the wrong
// instruction set can crash.
#include "cpu.hpp"

#include <Python.h>

namespace {

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

// NOLINTNEXTLINE(bugprone-reserved-identifier): Python dictates the name.
PyMODINIT_FUNC PyInit__cpu() {
    PyObject* module = PyModule_Create(&definition);
    if (module != nullptr && PyModule_AddIntConstant(module, "level", cutspline::cpu_level()) < 0) {
        Py_CLEAR(module);
    }
    return module;
}
