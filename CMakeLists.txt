cmake_minimum_required(VERSION 3.21)
project(sosgeom LANGUAGES CXX)

option(SOSGEOM_SANITIZE "Build the kernel with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(SOSGEOM_PORTABLE "Optimise for every processor of this architecture, as a wheel for others should" OFF)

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
add_compile_options(-fno-math-errno -ffp-contract=fast -Werror=switch -Wno-psabi -pipe)
if(SOSGEOM_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -Og -g1 -DSG_COMPACT -Wall -Wno-maybe-uninitialized -Wno-unknown-warning-option)
  add_link_options(${sanitizers})
endif()

# Most files are short, and would spend their time on headers. Further arguments are options of optimisation.
function(compile_as_one target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  if(NOT SOSGEOM_SANITIZE)
    target_compile_options(${target} PRIVATE ${ARGN})
  endif()
endfunction()

include_directories(cpp)
add_subdirectory(cpp)

file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
nanobind_add_module(_core NOMINSIZE ${bindings})
target_link_libraries(_core PRIVATE ${kernel_parts} Python::NumPy Threads::Threads)
compile_as_one(_core -O1) # the bindings only check and copy
if(TARGET nanobind-static)
  compile_as_one(nanobind-static -O1)
endif()

install(TARGETS _core LIBRARY DESTINATION sosgeom/_kernel)
