#include "ports/tags.h"

#include "kernel/checks.h"

#include <algorithm>
#include <cstring>
#include <random>

namespace gr::pmu::tags {

namespace {

constexpr double version = 1;
constexpr std::size_t most_known = 16; // descriptions, where channels have been mixed

// A description is its whole numbers, its other numbers with the version first, and its texts.
struct parts {
    std::vector<std::int64_t> wholes;
    std::vector<double> reals;
    std::vector<std::string> texts;
};

pmt::pmt_t encoded(const parts& all)
{
    std::vector<std::uint8_t> bytes;
    for (const std::string& text : all.texts)
        bytes.insert(bytes.end(), text.c_str(), text.c_str() + std::strlen(text.c_str()) + 1);
    return pmt::make_tuple(from_wholes(all.wholes),
                           pmt::init_f64vector(all.reals.size(), all.reals),
                           pmt::init_u8vector(bytes.size(), bytes));
}

parts decoded(const pmt::pmt_t& value)
{
    parts all{to_wholes(pmt::tuple_ref(value, 0)),
              pmt::f64vector_elements(pmt::tuple_ref(value, 1)),
              {""}};
    kernel::require(all.reals.at(0) == version, "the stream's tags are of version ", all.reals[0],
                    ", and this release reads ", version, ": use one release on both sides");
    for (const std::uint8_t byte : pmt::u8vector_elements(pmt::tuple_ref(value, 2)))
        byte ? all.texts.back().push_back(static_cast<char>(byte)) : all.texts.push_back("");
    all.texts.pop_back();
    return all;
}

kernel::sample_description to_sample_description(const pmt::pmt_t& value)
{
    const auto [w, r, texts] = decoded(value);
    kernel::sample_description about{static_cast<std::uint64_t>(w.at(0)),
                                     w.at(1),
                                     {w.at(2), r.at(1), static_cast<kernel::stamp::clock>(w.at(3)),
                                      w.at(4) != 0, r.at(2), w.at(5) != 0, w.at(6) != 0,
                                      w.at(7) != 0},
                                     r.at(3),
                                     w.at(8),
                                     {texts.at(0), texts.at(1), {}, r.at(4)}};
    if (w.at(9) >= 0)
        about.label.filter = {static_cast<kernel::quadrature_design::type>(w[9]), r.at(5), r.at(6),
                              r.at(7)};
    kernel::require(r[1] > 0 && r[3] > 0 && r[1] + r[3] < 1e10,
                    "the source states a sample rate of ", r[1], " Hz");
    return about;
}

} // namespace

const keys& key()
{
    static const keys all;
    return all;
}

std::int64_t to_nanoseconds(const pmt::pmt_t& rx_time)
{
    constexpr std::uint64_t year_2262 = 9'214'646'400;
    const std::uint64_t seconds = pmt::to_uint64(pmt::tuple_ref(rx_time, 0));
    const double fraction = pmt::to_double(pmt::tuple_ref(rx_time, 1));
    kernel::require(seconds < year_2262 && std::abs(fraction) < 1e6, "time ", seconds, " s + ",
                    fraction, " s is outside the years 1970 to 2261");
    return static_cast<std::int64_t>(seconds) * 1'000'000'000 + std::llround(fraction * 1e9);
}

pmt::pmt_t from_nanoseconds(std::int64_t nanoseconds)
{
    // The tag cannot hold a time before 1970.
    const auto [seconds, rest] = std::lldiv(std::max<std::int64_t>(nanoseconds, 0), 1'000'000'000);
    return pmt::make_tuple(pmt::from_uint64(seconds), pmt::from_double(rest / 1e9));
}

pmt::pmt_t from_wholes(const std::vector<std::int64_t>& wholes)
{
    const pmt::pmt_t value = pmt::make_u32vector(2 * wholes.size(), 0);
    std::size_t bytes;
    void* const words = pmt::uniform_vector_writable_elements(value, bytes);
    std::memcpy(words, wholes.data(), bytes);
    return value;
}

std::vector<std::int64_t> to_wholes(const pmt::pmt_t& value)
{
    std::size_t bytes;
    const void* const words = pmt::uniform_vector_elements(value, bytes);
    std::vector<std::int64_t> wholes(bytes / sizeof(std::int64_t));
    std::memcpy(wholes.data(), words, wholes.size() * sizeof(std::int64_t));
    return wholes;
}

std::uint64_t new_identity()
{
    std::random_device random;
    return std::uniform_int_distribution<std::uint64_t>(1, INT64_MAX)(random);
}

pmt::pmt_t from_description(const kernel::sample_description& about)
{
    const kernel::stamp& s = about.first;
    const auto filter = about.label.filter.value_or(kernel::quadrature_design{});
    return encoded(
        {{static_cast<std::int64_t>(about.source), about.origin, s.nanoseconds,
          static_cast<int>(s.kind), s.synchronised, s.follows_loss, s.is_rate_stated, s.is_recorded,
          about.spacing, about.label.filter ? static_cast<int>(filter.kind) : -1},
         {version, s.rate, s.time_error, about.nominal_rate, about.label.delay, filter.sample_rate,
          filter.centre_frequency, filter.settling_time},
         {about.label.name, about.label.unit}});
}

pmt::pmt_t from_description(const report_description& about)
{
    std::vector<std::string> texts = about.names;
    texts.insert(texts.end(), about.units.begin(), about.units.end());
    return encoded({{static_cast<std::int64_t>(about.producer), about.reporting_rate, about.step,
                     about.nominal_frequency, about.harmonics, about.extras,
                     static_cast<std::int64_t>(about.names.size())},
                    {version, about.latency, about.window, about.time_error},
                    texts});
}

report_description to_report_description(const pmt::pmt_t& value)
{
    const auto [w, r, texts] = decoded(value);
    const auto small = [&w = w](std::size_t i) { return static_cast<int>(w.at(i)); };
    const auto units = texts.begin() + std::min<std::size_t>(w.at(6), texts.size());
    return {static_cast<std::uint64_t>(w.at(0)),
            small(1),
            small(2),
            small(3),
            small(4),
            static_cast<unsigned>(w.at(5)),
            r.at(1),
            r.at(2),
            r.at(3),
            {texts.begin(), units},
            {units, texts.end()}};
}

pmt::pmt_t from_mark(const kernel::sample_mark& mark, const pmt::pmt_t& description)
{
    const double numbers[] = {static_cast<double>(mark.number), mark.value, mark.witness.real(),
                              mark.witness.imag()};
    return pmt::make_tuple(pmt::init_f64vector(4, numbers), description);
}

bool sample_reader::read(const tag_t& tag, kernel::sample_tags& to)
{
    if (tag.key == key().rx_time)
        to.nanoseconds = to_nanoseconds(tag.value);
    else if (tag.key == key().rx_rate)
        to.rate = pmt::to_double(tag.value);
    else if (tag.key == key().clock_quality)
        to.quality = {pmt::to_bool(pmt::tuple_ref(tag.value, 0)),
                      pmt::to_double(pmt::tuple_ref(tag.value, 1))};
    else if (tag.key != key().sample_mark)
        return false;
    else if (pmt::length(tag.value) == 2) { // any other is not ours, and rx_time beside it serves
        const pmt::pmt_t description = pmt::tuple_ref(tag.value, 1);
        auto known = std::find_if(d_known.begin(), d_known.end(),
                                  [&](const auto& entry) { return entry.first == description; });
        if (known == d_known.end()) {
            if (d_known.size() == most_known)
                d_known.clear();
            known = d_known.emplace(d_known.begin(), description,
                                    std::make_shared<const kernel::sample_description>(
                                        to_sample_description(description)));
        }
        const auto number = [numbers = pmt::tuple_ref(tag.value, 0)](std::size_t i) {
            return pmt::f64vector_ref(numbers, i);
        };
        to.marks.push_back({static_cast<std::int64_t>(number(0)),
                            static_cast<float>(number(1)),
                            {number(2), number(3)},
                            known->second});
    }
    return true;
}

} // namespace gr::pmu::tags
