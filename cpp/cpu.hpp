// The instruction sets that both the CPU and the OS support. The build asks this too.
#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace cutspline {

// 0: portable only, 1: also avx2, 2: also avx512.
inline int cpu_level() {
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

}  // namespace cutspline
