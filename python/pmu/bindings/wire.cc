// The part of _core that reads captures and sampled values.
#include "kernel/wire/sv_receiver.h"
#include "packet_socket.h"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::pmu;
using namespace gr::pmu::kernel::wire;

namespace {

bytes view(const py::bytes& data)
{
    return {reinterpret_cast<const std::uint8_t*>(PyBytes_AS_STRING(data.ptr())),
            static_cast<std::size_t>(PyBytes_GET_SIZE(data.ptr()))};
}

// Both take their packets from a capture or from a socket.
template <typename Taker>
py::class_<Taker> bind_taker(py::module& m, const char* name)
{
    return py::class_<Taker>(m, name)
        .def("feed",
             [](Taker& self, capture_reader& reader, const py::bytes& data) {
                 const bytes more = view(data);
                 const py::gil_scoped_release unlocked;
                 reader.feed(more, [&](const packet& p) { self.take(p); });
             })
        .def("listen", [](Taker& self, packet_socket& socket, double wait) {
            const py::gil_scoped_release unlocked;
            socket.read(wait, [&](const packet& p) { self.take(p); });
        });
}

} // namespace

void bind_wire(py::module& m)
{
    py::class_<capture_reader>(m, "CaptureReader")
        .def(py::init<>())
        .def_property_readonly("is_cut", &capture_reader::is_cut)
        .def_property_readonly("unknown_link", &capture_reader::unknown_link)
        .def("packets", [](capture_reader& self, const py::bytes& data) {
            py::list all;
            self.feed(view(data), [&](const packet& p) {
                all.append(py::make_tuple(
                    p.type,
                    py::bytes(reinterpret_cast<const char*>(p.payload.data()), p.payload.size()),
                    p.arrival));
            });
            return all;
        });
    py::class_<packet_socket>(m, "PacketSocket").def(py::init<std::string>());

    py::class_<sv_stream>(m, "SvStream")
        .def_property_readonly("name", [](const sv_stream& s) { return py::bytes(s.name); })
        .def_readonly("destination", &sv_stream::destination)
        .def_readonly("app_id", &sv_stream::app_id)
        .def_readonly("is_simulated", &sv_stream::is_simulated)
        .def_readonly("size", &sv_stream::size)
        .def_readonly("stated_rate", &sv_stream::stated_rate)
        .def_readonly("rate_mode", &sv_stream::rate_mode)
        .def_readonly("frames", &sv_stream::frames)
        .def_readonly("wraps", &sv_stream::wraps)
        .def_readonly("highest", &sv_stream::highest)
        .def_readonly("counted", &sv_stream::counted)
        .def_property_readonly("first_values",
                               [](const sv_stream& s) { return py::bytes(s.first_values); })
        .def_readonly("timed", &sv_stream::timed)
        .def_readonly("last_time", &sv_stream::last_time)
        .def_readonly("elapsed", &sv_stream::elapsed);
    bind_taker<sv_survey>(m, "SvSurvey")
        .def(py::init<>())
        .def("streams", [](const sv_survey& self) { return self.streams(); })
        .def_property_readonly("damaged", &sv_survey::damaged)
        .def_property_readonly("packets", &sv_survey::packets);
    py::class_<sv_counts>(m, "SvCounts")
        .def_readonly("frames", &sv_counts::frames)
        .def_readonly("damaged", &sv_counts::damaged)
        .def_readonly("repeated", &sv_counts::repeated)
        .def_readonly("slips", &sv_counts::slips)
        .def_readonly("changed", &sv_counts::changed)
        .def_readonly("spoilt", &sv_counts::spoilt)
        .def_readonly("lead", &sv_counts::lead)
        .def_readonly("is_host_set", &sv_counts::is_host_set)
        .def_readonly("runs_freely", &sv_counts::runs_freely);
    bind_taker<sv_receiver>(m, "SvReceiver")
        .def(py::init([](sv_stream stream, int rate, std::int64_t range, std::vector<double> scales,
                         bool has_quality, bool is_paced, bool is_timed) {
            return sv_receiver(std::move(stream),
                               {rate, range, std::move(scales), has_quality, is_paced, is_timed});
        }))
        .def("finish", &sv_receiver::finish)
        .def_readonly("counts", &sv_receiver::counts)
        .def("runs", [](sv_receiver& self) {
            py::list all;
            const float* values = self.output.values.data();
            for (const auto& [index, synch, shift, count] : self.output.runs) {
                all.append(py::make_tuple(index, synch, shift,
                                          py::array_t<float>({count, self.channels()}, values)));
                values += count * self.channels();
            }
            self.output.values.clear();
            self.output.runs.clear();
            return all;
        });
}
