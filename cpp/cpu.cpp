// The module cutspline._cpu: the instruction sets that both the CPU and the OS support.
// It stands apart because merely loading a build for the wrong set can crash.
#include <Python.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace {

// 0: portable only, 1: also avx2, 2: also avx512.
int level() {
#if defined(_MSC_VER) && defined(_M_X64)
    const auto has = [](auto bits, unsigned mask) { return (bits & mask) == mask; };
    int info[4];
    __cpuid(info, 0);
    if (info[0] < 7) return 0;
    __cpuid(info, 1);
    if (!has(info[2], 0x18001000)) return 0;  // FMA, OSXSAVE, AVX
    const auto saved_registers = _xgetbv(0);
    __cpuidex(info, 7, 0);
    if (!has(saved_registers, 0x06) || !has(info[1], 0x20)) return 0;
    return has(saved_registers, 0xe6) && has(info[1], 0xd0030000) ? 2 : 1;  // F, DQ, CD, BW, VL
#elif defined(__x86_64__)
    // These builtins also check that the OS saves the wide registers.
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                        __builtin_cpu_supports("avx512vl");
    return avx512 ? 2 : 1;
#else
    return 0;
#endif
}

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

// NOLINTNEXTLINE(bugprone-reserved-identifier): Python dictates the name.
PyMODINIT_FUNC PyInit__cpu() {
    PyObject* module = PyModule_Create(&definition);
    if (module != nullptr && PyModule_AddIntConstant(module, "level", level()) < 0) {
        Py_CLEAR(module);
    }
    return module;
}
