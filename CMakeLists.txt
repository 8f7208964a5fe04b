cmake_minimum_required(VERSION 3.21...4.0)
project(cdocore LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Link-time optimisation could move code between kernels built for different instruction sets.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)

option(CDOCORE_OPENMP "Run in parallel, if the compiler has OpenMP" ON)
option(CDOCORE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
if(CDOCORE_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

include_directories(cpp/include)
if(MSVC)
  add_compile_options(/fp:precise)
else()
  # One seed must give the same bits everywhere, so no fused multiply-adds. The other flags
  # change no value; they let loops with square roots, selections and fixed lanes vectorise.
  add_compile_options(-ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd -Wall -Wextra)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
# The kernels are compiled once for each instruction set, below.
list(FILTER sources EXCLUDE REGEX "/kernels/kernels\\.cpp$")
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
if(CDOCORE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -g1 -D_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
  # The bindings compile faster unoptimised, and options of their own would split their one unit.
  set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -O1)
endif()

pybind11_add_module(_core ${sources} ${bindings})
# One unit for all bindings, so that pybind11 is compiled once.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)
target_compile_definitions(_core PRIVATE
  CDOCORE_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
if(OpenMP_CXX_FOUND)
  target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX)
endif()

function(add_kernels isa)
  add_library(kernels_${isa} OBJECT cpp/src/kernels/kernels.cpp)
  target_compile_definitions(kernels_${isa} PRIVATE CDOCORE_ISA=${isa})
  target_compile_options(kernels_${isa} PRIVATE ${ARGN})
  if(CDOCORE_SANITIZE AND ARGN)
    # Checks for undefined behaviour stop vectorising, and the tests would take hours. The baseline
    # has them on the same source, and test_every_instruction_set passes through all of it.
    target_compile_options(kernels_${isa} PRIVATE -O3 -fno-sanitize=undefined,float-cast-overflow)
  elseif(CDOCORE_SANITIZE)
    target_compile_options(kernels_${isa} PRIVATE -O1)
  endif()
  target_link_libraries(_core PRIVATE kernels_${isa})
endfunction()

add_kernels(baseline)
if(NOT MSVC AND CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  add_kernels(avx2 -mavx2)
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mprefer-vector-width=512)
  target_compile_definitions(_core PRIVATE CDOCORE_X86_KERNELS)
endif()

install(TARGETS _core DESTINATION cdocore)
file(GLOB examples CONFIGURE_DEPENDS examples/*.csv examples/*.toml)
install(FILES ${examples} DESTINATION cdocore/examples)
