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
add_subdirectory(cpp)

file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
nanobind_add_module(_core NOMINSIZE ${bindings})
target_link_libraries(_core PRIVATE ${kernel_parts} Python::NumPy Threads::Threads)
target_precompile_headers(_core PRIVATE cpp/bindings/python.hpp)
if(TARGET nanobind-static)
  set_target_properties(nanobind-static PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()

install(TARGETS _core LIBRARY DESTINATION sosgeom/_kernel)
