#pragma once

#include "ports/report_ports.h"

#include <pybind11/pybind11.h>

//! The four fields and these extras by name, each of shape (rows, width) and of its port's type.
pybind11::dict port_arrays(const std::vector<gr::pmu::kernel::report>& reports, std::size_t rows,
                           unsigned extras);

void bind_ports(pybind11::module& m);
