// Where an instant of the reporting grid lies among the samples.
#pragma once

#include <gnuradio/pmu/kernel/report.h>

#include <cmath>

namespace gr::pmu::kernel {

//! A place in the stream. The whole part is kept apart so that days of samples cost no precision.
struct position {
    std::int64_t whole;
    double rest;
};

class sample_clock {
public:
    //! Sample number `index` was taken at `time`.
    sample_clock(std::int64_t index, utc_time time, double rate)
        : d_index(index),
          d_time(time),
          d_rate(rate),
          d_second(time.seconds),
          d_second_at{index, -time.fraction * rate}
    {
    }

    double rate() const { return d_rate; }

    position locate(std::int64_t second, double fraction)
    {
        if (second != d_second) {
            const auto seconds = static_cast<double>(second - d_time.seconds);
            const double product = seconds * d_rate, whole = std::floor(product);
            const double lost = std::fma(seconds, d_rate, -product);
            d_second = second;
            d_second_at = {d_index + static_cast<std::int64_t>(whole),
                           product - whole + lost - d_time.fraction * d_rate};
        }
        return {d_second_at.whole, d_second_at.rest + fraction * d_rate};
    }

    utc_time time_of(std::int64_t index) const
    {
        const auto samples = static_cast<double>(index - d_index);
        const double seconds = std::floor(samples / d_rate + d_time.fraction);
        return {d_time.seconds + static_cast<std::int64_t>(seconds),
                std::fma(-seconds, d_rate, samples) / d_rate + d_time.fraction};
    }

private:
    std::int64_t d_index;
    utc_time d_time;
    double d_rate;
    std::int64_t d_second; // the second last located
    position d_second_at;
};

//! a - b, in seconds.
inline double seconds_between(const utc_time& a, const utc_time& b)
{
    return static_cast<double>(a.seconds - b.seconds) + (a.fraction - b.fraction);
}

//! An instant k / rate of a UTC second.
struct grid_point {
    std::int64_t second;
    int k;
    int rate;

    //! The last one at or before a time.
    static grid_point before(const utc_time& time, int rate)
    {
        const double steps = std::floor(time.fraction * rate), seconds = std::floor(steps / rate);
        return {time.seconds + static_cast<std::int64_t>(seconds),
                static_cast<int>(steps - seconds * rate), rate};
    }

    void advance()
    {
        if (++k == rate) {
            k = 0;
            ++second;
        }
    }

    double fraction() const { return static_cast<double>(k) / rate; }
    std::int64_t number() const { return second * rate + k; }

    std::int64_t nanoseconds() const
    {
        constexpr std::int64_t billion = 1'000'000'000;
        return second * billion + (2 * k * billion + rate) / (2 * std::int64_t{rate});
    }
};

} // namespace gr::pmu::kernel
