#include "kernel/text/rows.h"

#include "kernel/checks.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstring>
#include <ctime>

namespace gr::pmu::kernel::text {

namespace {

constexpr std::int64_t giga = 1'000'000'000;
constexpr std::size_t longest_number = 330, longest_time = 64;
constexpr double powers[] = {1,   1e1, 1e2, 1e3,  1e4,  1e5,  1e6,
                             1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13};

constexpr auto pairs = [] {
    std::array<char, 200> all{};
    for (int n = 0; n < 100; ++n) {
        all[2 * n] = static_cast<char>('0' + n / 10);
        all[2 * n + 1] = static_cast<char>('0' + n % 10);
    }
    return all;
}();

// `count` over 10^decimals.
char* scaled(char* out, std::uint64_t count, int decimals)
{
    constexpr int room = 20;
    char digits[2 * room] = "00000000000000000000";
    int first = room;
    for (; count; count /= 100)
        std::memcpy(digits + (first -= 2), &pairs[2 * (count % 100)], 2);
    first = std::min(first + (first < room && digits[first] == '0'), room - decimals - 1);
    std::memcpy(out, digits + first, room);
    out += room - decimals - first;
    *out = '.';
    std::memcpy(out + 1, digits + room - decimals, room);
    return out + decimals + (decimals > 0);
}

// By whole numbers, unless the value is too large, too small or too near a tie for that.
char* number(char* out, double value, char form, int precision)
{
    if (std::isnan(value))
        return std::copy_n("nan", 3, out);
    const double size = std::abs(value);
    int decimals = precision;
    if (form == 'g') {
        decimals = 0;
        while (decimals < precision + 3 && size * powers[decimals] < powers[precision - 1])
            ++decimals;
    }
    const double exact = size * powers[decimals];
    const bool fits = form == 'g' ? exact >= powers[precision - 1] && exact < powers[precision] - 1
                                  : exact < 1e11;
    const auto count = fits ? static_cast<std::int64_t>(exact + 0.5) : 0;
    if (!fits || std::abs(exact - static_cast<double>(count)) > 0.4999) {
        const auto style = form == 'g' ? std::chars_format::general : std::chars_format::fixed;
        return std::to_chars(out, out + longest_number, value, style, precision).ptr;
    }
    *out = '-';
    out = scaled(out + std::signbit(value), count, decimals);
    if (form == 'g' && decimals > 0) {
        while (out[-1] == '0')
            --out;
        out -= out[-1] == '.';
    }
    return out;
}

class time_cells {
public:
    explicit time_cells(std::optional<std::int64_t> origin) : d_origin(origin) {}

    char* write(char* out, std::int64_t nanoseconds)
    {
        if (d_origin) {
            if (const std::time_t second = nanoseconds / giga; second != d_second) {
                std::tm parts;
#ifdef _WIN32
                gmtime_s(&parts, &second);
#else
                gmtime_r(&second, &parts);
#endif
                std::strftime(d_date, sizeof d_date, "%Y-%m-%dT%H:%M:%S", &parts);
                d_second = second;
            }
            char* end = scaled(out + 18, nanoseconds % giga, 9);
            std::memcpy(out, d_date, 19);
            *end = 'Z';
            out = end + 1;
        }
        const std::int64_t elapsed = nanoseconds - d_origin.value_or(0);
        out = std::copy_n(",-", 1 + (elapsed < 0), out);
        return scaled(out, std::abs(elapsed), 9);
    }

private:
    std::optional<std::int64_t> d_origin;
    std::time_t d_second = -1;
    char d_date[24] = {};
};

} // namespace

std::string format_rows(const std::int64_t* nanoseconds, std::size_t instants, std::size_t width,
                        std::optional<std::int64_t> origin, const std::vector<column>& columns)
{
    std::size_t longest = 2 * longest_time;
    for (const column& c : columns) {
        require(c.count > 0 && c.precision >= (c.form == 'g') && c.precision <= 9,
                "a column is empty, or its precision is out of range");
        std::size_t cell = longest_number;
        for (const std::string& text : c.texts)
            cell = std::max(cell, text.size());
        longest += cell + 1;
    }
    std::string rows;
    std::size_t size = 0;
    std::vector<std::size_t> places(columns.size());
    time_cells clock(origin);
    for (std::size_t i = 0; i < instants; ++i) {
        char time[2 * longest_time] = {};
        const auto time_size = clock.write(time, nanoseconds[i]) - time;
        for (std::size_t row = 0; row < width; ++row) {
            if (rows.size() < size + longest)
                rows.resize(std::max(2 * size, instants * width * 100) + longest);
            char* out = &rows[size];
            std::memcpy(out, time, longest_time);
            out += time_size;
            for (std::size_t k = 0; k < columns.size(); ++k) {
                const column& c = columns[k];
                const double value = c.values[places[k]];
                places[k] = places[k] + 1 == c.count ? 0 : places[k] + 1;
                *out++ = ',';
                if (c.form != 's') {
                    out = number(out, value, c.form, c.precision);
                    continue;
                }
                for (const char letter : c.texts.at(static_cast<std::size_t>(value)))
                    *out++ = letter;
            }
            *out++ = '\n';
            size = out - rows.data();
        }
    }
    rows.resize(size);
    return rows;
}

} // namespace gr::pmu::kernel::text
