#include "kernel/wire/capture.h"

#include "kernel/checks.h"

#include <cmath>

namespace gr::pmu::kernel::wire {

namespace {

constexpr std::uint64_t section = 0x0A0D0D0A, byte_order = 0x1A2B3C4D;
constexpr std::uint64_t micro = 0xA1B2C3D4, nano = 0xA1B23C4D;
constexpr std::size_t longest_record = 1 << 24, most_interfaces = 1 << 12;

std::uint64_t peek(bytes from, std::size_t at, bool is_big)
{
    from.take(at);
    return from.number(4, is_big);
}

} // namespace

packet unwrap(bytes frame, unsigned link, double arrival)
{
    std::uint64_t destination = 0, type = 0;
    switch (link) {
    case 241:                                             // netANALYZER's header, and the preamble
    case 274:                                             // the preamble alone
    case 240:                                             // its header alone
        if (link != 274 && bytes(frame).number(1) & 0x17) // it was received with errors
            return {arrival, 0, 0, {}};
        frame.take((link == 274 ? 0 : 4) + (link == 240 ? 0 : 8));
        [[fallthrough]];
    case 1:
        destination = frame.number(6);
        frame.take(6);
        type = frame.number(2);
        break;
    case 113: // Linux cooked
        frame.take(6);
        destination = frame.number(6);
        frame.take(2);
        type = frame.number(2);
        break;
    case 276: // its second version
        type = frame.number(2);
        frame.take(10);
        destination = frame.number(6);
        frame.take(2);
        break;
    case 0: // BSD loopback
    case 108:
        frame.take(4);
        [[fallthrough]];
    case 101: // raw IP
    case 228:
    case 229:
        type = bytes(frame).number(1) >> 4 == 6 ? 0x86DD : 0x0800;
        break;
    default:
        return {arrival, 0, 0, frame, link};
    }
    while (type == 0x8100 || type == 0x88A8 || type == 0x9100 || type == 0x9200 || type == 0x892F) {
        frame.take(type == 0x892F ? 4 : 2);
        type = frame.number(2);
    }
    return {arrival, destination, static_cast<std::uint16_t>(type), frame};
}

void capture_reader::feed(bytes more, const packet_taker& take)
{
    d_rest.insert(d_rest.end(), more.data(), more.data() + more.size());
    bytes from(d_rest.data(), d_rest.size());
    if (d_format == format::unknown) {
        if (from.size() < 24)
            return;
        d_is_big = peek(from, 0, true) == micro || peek(from, 0, true) == nano;
        const std::uint64_t magic = peek(from, 0, d_is_big);
        require(magic == section || magic == micro || magic == nano,
                "it is no pcap or pcapng capture");
        d_format = magic == section ? format::pcapng : format::pcap;
        if (d_format == format::pcap)
            d_interfaces = {{static_cast<unsigned>(peek(from.take(24), 20, d_is_big) & 0xFFFF),
                             magic == nano ? 1e-9 : 1e-6}};
    }
    const packet_taker noting = [&](const packet& p) {
        d_unknown_link = p.unknown_link ? p.unknown_link : d_unknown_link;
        take(p);
    };
    while (d_format == format::pcap ? record(from, noting) : block(from, noting)) {
    }
    d_rest.erase(d_rest.begin(), d_rest.end() - from.size());
}

bool capture_reader::record(bytes& from, const packet_taker& take)
{
    const std::size_t size = peek(from, 8, d_is_big);
    require(size <= longest_record, "it is damaged: a packet claims to have ", size, " bytes");
    if (from.size() < 16 + size)
        return false;
    const auto seconds = static_cast<double>(from.number(4, d_is_big));
    const double arrival = seconds + from.number(4, d_is_big) * d_interfaces[0].tick;
    from.take(8);
    take(unwrap(from.take(size), d_interfaces[0].link, arrival));
    return true;
}

bool capture_reader::block(bytes& from, const packet_taker& take)
{
    if (from.size() < 12)
        return false;
    const std::uint64_t type = peek(from, 0, d_is_big);
    if (type == section) {
        d_is_big = peek(from, 8, true) == byte_order;
        d_interfaces.clear();
    }
    const std::size_t size = peek(from, 4, d_is_big);
    require(size >= 12 && size % 4 == 0 && size <= longest_record,
            "it is damaged: a block claims to have ", size, " bytes");
    if (from.size() < size)
        return false;
    from.take(8);
    bytes body = from.take(size - 12);
    require(from.number(4, d_is_big) == size, "it is damaged: a block's two lengths differ");
    if (type == 1)
        describe(body);
    else if (type == 3 && !d_interfaces.empty()) { // a packet with no time
        const std::size_t length = body.number(4, d_is_big);
        take(unwrap(body.take(std::min(length, body.size())), d_interfaces[0].link, d_arrival));
    }
    else if (type == 6 || type == 2) { // the older kind has a count of drops too
        const std::size_t number = body.number(type == 6 ? 4 : 2, d_is_big);
        body.take(type == 6 ? 0 : 2);
        require(number < d_interfaces.size(), "it is damaged: a packet is of an unknown interface");
        const interface& on = d_interfaces[number];
        const std::uint64_t high = body.number(4, d_is_big);
        d_arrival =
            on.offset + static_cast<double>(high << 32 | body.number(4, d_is_big)) * on.tick;
        const std::size_t length = body.number(4, d_is_big);
        body.take(4);
        const bytes frame = body.take(length);
        body.take(-length % 4);
        if (!has_link_error(body))
            take(unwrap(frame, on.link, d_arrival));
    }
    return true;
}

// The option "flags" tells of a wrong checksum or symbol.
bool capture_reader::has_link_error(bytes options) const
{
    while (options.size() >= 4) {
        const auto code = options.number(2, d_is_big), length = options.number(2, d_is_big);
        bytes value = options.take((length + 3) / 4 * 4);
        if (code == 2)
            return value.number(4, d_is_big) & 0x81000000;
    }
    return false;
}

void capture_reader::describe(bytes body)
{
    require(d_interfaces.size() < most_interfaces, "it is damaged: it has too many interfaces");
    interface found{static_cast<unsigned>(body.number(2, d_is_big)), 1e-6};
    body.take(6);
    while (body.size() >= 4) {
        const auto code = body.number(2, d_is_big), length = body.number(2, d_is_big);
        bytes value = body.take((length + 3) / 4 * 4);
        if (code == 9) {
            const auto power = static_cast<int>(value.number(1));
            found.tick = std::pow(power & 0x80 ? 2.0 : 10.0, -(power & 0x7F));
        }
        else if (code == 14)
            found.offset =
                static_cast<double>(static_cast<std::int64_t>(value.number(8, d_is_big)));
    }
    d_interfaces.push_back(found);
}

} // namespace gr::pmu::kernel::wire
