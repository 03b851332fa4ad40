// Names what release 1.1's headers added, as a program written for them would.
#include <gnuradio/pmu/estimator_block.h>
#include <gnuradio/pmu/kernel/batch.h>
#include <gnuradio/pmu/kernel/methods.h>
#include <gnuradio/pmu/quadrature_block.h>
#include <gnuradio/pmu/sequence_block.h>

using namespace gr::pmu;
using namespace gr::pmu::kernel;

class second_pass : public method {
    struct each : estimator {
        void run(const window* w, std::size_t count, estimate* out) override
        {
            for (std::size_t i = 0; i < count && w[i].edges && w[i].history < 99999; ++i)
                out[i] = {{complex(1), 50, 0, 0.f, 0.f, 0.f, 0, 0.f, 0.f, 0.f}, 0, false, 0.01f};
        }
        void follow(const window&, std::size_t, const estimate&, estimate&) override {}
        void finish(const window*, std::size_t, estimate*) override {}
    };

public:
    second_pass() : method(50) {}
    bool gives_uncertainty() const override { return true; }
    bool follows_reference() const override { return true; }
    bool has_second_pass() const override { return true; }
    bool is_judged() const override { return true; }
    timing span(const input_format& in) const override { return {0.03, 0.03, 0. * in.uncertainty}; }
    std::unique_ptr<estimator> make(const input_format&, int) const override
    {
        return std::make_unique<each>();
    }
};

static_assert(status::no_fundamental == 1 << 14 && status::off_frequency == 1 << 15 &&
              status::pmu_error == 1 << 16);

int main()
{
    std::vector<float> samples(1000);
    for (std::size_t n = 0; n < samples.size(); ++n)
        samples[n] = static_cast<float>(std::sqrt(2) * std::cos(2 * pi * n / 20));
    const float* lanes[] = {samples.data(), samples.data()};
    const auto last_row = [&](const method_ptr& algorithm, const stream_settings& settings) {
        stream own(algorithm, settings);
        own.reconfigure(algorithm, settings, 1000);
        report_rows rows;
        own.push_kept(lanes, 0, samples.size(), rows);
        const std::size_t width = own.other_grid() == 0 && own.memory() > 0 ? own.width() : 0;
        return std::vector(rows.reports.end() - width, rows.reports.end());
    };
    const auto is_one = [](const report& r) { return std::abs(std::abs(r.phasor) - 1) < 1e-3; };

    const stream_settings plain{1000, 50, 1, {}, false, 0, false};
    const stream_settings grouped{1000, 50,    2,    {},  false,
                                  0,    false, true, 0.1, {channel_group{{0}, {1}}}};
    const method_ptr joint = make_joint(50, {});
    bool right = last_row(joint, grouped).at(1).frequency_uncertainty < 0.01 &&
                 is_one(last_row(std::make_shared<second_pass>(), grouped).at(1)) &&
                 is_one(last_row(make_cycle_rms(50), plain).at(1));
    const auto subgroups = last_row(make_subgroups(make_joint(50, {12}), 3), plain);
    right &= subgroups.size() == 9 && is_one(subgroups[1]) && is_one(subgroups[8]);
    if (!right)
        make_tracking_bank(joint, bank_designer(), 1, 1000, 2);

    report_columns out{};
    right &= !out.phasor_uncertainty && !out.frequency_uncertainty && !out.rocof_uncertainty &&
             !out.other_grid;

    const estimator_block::designer design = [&](double) { return joint; };
    estimator_block::make(design, plain, false, true)->reconfigure(design, plain);
    right &= quadrature_block::make({quadrature_design::type::sogi, 1000, 50, 0.02}, false) &&
             sequence_block::make(2);
    return right ? 0 : 1;
}
