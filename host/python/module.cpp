// The native half of the Python package. Arrays cross as plain buffers, so that it suits any version of NumPy.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "host/cli/command_line.hpp"
#include "host/design_directory.hpp"
#include "host/report/build_report.hpp"
#include "host/report/reload_report.hpp"
#include "host/run/directory.hpp"
#include "host/run/run_files.hpp"
#include "lang/number.hpp"
#include "manager/design_data.hpp"
#include "network/import/named_model.hpp"
#include "network/reload/reload_record.hpp"
#include "support/progress.hpp"

namespace headrace::python {
namespace {

namespace py = pybind11;
using WithoutGil = py::call_guard<py::gil_scoped_release>;
using Texts = std::vector<std::string>;

/// Runs `work` without the GIL, and then raises its warnings as Python's, from the user's line `frames` calls up.
void with_python_warnings(int frames, const std::function<void()>& work) {
  std::exception_ptr failure;
  Texts warnings;
  {
    const py::gil_scoped_release without_gil;
    const WarningCapture capture;
    try {
      work();
    } catch (...) {
      failure = std::current_exception();
    }
    warnings = capture.warnings();
  }
  for (const std::string& text : warnings) {
    // A file's name need not be UTF-8, and the format replaces what is not.
    if (PyErr_WarnFormat(PyExc_RuntimeWarning, frames, "%s", text.c_str()) != 0) throw py::error_already_set();
  }
  if (failure) std::rethrow_exception(failure);
}

py::buffer_info buffer_of(ResultArray& array) {
  return std::visit([](auto& values) { return py::buffer_info(values.data(), std::ssize(values)); }, array.values);
}

const char* dtype_of(const ResultArray& array) {
  // These names follow the order of ExactValues.
  return std::array{"float32", "float64", "longdouble", "int64", "uint64"}.at(array.values.index());
}

InputValues span_of(const py::buffer_info& buffer) {
  const auto size = static_cast<std::size_t>(buffer.size);
  if (buffer.ndim != 1 || (size > 1 && buffer.strides[0] != buffer.itemsize))
    throw py::value_error("an input must be flat");
  if (buffer.format == "f") return std::span(static_cast<const float*>(buffer.ptr), size);
  if (buffer.format == "d") return std::span(static_cast<const double*>(buffer.ptr), size);
  if (buffer.format == "g") return std::span(static_cast<const long double*>(buffer.ptr), size);
  throw py::type_error("an input must hold floats");
}

/// The engine is named as `headrace run` takes it, or is "trace" for the emulator with each layer as an output.
Runner make_runner(const DesignDirectory& directory, const std::string& engine, std::optional<int> threads) {
  RunnerOptions options =
      engine == "trace" ? RunnerOptions{.gives = RunnerOptions::Gives::Layers} : engine_named(engine);
  options.session.threads = threads.value_or(options.session.threads);
  return Runner(directory, options);
}

std::vector<ResultArray> run_buffers(Runner& runner, const std::vector<py::buffer>& inputs,
                                     std::optional<std::size_t> events, const Settings& settings,
                                     const std::vector<std::vector<std::size_t>>& event_words) {
  std::vector<py::buffer_info> held;
  RunInput input{{}, events, settings, event_words};
  for (const py::buffer& buffer : inputs) input.values.push_back(span_of(held.emplace_back(buffer.request())));
  RunResult result;
  with_python_warnings(3, [&] { result = runner.run(input); });
  return std::move(result.arrays);
}

void run_file(const DesignDirectory& directory, const std::string& data, const std::string& output) {
  with_python_warnings(
      1, [&] { run_files(directory, {.data = {{data}}, .output = output, .runner = {.session = {.threads = 1}}}); });
}

/// Sets `field` from the entry of that name, if there is one. The package has checked its type.
template <class Given, class Field>
void take(const py::dict& options, const char* name, Field& field) {
  if (options.contains(name)) field = options[name].cast<Given>();
}

CompileOptions compile_options(const py::dict& given) {
  CompileOptions options;
  auto& [precision, plan, config, target, reloadable] = options;
  take<std::string>(given, "precision", precision.name);
  take<std::string>(given, "calibrate", precision.calibrate);
  take<double>(given, "tolerance", precision.tolerance);
  take<std::string>(given, "input_precision", precision.input_precision);
  take<Texts>(given, "array", precision.reading.arrays);
  take<Texts>(given, "columns", precision.reading.columns);
  take<std::vector<int>>(given, "links", precision.reading.links);
  take<int>(given, "link_turns", precision.reading.link_turns);
  take<LinkOrder>(given, "link_order", precision.reading.link_order);
  take<int>(given, "interval", plan.interval);
  take<int>(given, "latency", plan.latency);
  take<int>(given, "dsp", plan.dsp);
  take<int>(given, "reuse", plan.reuse);
  take<bool>(given, "row_units", plan.row_units);
  take<bool>(given, "xnor", plan.xnor);
  take<std::string>(given, "config", config);
  take<std::string>(given, "device", target.device);
  take<double>(given, "clock", target.clock_mhz);
  take<int>(given, "copies", target.copies);
  take<bool>(given, "fixed_latency", target.fixed_latency);
  take<bool>(given, "reloadable", reloadable);
  return options;
}

network::NamedModel named_model(const std::string& name, const py::dict& given) {
  network::NamedModel model{name};
  take<std::string>(given, "weights", model.weights);
  take<Texts>(given, "input_shape", model.input_shapes);
  take<Texts>(given, "event_axis", model.event_axes);
  take<bool>(given, "logits", model.logits);
  return model;
}

/// Returns the build's report as JSON.
std::string build_directory(const std::string& name, const std::string& directory, const py::dict& given) {
  const network::NamedModel model = named_model(name, given);
  const CompileOptions options = compile_options(given);
  std::string report;
  with_python_warnings(2, [&] {
    check_design_destination(directory);
    const CompiledModel compiled = compile(load_model(model, options.precision.calibrate), options);
    compiled.save(directory);
    report = json_text(build_report(compiled, directory).json);
  });
  return report;
}

/// Returns the reload's report as JSON.
std::string reload_directory(const std::string& directory, const std::string& name, const std::string& destination,
                             const py::dict& given) {
  const network::NamedModel named = named_model(name, given);
  const PrecisionOptions precision = compile_options(given).precision;
  const ReloadOptions options{
      .calibrate = precision.calibrate, .reading = precision.reading, .tolerance = precision.tolerance};
  std::string report;
  with_python_warnings(2, [&] {
    const Model model = load_model(named, options.calibrate, network::load_reload_record(directory).import);
    report = json_text(reload_report(reload(directory, model, destination, options), destination).json);
  });
  return report;
}

Settings initial_settings(const DesignDirectory& directory) {
  Settings settings;
  for (const Parameter& parameter : directory.data().design().data().parameters) {
    std::vector<double>& values = settings[parameter.name];
    for (const std::int64_t bits : parameter.initial)
      values.push_back(static_cast<double>(decode(bits, parameter.type.element())));
  }
  return settings;
}

/// Returns what was found as JSON.
std::string verify_directory(const std::string& directory, const Texts& data, const py::dict& given) {
  VerifyOptions options{.data = {{data.begin(), data.end()}}};
  take<std::size_t>(given, "events", options.data.events);
  take<std::size_t>(given, "rtl_events", options.rtl_events);
  take<std::string>(given, "expect", options.expect);
  take<double>(given, "tolerance", options.tolerance);
  std::string report;
  with_python_warnings(2, [&] { report = verify(directory, options).json(); });
  return report;
}

void define_module(py::module_& module) {
  show_progress();
  const auto& error = py::register_exception<Error>(module, "Error");
  py::register_exception<Stalled>(module, "Stalled", error.ptr());
  module.attr("version") = HEADRACE_VERSION;
  module.def("run_program", cli::run_program, WithoutGil());
  module.def("build", build_directory);
  module.def("reload", reload_directory);
  module.def("verify", verify_directory);
  module.def("run_file", run_file);

  py::enum_<LinkOrder>(module, "LinkOrder").value("frames", LinkOrder::Frames).value("links", LinkOrder::Links);
  py::class_<Port>(module, "Port")
      .def_readonly("name", &Port::name)
      .def_readonly("shape", &Port::shape)
      .def_readonly("data_dependent", &Port::data_dependent)
      .def_readonly("has_run_time_length", &Port::has_run_time_length)
      .def_property_readonly("type", [](const Port& port) { return port.type.element().name(); });
  py::class_<ResultArray>(module, "Array", py::buffer_protocol())
      .def_buffer(buffer_of)
      .def_readonly("name", &ResultArray::name)
      .def_readonly("shape", &ResultArray::shape)
      .def_property_readonly("dtype", dtype_of);
  py::class_<DesignDirectory>(module, "Directory")
      .def(py::init<std::string>(), WithoutGil())
      .def_property_readonly("inputs", &DesignDirectory::inputs)
      .def_property_readonly("outputs", &DesignDirectory::outputs)
      .def_property_readonly("has_independent_events", &DesignDirectory::has_independent_events)
      .def_property_readonly("settings", initial_settings)
      .def_property_readonly("files_to_run", [](const DesignDirectory& own) { return own.data().files_to_run(); });
  py::class_<Runner>(module, "Runner").def(py::init(&make_runner)).def("run", run_buffers);
}

}  // namespace
}  // namespace headrace::python

PYBIND11_MODULE(_core, module) { headrace::python::define_module(module); }
