# All but the bindings. These objects need no Python, and a folder of their own lets them outlive the clearing
# of CMakeFiles that each isolated build begins with.

# The engines are inlined and vectorised by hand, and -O3 would only take longer.
function(add_engine name symbol level)
  add_library(${name} OBJECT narrowphase/simd/engine.cpp mesh/simd/boxes.cpp)
  if(NOT name STREQUAL "avx512")
    target_sources(${name} PRIVATE robot/simd/lanes.cpp)
  endif()
  compile_as_one(${name} ${level})
  target_compile_definitions(${name} PRIVATE SG_ENGINE=${symbol} SG_ENGINE_NAME="${name}" SG_BOX_TESTS=${symbol}Boxes)
  target_compile_options(${name} PRIVATE ${ARGN})
  set(parts ${parts} ${name} PARENT_SCOPE)
endfunction()

file(GLOB sources CONFIGURE_DEPENDS */*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpp/bindings/[^/]*$")
add_library(geometry OBJECT ${sources})
compile_as_one(geometry)
set(parts geometry)

# A build for this machine leaves out the engines that it cannot run, and spends no time on a baseline that it
# will not choose.
set(runnable "")
set(baseline_level -O2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(runnable "__AVX2__ __AVX512VL__")
  if(NOT SOSGEOM_PORTABLE AND NOT CMAKE_CROSSCOMPILING)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -march=native -dM -E -x c++ /dev/null OUTPUT_VARIABLE native RESULT_VARIABLE failed ERROR_QUIET)
    if(NOT failed AND native MATCHES "__AVX2__" AND native MATCHES "__FMA__")
      set(runnable "${native}")
      set(baseline_level -Og -DSG_COMPACT)
    endif()
  endif()
endif()

if(runnable MATCHES "__AVX2__")
  add_engine(avx2 kAvx2 -O2 -mavx2 -mfma)
  target_compile_definitions(geometry PRIVATE SG_AVX2)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
    # Otherwise a struct of packs is copied 16 bytes at a time, and the next load of a pack stalls.
    target_compile_options(avx2 PRIVATE -mmove-max=256 -mstore-max=256)
  endif()
endif()
if(runnable MATCHES "__AVX512VL__")
  add_engine(avx512 kAvx512 -O2 -mavx512f -mavx512dq -mavx512vl -mfma -Wno-uninitialized) # GCC 12 warns of its own intrinsics
  target_compile_definitions(geometry PRIVATE SG_AVX512)
endif()
add_engine(baseline kBaseline "${baseline_level}")

set(kernel_parts ${parts} PARENT_SCOPE)
