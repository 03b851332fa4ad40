cmake_minimum_required(VERSION 3.18)
project(gr-pmu VERSION 1.2.0 LANGUAGES CXX C)

option(PMU_WERROR "Treat compiler warnings as errors" OFF)
option(PMU_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(PMU_ANY_PYBIND11 "Accept another pybind11 version than GNU Radio's" OFF)
option(PMU_KERNELS_ONLY "Leave out the blocks and the Python module" OFF)

if(NOT SKBUILD)
    find_package(GTest QUIET)
endif()
option(PMU_TESTS "Build the kernels' C++ tests" ${GTest_FOUND})

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
include(cmake/CompilerOptions.cmake)

find_package(hwy 1.0 REQUIRED)
find_package(Threads REQUIRED)
find_path(FFTW_HEADERS fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3 REQUIRED)

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS lib/kernel/*.cc)
add_library(pmu_kernels OBJECT ${kernel_sources})
target_include_directories(pmu_kernels PUBLIC include lib PRIVATE ${FFTW_HEADERS})
target_link_libraries(pmu_kernels PUBLIC hwy::hwy Threads::Threads ${FFTW_LIBRARY})
target_compile_definitions(pmu_kernels PUBLIC gnuradio_pmu_EXPORTS)

enable_testing()
if(PMU_TESTS)
    add_subdirectory(tests/kernel)
endif()
if(PMU_KERNELS_ONLY)
    return()
endif()

include(cmake/FindGnuradioPython.cmake)

file(GLOB block_sources CONFIGURE_DEPENDS lib/*.cc lib/ports/*.cc)
add_library(pmu_blocks OBJECT ${block_sources})
target_link_libraries(pmu_blocks PUBLIC pmu_kernels gnuradio::gnuradio-runtime)

# The module holds its own copy of the code, so it works wherever it is installed.
file(GLOB bindings CONFIGURE_DEPENDS python/pmu/bindings/*.cc)
pybind11_add_module(_core NO_EXTRAS ${bindings})
target_link_libraries(_core PRIVATE pmu_blocks pmu_kernels)
target_compile_definitions(_core PRIVATE ${pmu_pybind_definitions})

include(cmake/Install.cmake)
if(NOT SKBUILD)
    include(cmake/PythonTests.cmake)
endif()
