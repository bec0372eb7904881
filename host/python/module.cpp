// The native half of the Python package. Arrays cross as plain buffers, so that it suits any version of NumPy.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "host/cli/command_line.hpp"
#include "host/design_directory.hpp"
#include "host/python/runner.hpp"

namespace headrace::python {
namespace {

namespace py = pybind11;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

struct Values {
  cli::ExactValues values;
};

py::buffer_info buffer_of(Values& held) {
  return std::visit([](auto& values) { return py::buffer_info(values.data(), std::ssize(values)); }, held.values);
}

InputSpan span_of(const py::buffer_info& buffer) {
  const auto size = static_cast<std::size_t>(buffer.size);
  if (buffer.ndim != 1 || (size > 1 && buffer.strides[0] != buffer.itemsize))
    throw py::value_error("an input must be flat");
  if (buffer.format == "f") return std::span(static_cast<const float*>(buffer.ptr), size);
  if (buffer.format == "d") return std::span(static_cast<const double*>(buffer.ptr), size);
  if (buffer.format == "g") return std::span(static_cast<const long double*>(buffer.ptr), size);
  throw py::type_error("an input must hold floats");
}

std::vector<Values> run_buffers(Runner& runner, const std::vector<py::buffer>& inputs, std::size_t events,
                                const Settings& settings) {
  std::vector<py::buffer_info> held;
  std::vector<InputSpan> spans;
  spans.reserve(inputs.size());
  for (const py::buffer& input : inputs) spans.push_back(span_of(held.emplace_back(input.request())));
  const py::gil_scoped_release without_gil;
  std::vector<Values> results;
  for (cli::ExactValues& values : runner.run(spans, events, settings)) results.push_back({std::move(values)});
  return results;
}

const char* dtype_of(const datasets::OutputArray& array) {
  using datasets::Element;
  const Element element = array.element;
  if (element == Element::Int64 || element == Element::UInt64) return element == Element::Int64 ? "int64" : "uint64";
  return element == Element::Float32 ? "float32" : element == Element::Float64 ? "float64" : "longdouble";
}

void define_module(py::module_& module) {
  const auto& error = py::register_exception<Error>(module, "Error");
  py::register_exception<Stalled>(module, "Stalled", error.ptr());
  module.attr("version") = HEADRACE_VERSION;
  module.def("run_program", cli::run_program, WithoutGil());
  module.def(
      "run_arguments", [](const std::vector<std::string>& words) { return cli::run_arguments(words).json; },
      WithoutGil());

  py::class_<Port>(module, "Port")
      .def_readonly("name", &Port::name)
      .def_readonly("shape", &Port::shape)
      .def_readonly("data_dependent", &Port::data_dependent)
      .def_property_readonly("type", [](const Port& port) { return port.type.element().name(); });
  py::class_<datasets::OutputArray>(module, "Array")
      .def_readonly("name", &datasets::OutputArray::name)
      .def_readonly("shape", &datasets::OutputArray::shape)
      .def_property_readonly("dtype", dtype_of);
  py::class_<Values>(module, "Values", py::buffer_protocol()).def_buffer(buffer_of);
  py::class_<Directory>(module, "Directory")
      .def(py::init<std::string>(), WithoutGil())
      .def_property_readonly("inputs", &Directory::inputs)
      .def_property_readonly("outputs", &Directory::outputs)
      .def_property_readonly("has_independent_events",
                             [](const Directory& own) { return own.hosted || events_are_independent(own.design); });
  py::class_<Runner>(module, "Runner")
      .def(py::init<const Directory&, const std::string&, int>(), WithoutGil())
      .def_property_readonly("arrays", &Runner::arrays)
      .def_property_readonly("warnings", &Runner::warnings)
      .def("run", run_buffers);
}

}  // namespace
}  // namespace headrace::python

PYBIND11_MODULE(_core, module) { headrace::python::define_module(module); }
