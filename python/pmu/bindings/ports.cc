// The inputs and outputs that Python blocks share with those in C++.
#include "ports.h"

#include "kernel/checks.h"
#include "ports/report_input.h"
#include "ports/report_output.h"
#include "ports/sample_input.h"
#include "ports/sample_output.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::pmu;
using kernel::channel_label;
using kernel::stamp;

namespace {

using unlocked = py::call_guard<py::gil_scoped_release>;
using description = std::shared_ptr<report_description>; // pybind11 cannot hold a pointer to const

const char* name_of(int f)
{
    const char* const four[] = {"phasor", "frequency", "rocof", "status"};
    return f < field::first_extra ? four[f] : field::extras[f - field::first_extra].first;
}

py::dtype type_of(int f)
{
    return f == field::phasor   ? py::dtype::of<gr_complex>()
           : f == field::status ? py::dtype::of<std::int32_t>()
                                : py::dtype::of<float>();
}

// GNU Radio's forecast for one of a block's inputs, merged into that for all.
template <typename Input, typename Argument>
gr_vector_int forecast(Input& input, gr_vector_int required, Argument argument)
{
    input.forecast(required, argument);
    return required;
}

struct python_sample_input : sample_input {
    python_sample_input(gr::block& owner, std::size_t channels, double rate, bool obeys,
                        double delay, bool is_complex, bool is_relay)
        : sample_input(owner, channels, {rate, obeys, delay, is_complex, is_relay}),
          type(is_complex ? py::dtype::of<gr_complex>() : py::dtype::of<float>())
    {
    }

    // The channels, the stamp or None, the labels and the other tags; or None.
    py::object next_arrays(std::size_t most)
    {
        const auto found = next(most);
        if (!found)
            return py::none();
        py::list channels;
        for (const float* samples : found->channels)
            channels.append(py::array(type, found->count, samples));
        return py::make_tuple(channels, found->change, found->labels, found->others);
    }

    py::dtype type;
};

// The description or None, the times, and the fields, of each run.
py::list next_reports(report_input& input, std::size_t most, unsigned extras)
{
    std::vector<report_run> runs;
    {
        const py::gil_scoped_release release;
        runs = input.next(most);
    }
    py::list all;
    for (const report_run& run : runs)
        all.append(py::make_tuple(std::const_pointer_cast<report_description>(run.about),
                                  py::array(run.nanoseconds.size(), run.nanoseconds.data()),
                                  port_arrays(run.reports, run.nanoseconds.size(),
                                              extras | (run.about ? run.about->extras : 0))));
    return all;
}

void write_reports(report_output& output, const description& about,
                   const py::array_t<std::int64_t, py::array::c_style>& times,
                   const py::dict& fields, std::size_t done)
{
    report_run run{about, {times.data(), times.data() + times.size()}, {}};
    run.reports.resize(run.nanoseconds.size() * output.width());
    for (int f = 0; f < field::count; ++f)
        if (fields.contains(name_of(f))) {
            const py::array values = fields[name_of(f)].attr("astype")(type_of(f), "C");
            kernel::require(values.size() == static_cast<py::ssize_t>(run.reports.size()),
                            "each report needs its ", name_of(f));
            field::read(f, values.data(), run.reports.size(), run.reports.data());
        }
    output.write(run, 0, run.nanoseconds.size(), done);
}

void bind_samples(py::module& m)
{
    py::enum_<stamp::clock>(m, "Clock")
        .value("assumed", stamp::clock::assumed)
        .value("elapsed", stamp::clock::elapsed)
        .value("utc", stamp::clock::utc);

    py::class_<stamp>(m, "Stamp")
        .def(py::init([](std::int64_t time, double rate, stamp::clock kind, bool synchronised,
                         double error, bool follows_loss, bool is_recorded) {
                 return stamp{time,  rate,         kind, synchronised,
                              error, follows_loss, true, is_recorded};
             }),
             "time"_a, "rate"_a, "kind"_a = stamp::clock::utc, "synchronised"_a = true,
             "time_error"_a = kernel::unknown, "follows_loss"_a = false, "is_recorded"_a = false)
        .def_readonly("time", &stamp::nanoseconds)
        .def_readonly("rate", &stamp::rate)
        .def_readonly("kind", &stamp::kind)
        .def_readonly("synchronised", &stamp::synchronised)
        .def_readonly("time_error", &stamp::time_error)
        .def_readonly("follows_loss", &stamp::follows_loss)
        .def_readonly("is_recorded", &stamp::is_recorded);

    py::class_<channel_label>(m, "ChannelLabel")
        .def(py::init<std::string, std::string>())
        .def_readonly("name", &channel_label::name)
        .def_readonly("unit", &channel_label::unit);
    m.def("rescaled", &kernel::rescaled);

    using input = python_sample_input;
    py::class_<input>(m, "SampleInput")
        .def(py::init<gr::block&, std::size_t, double, bool, double, bool, bool>())
        .def("restart", &input::restart)
        .def("forecast", &forecast<input, std::size_t>)
        .def("read", &input::read, unlocked())
        .def("next", &input::next_arrays)
        .def("is_over", &input::is_over)
        .def("backlog", &input::backlog)
        .def("device", &input::device)
        .def("has_lost_device", &input::has_lost_device);

    py::class_<sample_output>(m, "SampleOutput")
        .def(py::init<gr::block&, int, std::size_t>())
        .def("restart", &sample_output::restart)
        .def("describe", &sample_output::describe)
        .def("wrote", &sample_output::wrote);
}

void bind_reports(py::module& m)
{
    using about = report_description;
    py::class_<about, description>(m, "ReportDescription")
        .def(py::init([] { return about{tags::new_identity()}; }))
        .def("copy", [](const about& own) { return own; })
        .def_readwrite("reporting_rate", &about::reporting_rate)
        .def_readonly("step", &about::step)
        .def_readwrite("nominal_frequency", &about::nominal_frequency)
        .def_readonly("harmonics", &about::harmonics)
        .def_readonly("extras", &about::extras)
        .def_readonly("latency", &about::latency)
        .def_readonly("window", &about::window)
        .def_readwrite("time_error", &about::time_error)
        .def_readwrite("names", &about::names)
        .def_readwrite("units", &about::units);

    py::class_<report_input>(m, "ReportInput")
        .def(py::init([](gr::block& owner, std::vector<std::pair<int, int>> wires,
                         std::size_t width, int relayed_ports, bool rounds_times) {
            return std::make_unique<report_input>(
                owner,
                report_input_settings{std::move(wires), width, relayed_ports, 0, 0, rounds_times});
        }))
        .def("restart", &report_input::restart)
        .def("forecast", &forecast<report_input, bool>)
        .def("next", &next_reports)
        .def("is_over", &report_input::is_over)
        .def("wires", &report_input::wires);

    py::class_<report_output>(m, "ReportOutput")
        .def(py::init<gr::block&, std::vector<int>, std::size_t, bool>())
        .def("restart", &report_output::restart)
        .def("write", &write_reports);
}

} // namespace

py::dict port_arrays(const std::vector<kernel::report>& reports, std::size_t rows, unsigned extras)
{
    py::dict fields;
    for (const int f : field::with_extras(extras)) {
        py::array values(type_of(f), {rows, reports.size() / rows});
        field::write(f, reports.data(), reports.size(), values.mutable_data());
        fields[name_of(f)] = values;
    }
    return fields;
}

void bind_ports(py::module& m)
{
    bind_samples(m);
    bind_reports(m);
    // Whether anything but the block's own Python object holds it, as a flowgraph does.
    m.def("is_held", [](gr::block& block) { return block.weak_from_this().use_count() > 1; });
}
