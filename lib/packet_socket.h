// Listens to a network interface for sampled values. It never sends.
#pragma once

#include "kernel/wire/capture.h"

#include <string>

namespace gr::pmu {

class packet_socket {
public:
    //! \throws std::invalid_argument, which says what to do about it
    explicit packet_socket(const std::string& interface);
    packet_socket(const packet_socket&) = delete;
    ~packet_socket();

    //! Waits for so many seconds, and hands over all that has come.
    void read(double wait, const kernel::wire::packet_taker& take);

private:
    int d_socket = -1;
    std::vector<std::uint8_t> d_frames;
};

} // namespace gr::pmu
