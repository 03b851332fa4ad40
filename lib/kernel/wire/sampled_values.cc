#include "kernel/wire/sampled_values.h"

#include <cmath>
#include <utility>

namespace gr::pmu::kernel::wire {

namespace {

constexpr std::size_t most_streams = 1024, most_wraps = 64,
                      most_values = 1 << 16; // the last in bytes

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
            if (const auto quality = content.number(1); quality & 0x60) {
                sample.is_adrift = true;
                sample.time = quality & 0x40 ? 0 : sample.time;
            }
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

// The session of routed sampled values, from its identifier on; nothing for any other packet.
bytes routed(const packet& p, std::uint64_t& sender)
{
    bytes from = p.payload;
    const bool is_new = p.type == 0x86DD;
    bytes header = from.take(is_new ? 40 : 4 * (bytes(from).number(1) & 15));
    header.take(is_new ? 6 : 9);
    from.take(8);
    const bool is_udp = (is_new || p.type == 0x0800) && header.number(1) == 17;
    header.take(is_new ? 11 : 2);
    sender = header.number(is_new ? 6 : 4);
    if (bytes(from).number(2) == 0x0140) // the transport's own header, which some leave out
        from.take(2);
    const std::uint64_t start = bytes(from).number(3);
    return is_udp && (start & 0xFF00FF) == 0xA20080 ? from : bytes();
}

} // namespace

sv_frame::content sv_frame::decode(const packet& p)
{
    samples.clear();
    address = p.destination;
    bytes from = p.type == sampled_values_type ? p.payload : routed(p, address);
    if (p.type == sampled_values_type) {
        app_id = static_cast<std::uint16_t>(from.number(2));
        from.take(2); // the PDU has its own length, and a PRP trailer may follow it
        const bool is_simulated = from.number(4) >> 31;
        return decode_pdu(from, is_simulated) ? content::samples : content::damaged;
    }
    if (!from.size())
        return content::other;
    // The header's length goes by its version and its key, so the payload is found by its own
    // start.
    for (int tries = 0; tries < 64 && samples.empty(); ++tries, from.take(1))
        for (bytes rest = from; rest.number(1) == 0x82;) {
            const bool is_simulated = rest.number(1);
            app_id = static_cast<std::uint16_t>(rest.number(2));
            rest.take(2);
            if (!decode_pdu(rest, is_simulated))
                break;
        }
    return samples.empty() ? content::damaged : content::samples;
}

// Adds its samples, or none.
bool sv_frame::decode_pdu(bytes& payload, bool is_simulated)
{
    const std::size_t before = samples.size();
    auto [tag, pdu] = next(payload);
    bool is_good = tag == 0x60;
    while (is_good && pdu.size())
        for (auto [kind, list] = next(pdu); kind == 0xA2 && is_good && list.size();) {
            const element asdu = next(list);
            is_good = asdu.tag == 0x30 && decode_sample(asdu.content, samples.emplace_back());
            if (is_good) {
                samples.back().app_id = app_id;
                samples.back().is_simulated = is_simulated;
            }
        }
    if (!is_good || pdu.has_failed())
        samples.resize(before);
    return samples.size() > before;
}

bool sv_stream::has(const sv_frame& frame, const sv_sample& sample) const
{
    const bytes own(reinterpret_cast<const std::uint8_t*>(name.data()), name.size());
    return app_id == sample.app_id && destination == frame.address &&
           is_simulated == sample.is_simulated && own == sample.name;
}

bool sv_stream::differs(const sv_sample& sample) const
{
    return sample.revision != revision || sample.values.size() != size ||
           (sample.rate && stated_rate && sample.rate != stated_rate);
}

bool is_usual_rate(std::int64_t rate)
{
    return rate == 4000 || rate == 4800 || rate == 5760 || rate == 12800 || rate == 14400 ||
           rate == 15360;
}

void sv_survey::take(const packet& p)
{
    ++d_packets;
    d_damaged += d_frame.decode(p) == sv_frame::content::damaged;
    for (const sv_sample& sample : d_frame.samples) {
        auto own = std::find_if(d_streams.begin(), d_streams.end(),
                                [&](auto& s) { return s.has(d_frame, sample); });
        if (own == d_streams.end()) {
            if (d_streams.size() == most_streams)
                continue;
            const std::string name(sample.name.data(), sample.name.data() + sample.name.size());
            own = d_streams.insert(own, {d_frame.address, sample.app_id, sample.is_simulated, name,
                                         sample.revision, sample.values.size(), sample.rate,
                                         sample.rate_mode});
        }
        else if (own->has_changed |= is_usual_rate(sample.count) &&
                                     sample.count == own->last_count + 1 &&
                                     own->wraps.count(own->last_count); // where it used to wrap
                 own->has_changed || own->differs(sample)) {
            own->frames += std::exchange(own->last_packet, d_packets) != d_packets;
            ++own->samples;
            continue;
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
            own->timed +=
                std::abs(sample.time - own->last_time) < 0.5 ? sample.time - own->last_time : 0;
        }
        if (sample.count - own->last_count == 1) // so that one damaged count is not believed
            own->highest = std::max(own->highest, sample.count);
        own->frames += std::exchange(own->last_packet, d_packets) != d_packets;
        const std::uint8_t *first = sample.values.data(), *end = first + sample.values.size();
        if (own->first_values.size() < most_values &&
            (!own->first_values.empty() ||
             std::any_of(first, end, [](auto byte) { return byte > 0x3F; })))
            own->first_values.append(first, end);
        own->last_time = sample.time > 0 ? sample.time : own->last_time;
        ++own->samples;
        own->last_count = sample.count;
        own->last_arrival = p.arrival;
    }
}

} // namespace gr::pmu::kernel::wire
