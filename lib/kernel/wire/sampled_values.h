// The frames of IEC 61850-9-2, and the streams that they belong to.
#pragma once

#include "kernel/wire/capture.h"

#include <map>
#include <string>

namespace gr::pmu::kernel::wire {

inline constexpr std::uint16_t sampled_values_type = 0x88BA;

//! One instant: an ASDU.
struct sv_sample {
    bytes name; //!< svID
    std::uint32_t count = 0, revision = 0, synch = 0;
    double time = 0;        //!< refrTm in s since 1970; 0 if there is none
    bool is_adrift = false; //!< whether refrTm's quality says that its clock has failed or is free
    std::uint32_t rate = 0, rate_mode = 0;
    bytes values;
    std::uint16_t app_id = 0;
    bool is_simulated = false;
};

struct sv_frame {
    std::uint64_t address = 0; //!< the packet's destination, or a routed one's sender
    std::uint16_t app_id = 0;  //!< of the last payload, even if that is damaged
    std::vector<sv_sample> samples;

    enum class content { other, damaged, samples };

    //! On Ethernet, or routed in UDP by IEC 61850-90-5. One that is encrypted counts as damaged.
    content decode(const packet& p);

private:
    bool decode_pdu(bytes& payload, bool is_simulated);
};

//! Of 9-2LE and IEC 61869-9.
bool is_usual_rate(std::int64_t rate);

//! What tells a stream from the others, and what has been seen of it.
struct sv_stream {
    std::uint64_t destination;
    std::uint16_t app_id;
    bool is_simulated;
    std::string name;

    std::uint32_t revision = 0;
    std::size_t size = 0; //!< bytes of values
    std::uint32_t stated_rate = 0, rate_mode = 0;
    std::int64_t frames = 0, samples = 0;
    std::map<std::uint32_t, std::int64_t> wraps = {}; //!< the count before a wrap -> how often
    std::uint32_t highest = 0, last_count = 0;
    double counted = 0, elapsed = 0; //!< samples and seconds, over the steps that were short
    double timed = 0;                //!< s of refrTm over the same steps
    double last_arrival = 0, last_time = 0;
    std::int64_t last_packet = 0;
    std::string first_values = {}; //!< of the first samples that hold something

    bool has_changed = false; //!< and what came after that is left out of the figures above

    bool has(const sv_frame& frame, const sv_sample& sample) const;

    //! Whether a sample of its name states another data set or rate.
    bool differs(const sv_sample& sample) const;
};

//! Lists the streams among packets.
class sv_survey {
public:
    void take(const packet& p);

    const std::vector<sv_stream>& streams() const { return d_streams; }
    std::int64_t packets() const { return d_packets; }
    std::int64_t damaged() const { return d_damaged; }

private:
    sv_frame d_frame;
    std::vector<sv_stream> d_streams;
    std::int64_t d_packets = 0, d_damaged = 0;
};

} // namespace gr::pmu::kernel::wire
