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
set(CUTSPLINE_ISAS native CACHE STRING "native, all, or a list of portable, avx2 and avx512")
option(CUTSPLINE_WERROR "Treat compiler warnings as errors" OFF)

set(known_isas portable avx2 avx512)
set(fallback "")  # a module that only has to run, and so is built in haste
if(NOT CUTSPLINE_ISAS MATCHES "^(native|all)$")
  set(isas ${CUTSPLINE_ISAS})
elseif(NOT CUTSPLINE_X86)
  set(isas portable)
else()
  set(isas ${known_isas})
  if(CUTSPLINE_ISAS STREQUAL "native" AND NOT CMAKE_CROSSCOMPILING)
    file(WRITE "${PROJECT_BINARY_DIR}/probe.cpp"
         "#include \"cpu.hpp\"\nint main() { return 10 + cutspline::cpu_level(); }\n")
    try_run(probe_status probe_built "${PROJECT_BINARY_DIR}" "${PROJECT_BINARY_DIR}/probe.cpp"
            CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${PROJECT_SOURCE_DIR}/cpp")
    if(probe_built AND probe_status MATCHES "^1([012])$")
      list(GET known_isas ${CMAKE_MATCH_1} isas)
      if(NOT isas STREQUAL "portable")
        set(fallback portable)
      endif()
    endif()
  endif()
endif()
message(STATUS "Instruction sets: ${isas}; fallback: ${fallback}")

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
  set(warnings -Wall -Wextra -Wvla $<$<BOOL:${CUTSPLINE_WERROR}>:-Werror>)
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

# Parsing and instantiating Eigen and pybind11 is most of a file's cost, so files are compiled
# together. Names in unnamed namespaces must therefore differ from file to file.
function(join_sources name)
  list(TRANSFORM ARGN REPLACE "(.+)" "#include \"\\1\"\n" OUTPUT_VARIABLE lines)
  string(JOIN "" text ${lines})
  file(CONFIGURE OUTPUT ${name}.cpp CONTENT "${text}")
  set(${name} "${PROJECT_BINARY_DIR}/${name}.cpp" PARENT_SCOPE)
endfunction()
file(GLOB kernel_files RELATIVE "${PROJECT_SOURCE_DIR}/cpp" CONFIGURE_DEPENDS cpp/*/*.cpp)
set(binding_files ${kernel_files})
list(FILTER kernel_files EXCLUDE REGEX "^bindings/")
list(FILTER binding_files INCLUDE REGEX "^bindings/")
join_sources(kernels ${kernel_files})
join_sources(bindings ${binding_files})
join_sources(everything ${binding_files} ${kernel_files})
if(NOT MSVC)
  # The bindings hold no hot loops.
  set_source_files_properties("${bindings}" "${everything}" PROPERTIES COMPILE_OPTIONS -O1)
endif()

# Eigen picks its instructions at compile time, and a linker given mixed flags may keep the
# AVX-512 copy of an inline function for everyone. Hence one whole module for each set.
foreach(isa IN LISTS isas fallback)
  if(NOT isa IN_LIST known_isas)
    message(FATAL_ERROR "CUTSPLINE_ISAS is native, all, or a list of ${known_isas}, not '${isa}'")
  endif()
  set(module _core_${isa})
  if(isa STREQUAL fallback)
    pybind11_add_module(${module} "${everything}")
  else()
    # Kernels first: of an inline function's copies, the linker keeps the first.
    pybind11_add_module(${module} "${kernels}" "${bindings}")
  endif()
  target_include_directories(${module} PRIVATE cpp)
  target_include_directories(${module} SYSTEM PRIVATE "${CUTSPLINE_EIGEN}")
  target_compile_definitions(${module} PRIVATE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE
                             CUTSPLINE_MODULE=${module} CUTSPLINE_ISA="${isa}")
  target_compile_options(${module} PRIVATE ${warnings} ${flags_${isa}})
  target_link_libraries(${module} PRIVATE Threads::Threads)
  install(TARGETS ${module} LIBRARY DESTINATION cutspline)
endforeach()
