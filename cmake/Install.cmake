# One layout for a wheel, and one for `cmake --install`, which adds the C++ library.

if(SKBUILD)
    set(python_folder gnuradio/pmu)
    set(share "${SKBUILD_DATA_DIR}/share")
else()
    # Under its own prefix, Debian's Python looks in no site-packages.
    if(EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX MATCHES "^/usr/?$"
            AND GR_PYTHON_DIR MATCHES "site-packages$")
        set(GR_PYTHON_DIR lib/python3/dist-packages)
    endif()
    set(python_folder "${GR_PYTHON_DIR}/gnuradio/pmu")
    set(share share)
endif()

install(TARGETS _core LIBRARY DESTINATION "${python_folder}/core")
install(DIRECTORY python/pmu/ DESTINATION "${python_folder}" FILES_MATCHING PATTERN "*.py"
    PATTERN "*.pyi" PATTERN "*.js" PATTERN "*.css" PATTERN "*.html" PATTERN LICENSE
    PATTERN py.typed PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${share}/gnuradio/grc/blocks")
install(DIRECTORY examples/ DESTINATION "${share}/gnuradio/examples/pmu" PATTERN __pycache__ EXCLUDE)
if(SKBUILD)
    return()
endif()

configure_file(cmake/Uninstall.cmake.in Uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/Uninstall.cmake")

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# The command finds the package from its own place, so the prefix may be chosen when installing.
get_filename_component(packages "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH PMU_PACKAGES "${CMAKE_INSTALL_FULL_BINDIR}" "${packages}")
if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    set(PMU_PACKAGES "${GR_PYTHON_DIR}")
endif()
configure_file(cmake/gr_pmu.in gr_pmu @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/gr_pmu" TYPE BIN)

add_library(gnuradio-pmu SHARED $<TARGET_OBJECTS:pmu_kernels> $<TARGET_OBJECTS:pmu_blocks>)
target_link_libraries(gnuradio-pmu PUBLIC gnuradio::gnuradio-runtime
    PRIVATE hwy::hwy Threads::Threads ${FFTW_LIBRARY})
target_compile_features(gnuradio-pmu PUBLIC cxx_std_17)
if(CMAKE_SYSTEM_NAME STREQUAL Linux) # the standard library's templates are not hidden otherwise
    target_link_options(gnuradio-pmu PRIVATE "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
endif()
set_target_properties(gnuradio-pmu PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

set(package "${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-pmu")
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library) # `--component library` installs it alone
install(TARGETS gnuradio-pmu EXPORT targets INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT targets FILE gnuradio-pmuTargets.cmake NAMESPACE gnuradio:: DESTINATION "${package}")
write_basic_package_version_file(gnuradio-pmuConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/gnuradio-pmuConfig.cmake "${PROJECT_BINARY_DIR}/gnuradio-pmuConfigVersion.cmake"
    DESTINATION "${package}")
