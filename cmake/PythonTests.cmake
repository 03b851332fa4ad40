# ctest's Python tests, on this build's module. They are those that need nothing beyond pytest;
# scripts/test fetches the tools for the rest.

set(staged "${PROJECT_BINARY_DIR}/staged")
add_test(NAME stage COMMAND "${CMAKE_COMMAND}" -E copy_directory
    "${PROJECT_SOURCE_DIR}/python/pmu" "${staged}/gnuradio/pmu")
add_test(NAME stage_core COMMAND "${CMAKE_COMMAND}" -E copy
    $<TARGET_FILE:_core> "${staged}/gnuradio/pmu/core")
set_tests_properties(stage stage_core PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(stage_core PROPERTIES DEPENDS stage)

add_test(NAME compliance COMMAND "${pmu_python}" -m gnuradio.pmu comply --quick)
set(python_tests compliance)
execute_process(COMMAND "${pmu_python}" -c "import pytest" RESULT_VARIABLE absent ERROR_QUIET)
if(absent)
    message(STATUS "pytest is not installed, so ctest leaves out the estimators' tests")
else()
    add_test(NAME estimators COMMAND "${pmu_python}" -m pytest -q -p no:cacheprovider
        "${PROJECT_SOURCE_DIR}/tests/estimators" "${PROJECT_SOURCE_DIR}/tests/design")
    list(APPEND python_tests estimators)
endif()
set_tests_properties(${python_tests} PROPERTIES
    FIXTURES_REQUIRED staged ENVIRONMENT "PYTHONPATH=${staged}:$ENV{PYTHONPATH};OPENBLAS_NUM_THREADS=1")
