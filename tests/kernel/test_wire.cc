// Seeded damage to captures of sampled values. The sanitizers do most of the judging.
#include "kernel/text/rows.h"
#include "kernel/wire/sv_receiver.h"

#include <gtest/gtest.h>

#include <cmath>
#include <cstring>
#include <random>

namespace gr::pmu::kernel::wire {
namespace {

using data = std::vector<std::uint8_t>;

void put(data& to, std::uint64_t value, int size)
{
    while (size--)
        to.push_back(static_cast<std::uint8_t>(size < 8 ? value >> 8 * size : 0));
}

data frame(int count)
{
    data f;
    for (const auto& [value, size] :
         std::initializer_list<std::pair<std::uint64_t, int>>{{0x010CCD040000, 6},
                                                              {2, 6},
                                                              {0x8100000088BA, 6},
                                                              {0x4000, 2},
                                                              {0, 6},
                                                              {0x6030800101, 5},
                                                              {0xA22B3029, 4},
                                                              {0x800141, 3},
                                                              {0x8202, 2},
                                                              {count, 2},
                                                              {0x8304, 2},
                                                              {1, 4},
                                                              {0x8408, 2},
                                                              {0, 8},
                                                              {0x8710, 2},
                                                              {count, 4},
                                                              {0, 4},
                                                              {7, 4},
                                                              {0, 4}})
        put(f, value, size);
    f[27] = static_cast<std::uint8_t>(f.size() - 28);
    f[32] = static_cast<std::uint8_t>(f.size() - 33);
    f[34] = static_cast<std::uint8_t>(f.size() - 35);
    return f;
}

data capture(bool next_generation)
{
    data c;
    const auto words = [&](std::initializer_list<std::uint64_t> all) {
        for (const auto word : all)
            put(c, word, 4);
    };
    if (next_generation)
        words({0x0A0D0D0A, 28, 0x1A2B3C4D, 1 << 16, 0, 0, 28, 1, 28, 1 << 16, 0, 0x00090001,
               6 << 24, 28});
    else
        words({0xA1B2C3D4, 0x00020004, 0, 0, 65535, 1});
    for (std::uint64_t n = 3970; n < 4030; ++n) {
        data f = frame(n % 4000);
        const std::uint64_t size = f.size(), padded = (size + 3) / 4 * 4,
                            time = 1'700'000'000'000'000 + 250 * n;
        if (next_generation) {
            words({6, padded + 32, 0, time >> 32, time & 0xFFFFFFFF, size, size});
            f.resize(padded);
            put(f, padded + 32, 4);
        }
        else
            words({time / 1'000'000, time % 1'000'000, size, size});
        c.insert(c.end(), f.begin(), f.end());
    }
    return c;
}

// The first stream's output, from the file in pieces of this size.
sv_output receive(const data& file, std::size_t piece)
{
    const auto feed = [&](const packet_taker& take) {
        capture_reader reader;
        for (std::size_t at = 0; at < file.size(); at += piece)
            reader.feed({&file[at], std::min(piece, file.size() - at)}, [&](packet p) {
                const data own(p.payload.data(),
                               p.payload.data() +
                                   p.payload.size()); // so that a read past it is seen
                p.payload = {own.data(), own.size()};
                take(p);
            });
    };
    sv_survey survey;
    feed([&](const packet& p) { survey.take(p); });
    if (survey.streams().empty())
        return {};
    sv_receiver receiver(survey.streams()[0], {4000, 4000, {1, 1}, true, true, false});
    feed([&](const packet& p) { receiver.take(p); });
    receiver.finish();
    return receiver.output;
}

TEST(wire, a_capture_gives_its_samples_however_it_is_cut)
{
    for (const bool next_generation : {false, true})
        for (const std::size_t piece : {1, 7, 100'000}) {
            const sv_output out = receive(capture(next_generation), piece);
            ASSERT_EQ(out.runs.size(), 1u);
            EXPECT_EQ(out.runs[0].index, 1'700'000'000LL * 4000 + 3970);
            ASSERT_EQ(out.values.size(), 120u);
            EXPECT_EQ(out.values[118], 29);
        }
}

TEST(wire, damage_never_gives_samples_out_of_order)
{
    std::mt19937 chance(1);
    const data wholes[] = {capture(false), capture(true)};
    for (int trial = 0; trial < 12'000; ++trial) {
        data file = wholes[trial % 2];
        for (auto changes = chance() % 24; changes--;)
            file[chance() % file.size()] =
                static_cast<std::uint8_t>(chance() % 3 ? chance() : 0x7F + chance() % 8);
        file.resize(trial % 5 ? file.size() : chance() % file.size());
        try {
            const sv_output out = receive(file, 1 + chance() % 5000);
            std::int64_t end = 0;
            for (const sv_run& run : out.runs) {
                ASSERT_GE(run.index, end);
                end = run.index + static_cast<std::int64_t>(run.count);
            }
            ASSERT_LE(out.values.size(), 120u);
        }
        catch (const std::invalid_argument&) {
        }
    }
}

TEST(text, any_number_is_written_as_printf_does)
{
    std::mt19937_64 chance(1);
    for (int trial = 0; trial < 20'000; ++trial) {
        const std::uint64_t bits = chance();
        double value;
        std::memcpy(&value, &bits, sizeof value);
        value = trial % 2 || std::isnan(value)
                    ? std::ldexp(static_cast<double>(bits), -(trial % 90))
                    : value;
        const std::int64_t time = 0;
        char expected[800];
        std::snprintf(expected, sizeof expected, ",0.000000000,%.8g,%.6f\n", value, value);
        ASSERT_EQ(text::format_rows(&time, 1, 1, std::nullopt,
                                    {{'g', 8, &value, 1, {}}, {'f', 6, &value, 1, {}}}),
                  expected);
    }
}

} // namespace
} // namespace gr::pmu::kernel::wire
