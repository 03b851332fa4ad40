// Names everything that release 1.0's headers declare, as a program written for them would.
#include <gnuradio/pmu/estimator_block.h>
#include <gnuradio/pmu/kernel/batch.h>
#include <gnuradio/pmu/kernel/differentiator.h>
#include <gnuradio/pmu/kernel/methods.h>
#include <gnuradio/pmu/kernel/sequence.h>
#include <gnuradio/pmu/quadrature_block.h>
#include <gnuradio/pmu/rocof_block.h>
#include <gnuradio/pmu/sequence_block.h>

using namespace gr::pmu;
using namespace gr::pmu::kernel;

// A method of the user's own, which says that every window holds 1 V at 50 Hz.
class constant : public method {
    struct each : estimator {
        void run(const window* w, std::size_t count, estimate* out) override
        {
            const window copy{w->samples,     w->quadrature, w->size,   w->centre,
                              w->sample_rate, w->first,      w->number, w->epoch};
            for (std::size_t i = 0; i < count && i < max_batch && copy.size; ++i)
                out[i] = {{complex(1), 50, 0, 0.f, 0.f, 0.f, 0}, 1};
        }
    };

public:
    constant() : method(50) {}
    std::size_t harmonics() const override { return 1; }
    bool differentiates() const override { return true; }
    bool accepts_complex() const override { return false; }
    timing span(const input_format&) const override { return {0.03, 0.03, 0}; }
    std::unique_ptr<estimator> make(const input_format&, int) const override
    {
        return std::make_unique<each>();
    }
};

static_assert(status::no_signal == 1 && status::out_of_range == 2 && status::bad_samples == 4 &&
              status::gap == 8 && status::voiding == 255 && status::interference == 256 &&
              status::transient == 512 && status::clipping == 1024 &&
              status::unsynchronised == 2048 && status::no_frequency == 4096 &&
              status::off_passband == 8192);

int main()
{
    const ipdft_options options{3, 1, 71, 3.3e-3};
    const stream_settings settings{1000, 50, 1, utc_time{0, 0.0}, false, 0, false};
    const method_ptr methods[] = {make_ipdft(50, options),
                                  make_sogi_ipdft(50, options, 0.02, true),
                                  make_ht_ipdft(50, options, 0.0175),
                                  make_joint(50, options),
                                  make_fir(50, fir_options{{1, 2, 1}, 1000, 1, 2, 0}),
                                  std::make_shared<constant>()};
    if (methods[0]->nominal_frequency() != 50)
        make_harmonic_bank(50, {}, 1, 1000, 2);

    std::vector<float> samples(500), real(500), imaginary(500);
    for (std::size_t n = 0; n < samples.size(); ++n)
        samples[n] = static_cast<float>(std::sqrt(2) * std::cos(2 * pi * n / 20));

    const quadrature_design design{quadrature_design::type::sogi, 1000, 50, 0.02};
    std::shared_ptr<quadrature_filter> filter = quadrature_filter::make(design);
    filter->filter(samples.data(), samples.size(), real.data(), imaginary.data());
    const input_format format{1000, true, filter};
    bool right = std::abs(format.filter->response(50)) > 0.9 && filter->group_delay(50) > 0 &&
                 filter->settling() > 0;

    stream own(methods[5], settings);
    own.set_clock(true, unknown);
    own.set_filter(nullptr);
    own.retime(utc_time{1, 0}, std::nullopt);
    report_rows rows;
    const float* lane = samples.data();
    own.push(&lane, samples.size(), rows);
    const instant& first = rows.instants.at(0);
    const report& r = rows.reports.at(0);
    right &= own.width() == 1 && own.sample_rate() == 1000 && own.span().after == 0.03 &&
             first.after_break && first.nanoseconds > 0 && std::isnan(first.time_error) &&
             r.valid() && r.frequency == 50 && !report::flagged(status::gap).valid();
    right &= std::abs(symmetrical_components({r, r, r})[2].phasor - r.phasor) < 1e-9;

    const std::size_t room = most_rows(methods[3], settings, samples.size());
    std::vector<std::int64_t> time(room);
    std::vector<complex> phasor(room);
    std::vector<double> frequency(room), rocof(room);
    std::vector<std::int32_t> flags(room);
    const report_columns out{time.data(),  phasor.data(), frequency.data(), rocof.data(),
                             flags.data(), nullptr,       nullptr,          nullptr};
    right &= estimate_all(methods[3], settings, {lane, samples.size(), 1, 1}, out, 1) > 0 &&
             std::abs(frequency[0] - 50) < 1e-3;
    out.write(0, &r, 1);

    differentiator slope(2);
    slope.push(1);
    right &= slope.push(3) == 2;
    slope.restart();

    const auto block = estimator_block::make([&](double) { return methods[0]; }, settings, true);
    const quadrature_block::sptr sogi = quadrature_block::make(design);
    right &= block->error().empty() && sogi->settling() > 0 && sogi->group_delay(50) > 0 &&
             sogi->response(50) != 0.0 && rocof_block::make(50, 3, 1)->delay() == 0.02 &&
             sequence_block::make() != nullptr;
    return right ? 0 : 1;
}
