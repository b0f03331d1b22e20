cmake_minimum_required(VERSION 3.21)
project(sosgeom LANGUAGES CXX)

option(SOSGEOM_SANITIZE "Build the kernel with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(SOSGEOM_PORTABLE "Optimise for older processors than this one too, as a wheel for others should" OFF)

if(MSVC)
  message(FATAL_ERROR "The kernel uses vector extensions that need GCC or Clang.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# No -march=native, which breaks wheels, and no fast-math, which breaks the bounds.
add_compile_options(-fno-math-errno -ffp-contract=fast -Wall -Werror=switch -Wno-psabi -Wno-maybe-uninitialized -Wno-unknown-warning-option)
if(SOSGEOM_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -Og -g1 -DSG_COMPACT)
  add_link_options(${sanitizers})
endif()

include_directories(cpp)
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
file(GLOB sources CONFIGURE_DEPENDS cpp/*/*.cpp)
list(REMOVE_ITEM sources ${bindings})

# Only the bindings see Python's headers.
add_library(geometry OBJECT ${sources})
nanobind_add_module(_core NOMINSIZE ${bindings})
target_link_libraries(_core PRIVATE geometry Python::NumPy Threads::Threads)

# Most of these files are short, and would spend their time on headers.
target_precompile_headers(geometry PRIVATE <algorithm> <cmath> <memory> <stdexcept> <vector> cpp/math/linear.hpp)
target_precompile_headers(_core PRIVATE cpp/bindings/python.hpp)
if(TARGET nanobind-static)
  set_target_properties(nanobind-static PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()

function(add_engine name symbol)
  add_library(${name} OBJECT cpp/narrowphase/simd/engine.cpp cpp/mesh/simd/boxes.cpp cpp/robot/simd/lanes.cpp)
  target_compile_definitions(${name} PRIVATE SG_ENGINE=${symbol} SG_ENGINE_NAME="${name}")
  target_compile_definitions(${name} PRIVATE SG_BOX_TESTS=${symbol}Boxes)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_engine(baseline kBaseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_engine(avx2 kAvx2 -mavx2 -mfma)
  add_engine(avx512 kAvx512 -mavx512f -mavx512dq -mavx512vl -mfma -Wno-uninitialized) # GCC 12 warns of its own intrinsics
  target_compile_definitions(geometry PRIVATE SG_X86_ENGINES)
  if(NOT SOSGEOM_PORTABLE AND NOT SOSGEOM_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
    include(CheckCXXSourceRuns)
    check_cxx_source_runs([[int main() { return !(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")); }]] HAS_AVX2)
    if(HAS_AVX2)
      target_compile_options(baseline PRIVATE -O1 -DSG_COMPACT)
    endif()
  endif()
endif()

install(TARGETS _core LIBRARY DESTINATION sosgeom/_kernel)
