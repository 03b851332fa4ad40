# Finds GNU Radio, the Python it is built for, and a pybind11 that can extend its classes.

set(probe "${CMAKE_CURRENT_LIST_DIR}/probe.py")
if(SKBUILD)
    set(candidates "${Python_EXECUTABLE}")
elseif(PYTHON_EXECUTABLE)
    set(candidates "${PYTHON_EXECUTABLE}")
else()
    execute_process(COMMAND sh "${PROJECT_SOURCE_DIR}/scripts/find-python"
        OUTPUT_VARIABLE candidates OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT candidates)
        message(FATAL_ERROR "No Python here can import GNU Radio. Install GNU Radio 3.10, or "
            "name its Python with -DPYTHON_EXECUTABLE=.")
    endif()
endif()
set(PYTHON_EXECUTABLE "${candidates}" CACHE FILEPATH "The Python that GNU Radio is built for" FORCE)

find_package(Gnuradio 3.10 REQUIRED)
find_package(pybind11 REQUIRED)
