// A SoapySDR device, "driver=pmumock", whose samples are known. It is not paced.
//
// I is 0.4 RMS at 50.2 Hz with phase 0.7 at time 0, and Q is half of that, a quarter turn behind.
// Arguments: carrier=HZ makes I the modulation of an AM carrier instead; time=SECONDS gives it a
// hardware clock that starts there; overflow=SAMPLE and lost=COUNT inject one overflow;
// unplug=SAMPLE gives only time-outs from there; burst=SAMPLES paces it, in buffers of that size
// unless the stream asks for others. Like real devices it starts with DC removal on, which bends
// the waveform. It notes what is set in the file "settings". plays=FILE replaces the tone by that
// file's float32 samples at 8 kHz, joined by cubics. time=0 follows setHardwareTime, and ppm=N is
// then its oscillator's error unless the clock source is "gpsdo"; unlock=SECONDS is when GPS is
// lost; fails=1 throws on starting; bytes=1 counts its time twice as fast, as SoapyRTLSDR 0.3.3.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <thread>

namespace {

double number(const SoapySDR::Kwargs& args, const std::string& key, double otherwise)
{
    const auto found = args.find(key);
    return found == args.end() ? otherwise : std::stod(found->second);
}

class mock_sdr : public SoapySDR::Device {
public:
    explicit mock_sdr(const SoapySDR::Kwargs& args)
        : d_carrier(number(args, "carrier", 0)),
          d_start(static_cast<long long>(number(args, "time", -1))),
          d_overflow(static_cast<long long>(number(args, "overflow", -1))),
          d_lost(static_cast<long long>(number(args, "lost", 0))),
          d_unplug(static_cast<long long>(number(args, "unplug", 1e18))),
          d_burst(static_cast<long long>(number(args, "burst", 0))),
          d_args(args)
    {
        std::ifstream file(args.count("plays") ? args.at("plays") : "", std::ios::binary);
        for (float value; file.read(reinterpret_cast<char*>(&value), sizeof value);)
            d_played.push_back(value);
    }

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 5e7}}; }
    bool hasHardwareTime(const std::string&) const override { return d_start >= 0; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 16384; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        if (number(d_args, "fails", 0))
            throw std::runtime_error("stream now on multiple channels will fail to time align");
        return 0;
    }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }

    bool hasDCOffsetMode(int, size_t) const override { return true; }
    void setDCOffsetMode(int, size_t, bool on) override { d_removes_dc = on; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 40}; }
    void setGain(int, size_t, double gain) override { note("gain", gain); }
    void setFrequency(int, size_t, double hertz, const SoapySDR::Kwargs&) override
    {
        note("frequency", hertz);
    }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int, size_t, const std::string& name) override { note("antenna", name); }
    std::vector<std::string> listClockSources() const override { return {"internal", "gpsdo"}; }
    void setClockSource(const std::string& name) override { note("clock", d_clock = name); }
    std::string getClockSource() const override { return d_clock; }
    std::string getTimeSource() const override { return d_time; }
    std::vector<std::string> listSensors() const override { return {"gps_locked", "ref_locked"}; }
    std::string readSensor(const std::string& name) const override
    {
        return name == "ref_locked" || now() - d_made < number(d_args, "unlock", 1e9) ? "true"
                                                                                      : "false";
    }
    SoapySDR::ArgInfo getSensorInfo(const std::string& name) const override
    {
        SoapySDR::ArgInfo info;
        info.type = SoapySDR::ArgInfo::BOOL;
        info.value = readSensor(name);
        return info;
    }
    long long getHardwareTime(const std::string& what) const override
    {
        const double time = what == "PPS" ? std::floor(now()) : now();
        const double error = d_clock == "gpsdo" ? 0 : 1e-6 * number(d_args, "ppm", 0);
        return std::llround(std::floor(time)) * 1'000'000'000 +
               std::llround(1e9 * (time - std::floor(time) + error * (time - d_set)));
    }
    std::vector<std::string> listTimeSources() const override { return {"none", "gpsdo"}; }
    void setTimeSource(const std::string& name) override { note("time", d_time = name); }
    void setHardwareTime(long long nanoseconds, const std::string& what) override
    {
        note(what, nanoseconds);
        d_set = nanoseconds / 1'000'000'000;
        d_start = d_start ? d_start : d_set;
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfo bytes;
        bytes.key = "bufflen";
        return {bytes};
    }

    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override
    {
        if (d_burst) {
            d_burst = static_cast<long long>(number(args, "bufflen", 2.0 * d_burst) / 2);
            note("burst", d_burst);
        }
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t room, int& flags,
                   long long& nanoseconds, long) override
    {
        if (d_next >= d_unplug) {
            std::this_thread::sleep_for(std::chrono::milliseconds(20));
            return SOAPY_SDR_TIMEOUT;
        }
        if (d_next == d_overflow) {
            d_next += d_lost;
            d_overflow = -1;
            return SOAPY_SDR_OVERFLOW;
        }
        auto count = static_cast<long long>(room);
        if (d_overflow > d_next)
            count = std::min(count, d_overflow - d_next);
        if (d_burst) {
            if (d_next == 0)
                d_began = std::chrono::steady_clock::now();
            const long long end = (d_next / d_burst + 1) * d_burst;
            std::this_thread::sleep_until(d_began + std::chrono::duration<double>(end / d_rate));
            count = std::min(count, end - d_next);
        }
        flags = d_start >= 0 ? SOAPY_SDR_HAS_TIME : 0;
        nanoseconds = d_start * 1'000'000'000 +
                      std::llround(d_next * (1 + number(d_args, "bytes", 0)) * 1e9 / d_rate);
        std::generate_n(static_cast<std::complex<float>*>(buffers[0]), count,
                        [this] { return std::complex<float>(sample(d_next++ / d_rate)); });
        return static_cast<int>(count);
    }

private:
    static double now()
    {
        return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch())
            .count();
    }

    template <typename T>
    static void note(const std::string& what, const T& value)
    {
        std::ofstream("settings", std::ios::app) << what << '=' << value << '\n';
    }

    std::complex<double> sample(double t) const
    {
        if (!d_played.empty()) {
            const auto k = static_cast<std::size_t>(8000 * t);
            if (k + 3 >= d_played.size())
                return 0;
            const double u = 8000 * t - k;
            const float* x = &d_played[k];
            return (u - 1) * (u - 2) * (3 * (u + 1) * x[1] - u * x[0]) / 6 +
                   u * (u + 1) * ((u - 1) * x[3] - 3 * (u - 2) * x[2]) / 6;
        }
        const double angle = 2 * M_PI * 50.2 * t + 0.7 + 0.3 * d_removes_dc;
        const double peak = 0.4 * std::sqrt(2.0) * (d_removes_dc ? 0.96 : 1);
        if (d_carrier == 0)
            return {peak * std::cos(angle), peak / 2 * std::sin(angle)};
        return std::polar(1 + peak * std::cos(angle), 2 * M_PI * d_carrier * t + 1);
    }

    const double d_carrier;
    long long d_start;
    long long d_overflow;
    const long long d_lost;
    const long long d_unplug;
    long long d_burst;
    const SoapySDR::Kwargs d_args;
    const double d_made = now();
    long long d_set = 0;
    std::string d_clock = "internal", d_time = "none";
    std::chrono::steady_clock::time_point d_began;
    std::vector<float> d_played;
    bool d_removes_dc = true;
    double d_rate = 1e6;
    long long d_next = 0;
};

const SoapySDR::Registry registry(
    "pmumock", [](const SoapySDR::Kwargs& args) { return SoapySDR::KwargsList{args}; },
    [](const SoapySDR::Kwargs& args) -> SoapySDR::Device* { return new mock_sdr(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
