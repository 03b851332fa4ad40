// pcap and pcapng files, and the link layers in them.
#pragma once

#include "kernel/wire/bytes.h"

#include <functional>
#include <vector>

namespace gr::pmu::kernel::wire {

//! What a frame carries, once VLAN and HSR tags are off.
struct packet {
    double arrival; //!< s since 1970
    std::uint64_t
        destination;    //!< the MAC address; where the link layer has none, the sender's or 0
    std::uint16_t type; //!< the EtherType
    bytes payload;
    unsigned unknown_link = 0; //!< the link layer's number, if it could not be taken off
};

using packet_taker = std::function<void(const packet&)>;

//! \param link pcap's number for the link layer; 1 is Ethernet
packet unwrap(bytes frame, unsigned link, double arrival);

class capture_reader {
public:
    //! Takes the next bytes of the file, and hands over each packet that they complete.
    //! \throws std::invalid_argument if it is no capture, or is damaged
    void feed(bytes more, const packet_taker& take);

    //! The number of a link layer that could not be read; 0 if all could.
    unsigned unknown_link() const { return d_unknown_link; }

    //! Whether what has come ends in the middle of a record.
    bool is_cut() const { return !d_rest.empty(); }

private:
    struct interface {
        unsigned link;
        double tick; // s
        double offset = 0;
    };

    bool record(bytes& from, const packet_taker& take);
    bool block(bytes& from, const packet_taker& take);
    void describe(bytes body);
    bool has_link_error(bytes options) const;

    enum class format { unknown, pcap, pcapng } d_format = format::unknown;
    bool d_is_big = false;
    std::vector<interface> d_interfaces;
    std::vector<std::uint8_t> d_rest;
    double d_arrival = 0; // the last
    unsigned d_unknown_link = 0;
};

} // namespace gr::pmu::kernel::wire
