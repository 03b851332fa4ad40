#include "kernel/wire/sampled_values.h"

#include <cmath>

namespace gr::pmu::kernel::wire {

namespace {

constexpr std::size_t most_streams = 1024, most_wraps = 64;

struct element {
    std::uint64_t tag;
    bytes content;
};

// The next of BER's tag, length and value.
element next(bytes& from)
{
    const std::uint64_t tag = from.number(1);
    std::uint64_t length = from.number(1);
    if (length & 0x80)
        length = length > 0x80 && length <= 0x84 ? from.number(length & 0x7F) : from.size() + 1;
    return {tag, from.take(length)};
}

std::uint32_t whole(bytes content)
{
    return static_cast<std::uint32_t>(content.number(content.size()));
}

bool decode_sample(bytes from, sv_sample& sample)
{
    bool is_counted = false;
    while (from.size()) {
        auto [tag, content] = next(from);
        switch (tag) {
        case 0x80:
            sample.name = content;
            break;
        case 0x82:
            sample.count = whole(content);
            is_counted = content.size() > 0;
            break;
        case 0x83:
            sample.revision = whole(content);
            break;
        case 0x84:
            sample.time = static_cast<double>(content.number(7)) / (1 << 24);
            if (content.number(1) & 0x40) // its clock has failed
                sample.time = 0;
            break;
        case 0x85:
            sample.synch = whole(content);
            break;
        case 0x86:
            sample.rate = whole(content);
            break;
        case 0x87:
            sample.values = content;
            break;
        case 0x88:
            sample.rate_mode = whole(content);
        }
    }
    return is_counted && sample.values.size() && !from.has_failed();
}

} // namespace

bool sv_frame::decode(bytes payload)
{
    samples.clear();
    app_id = static_cast<std::uint16_t>(payload.number(2));
    payload.take(2); // the PDU has its own length, and a PRP trailer may follow it
    is_simulated = payload.number(4) >> 31;
    auto [tag, pdu] = next(payload);
    bool is_good = tag == 0x60;
    while (is_good && pdu.size())
        for (auto [kind, list] = next(pdu); kind == 0xA2 && is_good && list.size();) {
            const element asdu = next(list);
            is_good = asdu.tag == 0x30 && decode_sample(asdu.content, samples.emplace_back());
        }
    if (!is_good || pdu.has_failed())
        samples.clear();
    return !samples.empty();
}

bool sv_stream::has(const packet& p, const sv_frame& frame, const sv_sample& sample) const
{
    const bytes own(reinterpret_cast<const std::uint8_t*>(name.data()), name.size());
    return app_id == frame.app_id && destination == p.destination &&
           is_simulated == frame.is_simulated && own == sample.name;
}

void sv_survey::take(const packet& p)
{
    ++d_packets;
    if (p.type != sampled_values_type || !d_frame.decode(p.payload))
        return;
    for (const sv_sample& sample : d_frame.samples) {
        auto own = std::find_if(d_streams.begin(), d_streams.end(),
                                [&](auto& s) { return s.has(p, d_frame, sample); });
        if (own == d_streams.end()) {
            if (d_streams.size() == most_streams)
                continue;
            const std::string name(sample.name.data(), sample.name.data() + sample.name.size());
            own = d_streams.insert(own, {p.destination, d_frame.app_id, d_frame.is_simulated, name,
                                         sample.revision, sample.values.size(), sample.rate,
                                         sample.rate_mode});
        }
        else if (sample.count < own->last_count / 8 && own->last_count > 0.9 * own->highest) {
            if (own->wraps.size() < most_wraps || own->wraps.count(own->last_count))
                ++own->wraps[own->last_count];
        }
        else if (const double step = 1.0 * sample.count - own->last_count,
                 wait = p.arrival - own->last_arrival;
                 std::abs(step) < 200 && std::abs(wait) < 0.5) {
            own->counted += step;
            own->elapsed += wait;
        }
        if (sample.count - own->last_count == 1) // so that one damaged count is not believed
            own->highest = std::max(own->highest, sample.count);
        own->frames += &sample == &d_frame.samples.front();
        ++own->samples;
        own->last_count = sample.count;
        own->last_arrival = p.arrival;
    }
}

} // namespace gr::pmu::kernel::wire
