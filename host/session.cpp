// A Session: converts values to and from bits, and hands each run to the chosen engine.
#include "headrace/session.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "emulator/compiled.hpp"
#include "emulator/interpreter.hpp"
#include "rtl/sim/simulator.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using runtime::Encoding;

template <class Named>
std::size_t find_named(const std::vector<Named>& items, std::string_view name, std::string_view what) {
  std::string known;
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (items[i].name == name) return i;
    known += (i == 0 ? "'" : ", '") + items[i].name + "'";
  }
  fail("the design has no {} '{}'; it has {}", what, name, known.empty() ? "none" : known);
}

std::int64_t encode_input(double value, const Port& port, std::size_t position) {
  if (std::isnan(value) && !port.type.is_float()) {
    fail("input '{}': value {} of event {} is NaN, which {} cannot hold", port.name, position % port.values_per_event(),
         position / port.values_per_event(), port.type.element().name());
  }
  return static_cast<std::int64_t>(encode(value, port.type));
}

std::vector<std::int64_t> input_bits(const runtime::InputBuffer& buffer, const Port& port) {
  std::vector<std::int64_t> bits(buffer.count);
  for (std::size_t i = 0; i < bits.size(); ++i) {
    if (buffer.encoding == Encoding::Bits) {
      bits[i] = static_cast<const std::int64_t*>(buffer.data)[i];
    } else {
      bits[i] = encode_input(buffer.encoding == Encoding::Float ? static_cast<const float*>(buffer.data)[i]
                                                                : static_cast<const double*>(buffer.data)[i],
                             port, i);
    }
  }
  return bits;
}

std::int64_t canonical(std::int64_t bits, Type type) { return static_cast<std::int64_t>(from_stored(bits, type)); }

}  // namespace

struct Session::State {
  struct OutputState {
    std::vector<std::int64_t> bits;
    std::vector<std::size_t> words;
    /// The caller's memory, for the next run.
    std::optional<runtime::OutputBuffer> attached;
    std::size_t attached_size = 0;
    bool went_to_caller = false;
  };

  Design design;
  SessionOptions options;
  ParameterValues parameters = {};
  std::vector<std::vector<std::int64_t>> queued = {};
  std::vector<std::optional<runtime::InputBuffer>> attached = {};
  std::vector<OutputState> outputs = {};
  std::size_t last_events = 0;
  std::optional<CompiledEmulator> emulator = {};
  std::optional<Simulator> simulator = {};

  std::vector<std::int64_t>& queue_of(std::string_view name) {
    const std::size_t port = find_named(design.inputs(), name, "input");
    if (attached[port]) fail("input '{}' is attached to the caller's memory, so nothing can be queued", name);
    return queued[port];
  }

  void attach_input(std::string_view name, runtime::InputBuffer buffer) {
    const std::size_t port = find_named(design.inputs(), name, "input");
    if (!queued[port].empty()) fail("input '{}' already has queued values", name);
    attached[port] = buffer;
  }

  void attach_output(std::string_view name, void* data, std::size_t size, Type element) {
    const std::size_t port = find_named(design.outputs(), name, "output");
    const Type type = design.outputs()[port].type.element();
    if (!fits_float(type, element))
      fail("output '{}' is {}, which {} cannot hold exactly", name, type.name(), element.name());
    outputs[port].attached = {data, element == Type::float32() ? Encoding::Float : Encoding::Double, nullptr};
    outputs[port].attached_size = size;
  }

  std::size_t count_events(const std::vector<runtime::InputBuffer>& inputs, std::optional<std::size_t> events) const {
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      const Port& port = design.inputs()[i];
      const std::size_t unit = port.data_dependent ? port.type.lanes() : port.values_per_event();
      if (inputs[i].count % unit != 0) {
        fail("input '{}' has {} values, which is not a whole number of {} of {}", port.name, inputs[i].count,
             port.data_dependent ? "words" : "events", unit);
      }
      if (port.data_dependent) continue;
      if (!events) events = inputs[i].count / unit;
      if (inputs[i].count / unit != *events)
        fail("input '{}' has {} events, and the run has {}", port.name, inputs[i].count / unit, *events);
    }
    if (!events) fail("no input of '{}' has a fixed rate, so run() must be told the number of events", design.name());
    return *events;
  }

  RunReport emulate(std::size_t events, const std::vector<runtime::InputBuffer>& inputs) {
    std::vector<runtime::OutputBuffer> buffers;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      OutputState& output = outputs[i];
      const Port& port = design.outputs()[i];
      output.bits.resize(output.attached ? 0 : events * port.values_per_event());
      output.words.resize(port.data_dependent ? events : 0);
      buffers.push_back(output.attached.value_or(runtime::OutputBuffer{output.bits.data(), Encoding::Bits, nullptr}));
      buffers.back().words = output.words.data();
    }
    RunReport report;
    if (!emulator->run(events, inputs, buffers, parameters, report)) {
      for (std::size_t i = 0; i < inputs.size(); ++i) input_bits(inputs[i], design.inputs()[i]);
      internal_error("the emulator met a NaN that is not there");
    }
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      if (!design.outputs()[i].data_dependent || outputs[i].attached) continue;
      outputs[i].bits.resize(std::accumulate(outputs[i].words.begin(), outputs[i].words.end(), std::size_t{0}) *
                             design.outputs()[i].type.lanes());
    }
    return report;
  }

  RunReport run_on_bits(std::size_t events, const std::vector<runtime::InputBuffer>& inputs) {
    RawRun run{events, {}, parameters};
    for (std::size_t i = 0; i < inputs.size(); ++i) run.inputs.push_back(input_bits(inputs[i], design.inputs()[i]));
    RawResult result = simulator ? simulator->run(run) : interpret(design.data(), run, options.waveform);
    // The ports cannot tell a word that was read from one that waits in a FIFO.
    if (simulator && options.counts_unread && !design.data().has_static_rates())
      result.report.unread = interpret(design.data(), run, {}).report.unread;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      OutputState& output = outputs[i];
      output.bits = std::move(result.outputs[i]);
      output.words = std::move(result.words[i]);
      const Type type = design.outputs()[i].type;
      for (std::size_t at = 0; output.attached && at < output.bits.size(); ++at) {
        const long double value = decode(from_stored(output.bits[at], type), type);
        if (output.attached->encoding == Encoding::Float)
          static_cast<float*>(output.attached->data)[at] = static_cast<float>(value);
        if (output.attached->encoding == Encoding::Double)
          static_cast<double*>(output.attached->data)[at] = static_cast<double>(value);
      }
    }
    return std::move(result.report);
  }

  RunReport run(std::optional<std::size_t> wanted_events) {
    std::vector<runtime::InputBuffer> inputs;
    for (std::size_t i = 0; i < queued.size(); ++i) {
      inputs.push_back(attached[i].value_or(runtime::InputBuffer{queued[i].data(), queued[i].size(), Encoding::Bits}));
    }
    last_events = 0;
    const std::size_t events = count_events(inputs, wanted_events);
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const std::size_t needed = events * design.outputs()[i].values_per_event();
      if (outputs[i].attached && outputs[i].attached_size < needed) {
        fail("output '{}' needs room for {} values, and has {}", design.outputs()[i].name, needed,
             outputs[i].attached_size);
      }
    }
    RunReport report = emulator ? emulate(events, inputs) : run_on_bits(events, inputs);
    report.events = last_events = events;
    return report;
  }

  /// Whether or not a run succeeds, it uses up its inputs and lets go of the caller's memory.
  void end_run(bool succeeded) {
    for (std::vector<std::int64_t>& queue : queued) queue.clear();
    std::fill(attached.begin(), attached.end(), std::nullopt);
    for (OutputState& output : outputs) {
      output.went_to_caller = output.attached.has_value();
      output.attached.reset();
      if (!succeeded) output = {};
    }
  }
};

Session::Session(const Design& design, const SessionOptions& options) : state_(new State{design, options}) {
  if (!(options.stall >= 0 && options.stall < 1))
    fail("the stall chance must be at least 0 and below 1, not {}", options.stall);
  if (options.threads < 0) fail("the number of threads cannot be {}", options.threads);
  const DesignData& data = state_->design.data();
  for (const Parameter& parameter : data.parameters) state_->parameters.push_back(parameter.initial);
  state_->queued.resize(data.inputs.size());
  state_->attached.resize(data.inputs.size());
  state_->outputs.resize(data.outputs.size());
  // The compiled emulator has no ticks to record, so the interpreter stands in for it.
  if (options.engine == Engine::Emulator && options.waveform.empty()) state_->emulator.emplace(data, options.threads);
  if (options.engine == Engine::Verilator) state_->simulator.emplace(data, options, design_verilog(data));
}

Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

const Design& Session::design() const { return state_->design; }

void Session::set_scalar(std::string_view name, double value) { set_memory(name, {value}); }

void Session::set_memory(std::string_view name, const std::vector<double>& values) {
  const std::vector<Parameter>& known = state_->design.data().parameters;
  const Type type = known[find_named(known, name, "scalar or host memory")].type;
  std::vector<std::int64_t> bits;
  for (const double value : values) {
    const std::optional<Bits> encoded = encode_in_range(value, type);
    if (!encoded) fail("'{}': {} does not fit {}", name, value, type.element().name());
    bits.push_back(static_cast<std::int64_t>(*encoded));
  }
  set_memory_bits(name, bits);
}

void Session::set_memory_bits(std::string_view name, const std::vector<std::int64_t>& bits) {
  const std::vector<Parameter>& known = state_->design.data().parameters;
  const std::size_t index = find_named(known, name, "scalar or host memory");
  if (bits.size() != known[index].initial.size())
    fail("'{}' holds {} values, not {}", name, known[index].initial.size(), bits.size());
  std::transform(bits.begin(), bits.end(), state_->parameters[index].begin(),
                 [&](std::int64_t b) { return canonical(b, known[index].type); });
}

void Session::queue(std::string_view name, const std::vector<double>& values) {
  std::vector<std::int64_t>& queue = state_->queue_of(name);
  const Port& port = state_->design.inputs()[find_named(state_->design.inputs(), name, "input")];
  std::vector<std::int64_t> bits(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) bits[i] = encode_input(values[i], port, queue.size() + i);
  queue.insert(queue.end(), bits.begin(), bits.end());
}

void Session::queue_bits(std::string_view name, const std::vector<std::int64_t>& bits) {
  std::vector<std::int64_t>& queue = state_->queue_of(name);
  const Type type = state_->design.inputs()[find_named(state_->design.inputs(), name, "input")].type;
  for (const std::int64_t pattern : bits) queue.push_back(canonical(pattern, type));
}

void Session::attach_input(std::string_view name, std::span<const float> values) {
  state_->attach_input(name, {values.data(), values.size(), Encoding::Float});
}
void Session::attach_input(std::string_view name, std::span<const double> values) {
  state_->attach_input(name, {values.data(), values.size(), Encoding::Double});
}
void Session::attach_output(std::string_view name, std::span<float> values) {
  state_->attach_output(name, values.data(), values.size(), Type::float32());
}
void Session::attach_output(std::string_view name, std::span<double> values) {
  state_->attach_output(name, values.data(), values.size(), Type::float64());
}

RunReport Session::run(std::optional<std::size_t> events) {
  try {
    RunReport report = state_->run(events);
    state_->end_run(true);
    return report;
  } catch (...) {
    state_->end_run(false);
    throw;
  }
}

std::vector<std::int64_t> Session::output_bits(std::string_view name) const {
  const State::OutputState& output = state_->outputs[find_named(state_->design.outputs(), name, "output")];
  if (output.went_to_caller) fail("output '{}' went to the memory that was attached to it", name);
  return output.bits;
}

std::vector<double> Session::output(std::string_view name) const {
  const Type type = state_->design.outputs()[find_named(state_->design.outputs(), name, "output")].type;
  std::vector<double> values;
  for (const std::int64_t bits : output_bits(name)) {
    const long double exact = decode(from_stored(bits, type), type);
    values.push_back(static_cast<double>(exact));
    if (values.back() != exact && !std::isnan(exact))
      fail("output '{}' has a value that no double holds; use output_bits()", name);
  }
  return values;
}

std::vector<std::size_t> Session::output_words(std::string_view name) const {
  const std::size_t index = find_named(state_->design.outputs(), name, "output");
  const Port& port = state_->design.outputs()[index];
  return port.data_dependent ? state_->outputs[index].words
                             : std::vector<std::size_t>(state_->last_events, words_per_event(port));
}

}  // namespace headrace
