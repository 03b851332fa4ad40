// A fixture that runs each test on every instruction set that this machine has.
#pragma once

#include "kernel/simd/simd.h"

#include <gtest/gtest.h>

class every_target : public testing::TestWithParam<std::string> {
    void SetUp() override { gr::pmu::kernel::simd::use_target(GetParam()); }
    void TearDown() override { gr::pmu::kernel::simd::use_target(""); }
};

#define ON_EVERY_TARGET(suite)                                                                     \
    using suite = every_target;                                                                    \
    INSTANTIATE_TEST_SUITE_P(simd, suite, testing::ValuesIn(gr::pmu::kernel::simd::targets()),     \
                             [](const auto& target) { return target.param; })
