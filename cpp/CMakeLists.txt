# All but the bindings. These objects need no Python, and a folder of their own lets them outlive the clearing
# of CMakeFiles that each isolated build begins with.
file(GLOB sources CONFIGURE_DEPENDS */*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpp/bindings/[^/]*$")
add_library(geometry OBJECT ${sources})
# Most of these files are short, and would spend their time on headers.
target_precompile_headers(geometry PRIVATE <algorithm> <cmath> <memory> <stdexcept> <vector> math/linear.hpp)
set(parts geometry)

function(add_engine name symbol)
  add_library(${name} OBJECT narrowphase/simd/engine.cpp mesh/simd/boxes.cpp)
  target_compile_definitions(${name} PRIVATE SG_ENGINE=${symbol} SG_ENGINE_NAME="${name}")
  target_compile_definitions(${name} PRIVATE SG_BOX_TESTS=${symbol}Boxes)
  target_compile_options(${name} PRIVATE ${ARGN})
  set(parts ${parts} ${name} PARENT_SCOPE)
endfunction()

add_engine(baseline kBaseline)
target_sources(baseline PRIVATE robot/simd/lanes.cpp)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_engine(avx2 kAvx2 -mavx2 -mfma)
  target_sources(avx2 PRIVATE robot/simd/lanes.cpp)
  add_engine(avx512 kAvx512 -mavx512f -mavx512dq -mavx512vl -mfma -Wno-uninitialized) # GCC 12 warns of its own intrinsics
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
    # Otherwise a struct of packs is copied 16 bytes at a time, and the next load of a pack stalls.
    target_compile_options(avx2 PRIVATE -mmove-max=256 -mstore-max=256)
  endif()
  target_compile_definitions(geometry PRIVATE SG_X86_ENGINES)
  if(NOT SOSGEOM_PORTABLE AND NOT SOSGEOM_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
    include(CheckCXXSourceRuns)
    check_cxx_source_runs([[int main() { return !(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")); }]] HAS_AVX2)
    if(HAS_AVX2)
      target_compile_options(baseline PRIVATE -O1 -DSG_COMPACT)
    endif()
  endif()
endif()

set(kernel_parts ${parts} PARENT_SCOPE)
