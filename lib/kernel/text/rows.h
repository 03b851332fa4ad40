// The rows of a CSV file, with numbers as printf writes them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace gr::pmu::kernel::text {

struct column {
    char form;     //!< 'f' or 'g', as for printf; or 's', where each value picks one of `texts`
    int precision; //!< up to 9
    const double* values;
    std::size_t count; //!< they are used again from the start if there are fewer than rows
    std::vector<std::string> texts;
};

//! `width` lines for each instant. Each begins with its date and its seconds since `origin`; with
//! no origin, with an empty cell and its seconds since 1970.
std::string format_rows(const std::int64_t* nanoseconds, std::size_t instants, std::size_t width,
                        std::optional<std::int64_t> origin, const std::vector<column>& columns);

} // namespace gr::pmu::kernel::text
