find_package(GTest REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(kernel_tests ${sources})
target_link_libraries(kernel_tests PRIVATE pmu_kernels GTest::gtest_main)
add_test(NAME kernels COMMAND kernel_tests)
