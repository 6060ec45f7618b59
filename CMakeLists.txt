cmake_minimum_required(VERSION 3.18...4.0)
project(cutspline LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
# Link-time optimization, pybind11's default, lengthens the build and speeds up no kernel.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

# Ask the compiler about the target: CMAKE_SYSTEM_PROCESSOR often names the host.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" CUTSPLINE_X86)
set(default_isas portable)
if(CUTSPLINE_X86)
  list(APPEND default_isas avx2 avx512)
endif()
set(CUTSPLINE_ISAS "${default_isas}" CACHE STRING "Instruction sets to build a module for")
option(CUTSPLINE_WERROR "Treat compiler warnings as errors" OFF)

find_package(Threads REQUIRED)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Without the hint, CMake would silently prefer a system Eigen to the build requirement.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import pathlib, sys; print(*(pathlib.Path(p, 'cmeel.prefix').as_posix() for p in sys.path), sep=';', end='')"
  OUTPUT_VARIABLE eigen_hints)
find_path(CUTSPLINE_EIGEN Eigen/Core HINTS ${eigen_hints} PATH_SUFFIXES include/eigen3 eigen3 REQUIRED)
message(STATUS "Eigen: ${CUTSPLINE_EIGEN}")

if(MSVC)
  set(warnings /W3 /utf-8 /bigobj $<$<BOOL:${CUTSPLINE_WERROR}>:/WX>)
  set(flags_avx2 /arch:AVX2)
  set(flags_avx512 /arch:AVX512)
else()
  set(warnings -Wall -Wextra $<$<BOOL:${CUTSPLINE_WERROR}>:-Werror>)
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC warns about the deliberately undefined vectors in its own AVX-512 headers.
    list(APPEND flags_avx512 -Wno-maybe-uninitialized -Wno-uninitialized)
    if(CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
      # Reported inside Eigen 3.4 for any resize(), on the path where its allocation throws.
      list(APPEND warnings -Wno-use-after-free)
    endif()
  endif()
endif()

# Says which of the modules below this machine can run, so that only that one is imported.
Python_add_library(_cpu MODULE WITH_SOABI cpp/cpu.cpp)
target_compile_options(_cpu PRIVATE ${warnings})
install(TARGETS _cpu LIBRARY DESTINATION cutspline)

file(GLOB sources CONFIGURE_DEPENDS cpp/*/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
if(NOT MSVC)
  # The bindings hold no hot loops, and most of the compile time.
  set_source_files_properties(${binding_sources} PROPERTIES COMPILE_OPTIONS -O1)
endif()

# Eigen picks its instructions at compile time, and a linker given mixed flags may keep the
# AVX-512 copy of an inline function for everyone. Hence one whole module for each set.
foreach(isa IN LISTS CUTSPLINE_ISAS)
  if(NOT isa MATCHES "^(portable|avx2|avx512)$")
    message(FATAL_ERROR "CUTSPLINE_ISAS may hold portable, avx2 and avx512, not '${isa}'")
  endif()
  set(module _core_${isa})
  pybind11_add_module(${module} ${sources})
  target_include_directories(${module} PRIVATE cpp)
  target_include_directories(${module} SYSTEM PRIVATE "${CUTSPLINE_EIGEN}")
  target_compile_definitions(${module} PRIVATE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE
                             CUTSPLINE_MODULE=${module} CUTSPLINE_ISA="${isa}")
  target_compile_options(${module} PRIVATE ${warnings} ${flags_${isa}})
  target_link_libraries(${module} PRIVATE Threads::Threads)
  install(TARGETS ${module} LIBRARY DESTINATION cutspline)
endforeach()
