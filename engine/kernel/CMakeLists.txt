cmake_minimum_required(VERSION 3.26)
project(nanoring_kernel LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra)

find_package(Python REQUIRED COMPONENTS Interpreter Development.SABIModule)
python_add_library(_kernel MODULE USE_SABI 3.11 WITH_SOABI module.cpp)
install(TARGETS _kernel DESTINATION nanoring_engine)
install(DIRECTORY ../../examples/ DESTINATION nanoring_engine/example_specs)

# For the provenance of results. A folder that merely lies in another project has no commit.
set(commit "")
if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/../../.git)
  execute_process(COMMAND git describe --always --dirty --abbrev=12 --exclude=*
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} OUTPUT_VARIABLE commit
    OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
target_compile_definitions(_kernel PRIVATE NANORING_COMMIT="${commit}"
  NANORING_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

# For each method, the headers of its CUDA kernel in the order in which they include each other.
set(methods d1 fock heom)
set(d1_headers d1/team_cuda.cuh d1/launch.hpp d1/equations.hpp d1/observables.hpp
    d1/integrator.hpp)
set(fock_headers series.hpp density.hpp fock/launch.hpp fock/hamiltonian.hpp fock/observables.hpp
    fock/propagator.hpp)
set(heom_headers series.hpp density.hpp heom/launch.hpp heom/equations.hpp heom/propagator.hpp)

# No -ffast-math: the step control must see NaN, and exp and sin round by adding a large number.
function(add_cpu_build name)
  list(TRANSFORM methods APPEND /cpu.cpp OUTPUT_VARIABLE sources)
  add_library(${name} OBJECT ${sources})
  target_compile_definitions(${name} PRIVATE NANORING_BUILD=${name})
  target_compile_options(${name} PRIVATE -O3 -ffp-contract=fast -fno-math-errno ${ARGN})
  target_link_libraries(_kernel PRIVATE ${name})
endfunction()

add_cpu_build(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(_kernel PRIVATE NANORING_X86)
  add_cpu_build(avx2 -mavx2 -mfma)
  add_cpu_build(avx512 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
endif()

# The extension carries each CUDA source as one string, so a GPU runs the code that the CPU runs.
set(cuda_sources "")
function(add_cuda_source kernel folder first_line)
  set(files team.hpp team_cuda.cuh ${${folder}_headers} ${folder}/cuda.cu)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  string(APPEND cuda_sources "{\"${kernel}\", R\"source(${first_line}\n")
  foreach(name IN LISTS files)
    file(READ ${name} text)
    # Comments go too: they are not ASCII, and CuPy writes the source in the locale's encoding.
    string(REGEX REPLACE "#include \"[^\"]*\"|#pragma once|//[^\n]*" "" text "${text}")
    string(APPEND cuda_sources "#line 1 \"${name}\"\n${text}")
  endforeach()
  set(cuda_sources "${cuda_sources})source\"},\n" PARENT_SCOPE)
endfunction()

foreach(method IN LISTS methods)
  add_cuda_source(${method} ${method} "")
endforeach()
add_cuda_source(d1_global d1 "#define NANORING_GLOBAL_SCRATCH")
add_cuda_source(moments moments "")
add_cuda_source(pair_sums pair_sums "")
file(CONFIGURE OUTPUT cuda_sources.inc @ONLY CONTENT "@cuda_sources@")
target_include_directories(_kernel PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
