# Finds GNU Radio, the Python it is built for, and a pybind11 that can extend its classes.

if(SKBUILD)
    set(pmu_python "${Python_EXECUTABLE}")
elseif(PYTHON_EXECUTABLE)
    set(pmu_python "${PYTHON_EXECUTABLE}")
else()
    execute_process(COMMAND sh "${PROJECT_SOURCE_DIR}/scripts/find-python"
        OUTPUT_VARIABLE pmu_python OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
if(pmu_python)
    set(PYTHON_EXECUTABLE "${pmu_python}" CACHE FILEPATH "The Python that GNU Radio is built for")
endif()

find_package(Gnuradio 3.10 REQUIRED) # this sets PYTHON_EXECUTABLE to GNU Radio's own
if(NOT pmu_python)
    set(pmu_python "${PYTHON_EXECUTABLE}")
endif()

function(python_version python result)
    execute_process(COMMAND "${python}" -c "import sys; print('%d.%d' % sys.version_info[:2])"
        OUTPUT_VARIABLE version OUTPUT_STRIP_TRAILING_WHITESPACE)
    set(${result} "${version}" PARENT_SCOPE)
endfunction()

python_version("${pmu_python}" ours)
python_version("${PYTHON_EXECUTABLE}" theirs)
if(theirs AND NOT ours STREQUAL theirs)
    message(FATAL_ERROR "GNU Radio is built for Python ${theirs}, but ${pmu_python} is Python "
        "${ours}. Use ${PYTHON_EXECUTABLE}, or a virtual environment made from it with "
        "--system-site-packages.")
endif()

# A wheel is built in isolation, where GNU Radio is hidden. The same check runs on import.
if(NOT SKBUILD)
    execute_process(COMMAND "${pmu_python}" - INPUT_FILE "${PROJECT_SOURCE_DIR}/python/pmu/core/host.py"
        RESULT_VARIABLE failed ERROR_VARIABLE complaint ERROR_STRIP_TRAILING_WHITESPACE)
    if(failed)
        string(REGEX REPLACE ".*\n" "" complaint "${complaint}")
        message(FATAL_ERROR "${complaint}")
    endif()
endif()

find_package(pybind11 REQUIRED)

# conda-forge builds GNU Radio with these two empty. They go into the name under which pybind11
# shares its types, so without them this module would not see GNU Radio's.
file(STRINGS "${Gnuradio_DIR}/GrPybind.cmake" blanked REGEX "PYBIND11_BUILD_ABI=\"\"")
if(blanked)
    set(pmu_pybind_definitions PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
endif()

find_program(GNURADIO_CONFIG_INFO gnuradio-config-info HINTS "${Gnuradio_DIR}/../../../bin")
execute_process(COMMAND "${GNURADIO_CONFIG_INFO}" --pybind OUTPUT_VARIABLE theirs ERROR_QUIET)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" theirs "${theirs}")
string(REGEX MATCH "^[0-9]+\\.[0-9]+" ours "${pybind11_VERSION}")
if(theirs AND NOT ours STREQUAL theirs AND NOT PMU_ANY_PYBIND11)
    message(FATAL_ERROR "GNU Radio is built with pybind11 ${theirs}, but ${pybind11_DIR} holds "
        "${ours}, and the module would not load. Install GNU Radio's own (Debian: pybind11-dev) "
        "and name its folder with -Dpybind11_DIR=. If the two share an ABI, as conda's "
        "pybind11-abi ensures, give -DPMU_ANY_PYBIND11=ON.")
endif()
