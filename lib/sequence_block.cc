#include <gnuradio/pmu/sequence_block.h>

#include "failure.h"
#include "kernel/checks.h"
#include "ports/report_input.h"
#include "ports/report_output.h"

#include <gnuradio/pmu/kernel/sequence.h>

namespace gr::pmu {

namespace {

// V+, V-, V0, I+ and so on, where the units tell the quantity. Later sets of one are numbered.
report_description of_sequences(report_description about, std::uint64_t producer)
{
    about.producer = about.producer ? producer : 0;
    about.extras = 0;
    about.names.assign(about.units.size(), "");
    int sets[2] = {};
    for (std::size_t c = 0; c < about.units.size(); ++c) {
        const std::string base = kernel::rescaled(about.units[c], 0);
        const int number = base.empty() ? 0 : sets[base == "A"] += c % 3 == 0;
        if (number > 0)
            about.names[c] = kernel::message(base == "A" ? "I" : "V", "+-0"[c % 3],
                                             number > 1 ? kernel::message(" ", number) : "");
    }
    return about;
}

class sequence_block_impl : public sequence_block {
public:
    explicit sequence_block_impl(std::size_t width)
        : gr::block("pmu_sequence", report_signature(1, width), report_signature(1, width)),
          d_input(*this, {{{0, 0}, {1, 1}, {2, 2}, {3, 3}}, width, field::first_extra}),
          d_output(*this, field::with_extras(0), width, true)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    std::string error() const override { return d_failure.cause(); }

    bool start() override
    {
        d_input.restart();
        d_output.restart();
        return true;
    }

    void forecast(int, gr_vector_int& required) override { d_input.forecast(required); }

    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star&) override
    {
        return d_failure.attempt(*d_logger, [&]() -> int {
            std::size_t done = 0;
            for (report_run& run : d_input.next(room)) {
                for (auto r = run.reports.begin(); r != run.reports.end(); r += 3)
                    std::copy_n(kernel::symmetrical_components({r[0], r[1], r[2]}).begin(), 3, r);
                if (std::exchange(d_come, run.about) != run.about)
                    d_about = run.about ? std::make_shared<report_description>(
                                              of_sequences(*run.about, d_identity))
                                        : nullptr;
                run.about = d_about;
                d_output.write(run, 0, run.nanoseconds.size(), done);
                done += run.nanoseconds.size();
            }
            return done == 0 && d_input.is_over() ? WORK_DONE : static_cast<int>(done);
        });
    }

private:
    failure d_failure;
    report_input d_input;
    report_output d_output;
    const std::uint64_t d_identity = tags::new_identity();
    std::shared_ptr<const report_description> d_come, d_about;
};

} // namespace

sequence_block::sptr sequence_block::make(int sets)
{
    kernel::require(sets >= 1, "at least one set of phases is needed, not ", sets);
    return gnuradio::make_block_sptr<sequence_block_impl>(3 * sets);
}

} // namespace gr::pmu
