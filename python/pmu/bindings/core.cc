// gnuradio.pmu.core._core. Few files, because each costs ten seconds of compiling pybind11.
#include <gnuradio/pmu/estimator_block.h>
#include <gnuradio/pmu/kernel/batch.h>
#include <gnuradio/pmu/kernel/methods.h>
#include <gnuradio/pmu/kernel/sequence.h>
#include <gnuradio/pmu/quadrature_block.h>
#include <gnuradio/pmu/rocof_block.h>
#include <gnuradio/pmu/sequence_block.h>

#include "kernel/checks.h"
#include "kernel/filters/callback.h"
#include "kernel/filters/interpolation.h"
#include "kernel/simd/simd.h"
#include "kernel/text/rows.h"
#include "kernel/stream/dominant_tone.h"
#include "ports.h"
#include "sample_feed.h"

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;
using namespace gr::pmu;
using namespace gr::pmu::kernel;

namespace {

template <typename T>
using dense = py::array_t<T, py::array::c_style | py::array::forcecast>;

// pybind11 cannot hold a pointer to const.
struct method_handle {
    method_ptr method;
};

// Makes the array fields[name], and gives its data.
template <typename Value>
Value* add_column(py::dict& fields, const char* name, std::size_t size)
{
    py::array_t<Value> values(static_cast<py::ssize_t>(size));
    fields[name] = values;
    return values.mutable_data();
}

report_columns add_columns(py::dict& fields, std::size_t size)
{
    return {nullptr, add_column<complex>(fields, "phasor", size),
            add_column<double>(fields, "frequency", size),
            add_column<double>(fields, "rocof", size),
            add_column<std::int32_t>(fields, "status", size)};
}

// The times; the other fields, with room to spare at their ends; and stream::other_grid().
py::tuple estimate_array(const method_handle& handle, const stream_settings& settings,
                         const py::array_t<float, 0>& samples, bool interferer, unsigned threads)
{
    constexpr py::ssize_t item = sizeof(float);
    require(samples.ndim() == 2 &&
                samples.shape(1) == static_cast<py::ssize_t>(settings.channels) &&
                !settings.is_complex,
            "samples must be real, with shape (n, channels)");
    const sample_array array{samples.data(), static_cast<std::size_t>(samples.shape(0)),
                             samples.shape(0) > 1 ? samples.strides(0) / item : 1,
                             samples.strides(1) / item};
    std::size_t rows = most_rows(handle.method, settings, array.count);
    const std::size_t size = rows * settings.channels * handle.method->harmonics();
    py::array_t<std::int64_t> time(static_cast<py::ssize_t>(rows));
    py::dict fields;
    report_columns out = add_columns(fields, size);
    out.nanoseconds = time.mutable_data();
    std::atomic<int> other_grid = 0;
    out.other_grid = &other_grid;
    if (interferer) {
        out.interferer_frequency = add_column<float>(fields, "interferer_frequency", size);
        out.interferer_magnitude = add_column<float>(fields, "interferer_magnitude", size);
    }
    if (settings.nrmse)
        out.nrmse = add_column<float>(fields, "nrmse", size);
    if (settings.uncertainty) {
        out.phasor_uncertainty = add_column<float>(fields, "phasor_uncertainty", size);
        out.frequency_uncertainty = add_column<float>(fields, "frequency_uncertainty", size);
        out.rocof_uncertainty = add_column<float>(fields, "rocof_uncertainty", size);
    }
    {
        const py::gil_scoped_release unlocked;
        rows = estimate_all(handle.method, settings, array, out, threads);
    }
    return py::make_tuple(time[py::slice(0, static_cast<py::ssize_t>(rows), 1)], fields,
                          other_grid.load());
}

py::dict sequence_arrays(const dense<complex>& phasor, const dense<double>& frequency,
                         const dense<double>& rocof, const dense<std::int32_t>& flags)
{
    const py::ssize_t size = phasor.size();
    require(size % 3 == 0 && frequency.size() == size && rocof.size() == size &&
                flags.size() == size,
            "three phases of equal length are needed");
    py::dict fields;
    const report_columns out = add_columns(fields, size);
    for (py::ssize_t i = 0; i < size; i += 3) {
        std::array<report, 3> phases;
        for (int p = 0; p < 3; ++p) {
            phases[p].phasor = phasor.data()[i + p];
            phases[p].frequency = frequency.data()[i + p];
            phases[p].rocof = rocof.data()[i + p];
            phases[p].status = flags.data()[i + p];
        }
        out.write(i, symmetrical_components(phases).data(), 3);
    }
    return fields;
}

// A ValueError comes out without the traceback in its text.
template <typename Function, typename... Arguments>
auto call_back(const Function& function, const Arguments&... arguments)
{
    try {
        return function(arguments...);
    }
    catch (const py::error_already_set& problem) {
        const py::gil_scoped_acquire locked;
        if (!problem.matches(PyExc_ValueError))
            throw;
        throw std::invalid_argument(py::str(problem.value()));
    }
}

method_handle tracking_method(const method_handle& joint,
                              const std::function<dense<complex>(double)>& design,
                              std::size_t harmonics, double sample_rate, int order)
{
    const auto designer = [design](double frequency) {
        const py::gil_scoped_acquire locked;
        const dense<complex> rows = call_back(design, frequency);
        return std::pair(std::vector(rows.data(), rows.data() + rows.size()),
                         static_cast<std::size_t>(rows.shape(0)));
    };
    return {make_tracking_bank(joint.method, designer, harmonics, sample_rate, order)};
}

using python_estimator = std::function<std::tuple<complex, double, std::optional<double>>(
    const py::array_t<double>& samples, const py::array_t<double>& times)>;

method_handle function_method(double nominal, double cycles, const python_estimator& function)
{
    return {make_callback(nominal, cycles, [function](const window& w, estimate& value) {
        const py::gil_scoped_acquire locked;
        const auto size = static_cast<int>(w.size);
        py::array_t<double> samples(size), times(size);
        std::copy_n(w.samples, size, samples.mutable_data());
        double* const time = times.mutable_data();
        const double centre = w.centre, step = 1 / w.sample_rate;
        for (int i = 0; i < size; ++i)
            time[i] = (i - centre) * step;
        std::optional<double> rocof;
        std::tie(value.phasor, value.frequency, rocof) = call_back(function, samples, times);
        value.rocof = rocof.value_or(unknown);
        value.rocof_cycles = !rocof;
    })};
}

using column_parts = std::tuple<char, int, dense<double>, std::vector<std::string>>;

py::bytes format_rows(const dense<std::int64_t>& nanoseconds, std::size_t width,
                      std::optional<std::int64_t> origin, const std::vector<column_parts>& parts)
{
    std::vector<text::column> columns;
    for (const auto& [form, precision, values, texts] : parts)
        columns.push_back(
            {form, precision, values.data(), static_cast<std::size_t>(values.size()), texts});
    std::string rows;
    {
        const py::gil_scoped_release unlocked;
        rows = text::format_rows(nanoseconds.data(), nanoseconds.size(), width, origin, columns);
    }
    return rows;
}

using floats = py::array_t<float, py::array::c_style>;

// Copies each column of `rows` to the start of its lane.
void split_columns(const floats& rows, std::vector<floats> lanes)
{
    require(rows.ndim() == 2 && static_cast<std::size_t>(rows.shape(1)) == lanes.size(),
            "each column needs a lane");
    std::vector<float*> starts;
    for (floats& lane : lanes) {
        require(lane.size() >= rows.shape(0), "a lane is too short");
        starts.push_back(lane.mutable_data());
    }
    simd::transpose(rows.data(), lanes.size(), lanes.size(), rows.shape(0), starts.data());
}

floats interpolated(const floats& samples, const py::array_t<double, py::array::c_style>& positions)
{
    floats out(positions.size());
    float* const first = out.mutable_data();
    const std::size_t length = samples.size(), count = positions.size();
    {
        const py::gil_scoped_release release;
        interpolate(samples.data(), length, positions.data(), count, first);
    }
    return out;
}

void bind_methods(py::module& m)
{
    py::class_<method_handle>(m, "Method")
        .def_property_readonly("harmonics",
                               [](const method_handle& h) { return h.method->harmonics(); })
        .def_property_readonly("nominal_frequency", [](const method_handle& h) {
            return h.method->nominal_frequency();
        });

    py::class_<ipdft_options>(m, "IpdftOptions")
        .def(py::init<int, int, int, double>(), "cycles"_a, "image_passes"_a, "iterations"_a,
             "threshold"_a);

    m.def("ipdft_method", [](double nominal, const ipdft_options& options) {
        return method_handle{make_ipdft(nominal, options)};
    });
    m.def("sogi_ipdft_method",
          [](double nominal, const ipdft_options& options, double settling_time, bool enhanced) {
              return method_handle{make_sogi_ipdft(nominal, options, settling_time, enhanced)};
          });
    m.def("ht_ipdft_method",
          [](double nominal, const ipdft_options& options, double event_threshold) {
              return method_handle{make_ht_ipdft(nominal, options, event_threshold)};
          });
    m.def("joint_method", [](double nominal, const ipdft_options& options) {
        return method_handle{make_joint(nominal, options)};
    });
    m.def("cycle_rms_method",
          [](double nominal) { return method_handle{make_cycle_rms(nominal)}; });
    m.def("tracking_method", &tracking_method);
    m.def("subgroups_method", [](const method_handle& joint, std::size_t harmonics) {
        return method_handle{make_subgroups(joint.method, harmonics)};
    });
    m.def("fir_method", [](double nominal, const dense<double>& taps, double sample_rate,
                           int frequency_step, int rocof_step, double droop_correction) {
        return method_handle{make_fir(nominal, {{taps.data(), taps.data() + taps.size()},
                                                sample_rate,
                                                frequency_step,
                                                rocof_step,
                                                droop_correction})};
    });
    m.def(
        "harmonic_method",
        [](const dense<complex>& rows, double sample_rate, double nominal, int order) {
            return method_handle{make_harmonic_bank(nominal,
                                                    {rows.data(), rows.data() + rows.size()},
                                                    rows.shape(0), sample_rate, order)};
        },
        "rows"_a, "sample_rate"_a, "nominal_frequency"_a, "order"_a = 2);
}

void bind_stream(py::module& m)
{
    py::class_<stream_settings>(m, "StreamSettings")
        .def(py::init([](double sample_rate, int reporting_rate, std::size_t channels,
                         std::pair<std::int64_t, double> start, bool is_complex, double full_scale,
                         bool nrmse, bool uncertainty, double rocof_window,
                         const std::vector<std::array<std::vector<std::size_t>, 2>>& groups,
                         double dead_level, std::vector<double> declared) {
            stream_settings settings{
                sample_rate, reporting_rate, channels, {start.first, start.second},
                is_complex,  full_scale,     nrmse,    uncertainty,
                rocof_window};
            for (const auto& [reference, followers] : groups)
                settings.groups.push_back({reference, followers});
            settings.dead_level = dead_level;
            settings.declared = std::move(declared);
            return settings;
        }));

    m.def("span", [](const method_handle& handle, const stream_settings& settings) {
        const timing span = stream(handle.method, settings).span();
        return py::make_tuple(span.before, span.after, span.settling);
    });
    m.def("estimate", &estimate_array);
    m.def("symmetrical_components", &sequence_arrays);
    m.def("format_rows", &format_rows);
    m.def("split_columns", &split_columns, "rows"_a.noconvert(), "lanes"_a.noconvert());
    m.def("function_method", &function_method);
    m.def("interpolate", &interpolated);
    m.def("wrong_tone", [](const dense<float>& samples, double rate, int nominal) {
        return wrong_tone(samples.data(), samples.size(), rate, nominal);
    });
    m.def("simd_targets", &simd::targets);
    m.def("use_simd_target", &simd::use_target);
}

using handle_maker = std::function<method_handle(double)>;

estimator_block::designer to_designer(const handle_maker& design)
{
    return [design](double rate) { return call_back(design, rate).method; };
}

// What the estimator block would put out for these samples: the times, their error bounds, and the
// fields in the ports' types. None if the samples complete no report.
py::object feed_samples(sample_feed& feed, const std::vector<floats>& lanes,
                        const std::optional<stamp>& change)
{
    std::vector<const float*> starts;
    for (const floats& lane : lanes) {
        require(lane.size() == lanes[0].size(), "the channels differ in length");
        starts.push_back(lane.data());
    }
    require(lanes.size() == feed.settings().channels, "each channel needs its samples");
    report_rows rows;
    {
        const py::gil_scoped_release unlocked;
        if (change)
            feed.describe(*change, {});
        feed.take(starts, lanes[0].size(), rows);
    }
    if (rows.instants.empty())
        return py::none();

    const std::size_t count = rows.instants.size();
    py::dict fields =
        port_arrays(rows.reports, count, feed.settings().uncertainty * field::uncertainty_bits);
    auto* times = add_column<std::int64_t>(fields, "time", count);
    auto* errors = add_column<double>(fields, "time_error", count);
    for (const instant& when : rows.instants) {
        *times++ = when.nanoseconds;
        *errors++ = when.time_error;
    }
    return fields;
}

void bind_feed(py::module& m)
{
    py::class_<sample_feed>(m, "Feed")
        .def(py::init([](const handle_maker& design, const stream_settings& settings) {
            require(!settings.is_complex, "a feed takes real samples");
            return sample_feed(to_designer(design), settings);
        }))
        .def("take", &feed_samples);
}

void bind_blocks(py::module& m)
{
    py::class_<estimator_block, gr::block, gr::basic_block, estimator_block::sptr>(
        m, "estimator_block")
        .def(py::init([](const handle_maker& design, const stream_settings& settings,
                         bool interferer, bool rate_tags, double delay) {
            return estimator_block::make(to_designer(design), settings, interferer, rate_tags,
                                         delay);
        }))
        .def("reconfigure",
             [](estimator_block& block, const handle_maker& design,
                const stream_settings& settings) {
                 block.reconfigure(to_designer(design), settings);
             })
        .def("error", &estimator_block::error)
        .def("lost_device", &estimator_block::lost_device);

    py::enum_<quadrature_design::type>(m, "QuadratureType")
        .value("hilbert_accurate", quadrature_design::type::hilbert_accurate)
        .value("hilbert_fast", quadrature_design::type::hilbert_fast)
        .value("sogi", quadrature_design::type::sogi);

    py::class_<quadrature_block, gr::block, gr::basic_block, quadrature_block::sptr>(
        m, "quadrature_block")
        .def(py::init([](quadrature_design::type kind, double sample_rate, double centre,
                         double settling, bool rate_tags) {
            return quadrature_block::make({kind, sample_rate, centre, settling}, rate_tags);
        }))
        .def("response", &quadrature_block::response, "frequency"_a)
        .def("group_delay", &quadrature_block::group_delay, "frequency"_a)
        .def("settling", &quadrature_block::settling)
        .def("error", &quadrature_block::error);

    py::class_<rocof_block, gr::block, gr::basic_block, rocof_block::sptr>(m, "rocof_block")
        .def(py::init(&rocof_block::make))
        .def("delay", &rocof_block::delay)
        .def("error", &rocof_block::error);

    py::class_<sequence_block, gr::block, gr::basic_block, sequence_block::sptr>(m,
                                                                                 "sequence_block")
        .def(py::init(&sequence_block::make))
        .def("error", &sequence_block::error);
}

} // namespace

void bind_wire(py::module& m);

PYBIND11_MODULE(_core, m)
{
    py::module::import("gnuradio.gr"); // registers the blocks' base classes
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(thrown);
        }
        catch (const std::invalid_argument& problem) {
            const py::object type = py::module::import("gnuradio.pmu.core.errors").attr("PmuError");
            PyErr_SetString(type.ptr(), problem.what());
        }
    });
    bind_methods(m);
    bind_stream(m);
    bind_ports(m);
    bind_feed(m);
    bind_blocks(m);
    bind_wire(m);
}
