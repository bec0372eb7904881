// A Session: keeps the values at a design's ports, and hands each run or chunk to the chosen engine.
#include "headrace/session.hpp"

#include <algorithm>
#include <atomic>

#include "emulator/compiled.hpp"
#include "emulator/interpreter.hpp"
#include "host/event_counter.hpp"
#include "host/port_values.hpp"
#include "host/replay.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using runtime::Encoding;

/// For 64 bits, where only an integer port's patterns are also its values.
Encoding integer_encoding(Type element) {
  if (element.width() == 64) return Encoding::Bits;
  const int size_rank = ceil_log2(element.width() / 8);
  return static_cast<Encoding>(static_cast<int>(Encoding::Int8) + 2 * size_rank + (element.is_signed() ? 0 : 1));
}

}  // namespace

struct OutputState {
  std::vector<std::int64_t> bits;
  /// The words of each event, in whichever of these two the engine filled.
  std::vector<std::size_t> words;
  std::vector<std::uint8_t> few_words;
  std::size_t size = 0;
  std::size_t ended_events = 0;
  /// The caller's memory, for the next run.
  std::optional<runtime::OutputBuffer> attached;
  bool went_to_caller = false;
  std::optional<std::vector<std::int64_t>> latest_word;
};

/// What lasts from one chunk of a run to the next.
struct OpenRun {
  EventCounter counter;
  std::vector<runtime::Delivered> delivered;
  /// For an engine that takes only whole events: the input and the events that it has not had yet.
  std::vector<InputValuesQueue> held_back;
  std::size_t events_held_back = 0;
  bool has_begun = false;
  std::optional<Interpreter> interpreter = {};
  Replay replay = {};

  std::size_t finished_events() const { return std::ranges::min(delivered, {}, &runtime::Delivered::events).events; }
};

struct Session::State {
  Design design;
  SessionOptions options;
  ParameterValues parameters = {};
  std::vector<InputValuesQueue> inputs = {};
  std::vector<std::vector<std::size_t>> marked_events = {};
  std::vector<OutputState> outputs = {};
  std::optional<CompiledEmulator> emulator = {};
  std::optional<Simulator> simulator = {};
  std::optional<OpenRun> open_run = {};

  std::size_t input_index(std::string_view name) const { return find_named(design.inputs(), name, "input"); }
  std::size_t output_index(std::string_view name) const { return find_named(design.outputs(), name, "output"); }

  void queue(std::string_view name, const runtime::InputBuffer& values) {
    const std::size_t index = input_index(name);
    const Port& port = design.inputs()[index];
    if (inputs[index].is_attached())
      fail("input '{}' is attached to the caller's memory, so nothing can be queued", name);
    if (!port.wide_type || values.encoding == Encoding::Bits) return inputs[index].append(port, values);
    const std::vector<std::int64_t> halves = wide_bits(port, values);
    inputs[index].append(port, {halves.data(), halves.size(), Encoding::Bits});
  }

  std::size_t free_input(std::string_view name) {
    const std::size_t index = input_index(name);
    if (!inputs[index].is_attached() && inputs[index].buffer().count > 0)
      fail("input '{}' already has queued values", name);
    inputs[index].clear();
    return index;
  }

  void attach_input(std::string_view name, const runtime::InputBuffer& values) {
    const std::size_t index = free_input(name);
    if (design.inputs()[index].wide_type) return queue(name, values);
    inputs[index].attach(values);
  }

  void attach_output(std::string_view name, void* data, std::size_t size, Type element, Encoding encoding) {
    const std::size_t index = output_index(name);
    const Type type = design.outputs()[index].wide_type.value_or(design.outputs()[index].type).element();
    const bool fits = element.is_float() ? fits_float(type, element)
                                         : !type.is_float() && type.fraction_bits() == 0 &&
                                               type.width() <= element.width() && common_type(type, element) == element;
    if (!fits) fail("output '{}' is {}, which {} cannot hold exactly", name, type.name(), element.name());
    outputs[index].attached = {data, encoding, nullptr, size};
  }

  [[noreturn]] void fail_for_room(std::size_t index, const std::string& needed) const {
    fail("output '{}' needs room for {} values, and has {}", design.outputs()[index].name, needed,
         outputs[index].attached.value().capacity);
  }

  /// The values that an output is likely to give. The emulator asks for more room if it must.
  std::size_t likely_values(std::size_t index, const EmulatorCall& call, const OpenRun& run) const {
    constexpr std::size_t kFewestGuessed = 1024;
    constexpr std::size_t kMostGuessed = std::size_t{1} << 32;
    const Port& port = design.outputs()[index];
    const std::size_t most =
        (run.counter.events() - run.events_held_back) * port.values_per_event() - run.delivered[index].values;
    if (!port.data_dependent && !(call.is_partial && emulator->can_resume())) return most;
    if (outputs[index].attached && !port.has_run_time_length && !call.is_partial) return most;
    const End writer = design.data().links[design.data().link_into({kHost, static_cast<int>(index)})].from;
    const std::optional<std::int64_t> ticks = run.counter.lengths().ticks[writer.kernel];
    const bool is_dense = design.data().port(writer, true).pace == Pace::EveryTick;
    // The last run is the best guide to a filter.
    std::size_t words = std::max(outputs[index].size / port.type.lanes() / 8 * 9, kFewestGuessed);
    for (std::size_t i = 0; is_dense && i < call.inputs.size(); ++i)
      words = std::max(words, call.inputs[i].count / design.inputs()[i].type.lanes());
    if (is_dense && ticks && !call.is_partial && !call.resumes && call.events < kMostGuessed / *ticks)
      words = call.events * *ticks;
    return words * port.type.lanes();
  }

  RunReport emulate(EmulatorCall call, OpenRun& run) {
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      OutputState& output = outputs[i];
      const Port& port = design.outputs()[i];
      const std::size_t likely = likely_values(i, call, run);
      const bool is_exact = !port.has_run_time_length && !(emulator->can_resume() && (call.is_partial || call.resumes));
      // The emulator takes a capacity of 0 to mean that there is room for everything.
      if (output.attached && output.attached->capacity < (is_exact ? likely : std::min<std::size_t>(likely, 1)))
        fail_for_room(i, is_exact ? std::to_string(likely) : "more");
      output.bits.resize(output.attached ? 0 : likely);
      const std::size_t events = port.data_dependent ? run.counter.events() - run.delivered[i].events : 0;
      output.words.resize(has_few_words(port) ? 0 : events);
      output.few_words.resize(has_few_words(port) ? events : 0);
      call.few_words.push_back(output.few_words.data());
      call.outputs.push_back(
          output.attached.value_or(runtime::OutputBuffer{output.bits.data(), Encoding::Bits, nullptr, likely}));
      call.outputs.back().words = output.words.data();
    }
    std::atomic<int> full_output = 0;
    call.grow = [&](int index, std::size_t values) -> void* {
      if (outputs[index].attached) {
        full_output = index;
        return nullptr;
      }
      outputs[index].bits.resize(values);
      return outputs[index].bits.data();
    };
    EmulatorResult result = emulator->run(call, parameters);
    if (result.status == runtime::Status::OutputFull) fail_for_room(full_output, "more");
    if (result.status == runtime::Status::NanInput) {
      for (std::size_t i = 0; i < call.inputs.size(); ++i) input_bits(design.inputs()[i], call.inputs[i]);
      internal_error("the emulator met a NaN that is not there");
    }
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      outputs[i].size = result.delivered[i].values;
      outputs[i].bits.resize(outputs[i].attached ? 0 : outputs[i].size);
      outputs[i].words.resize(std::min(outputs[i].words.size(), result.delivered[i].events));
      outputs[i].few_words.resize(std::min(outputs[i].few_words.size(), result.delivered[i].events));
    }
    return std::move(result.report);
  }

  RawResult simulate(const RawRun& raw, OpenRun& run) const {
    std::vector<bool> withheld;
    for (std::size_t i = 0; i < inputs.size(); ++i) withheld.push_back(run.counter.has_open_packet(i));
    const bool is_whole = !raw.is_partial && !run.has_begun;
    RawResult result = is_whole ? simulator->run(raw) : run.replay.run(design.data(), *simulator, raw, withheld);
    // The ports cannot tell a word that was read from one that waits in a FIFO.
    if (options.counts_unread && !raw.is_partial && !design.data().has_static_rates())
      result.report.unread = interpret(design.data(), is_whole ? raw : run.replay.so_far(), {}).report.unread;
    return result;
  }

  RunReport run_on_bits(const EmulatorCall& call, std::vector<std::vector<std::size_t>> input_words, OpenRun& run) {
    RawRun raw{call.events, {}, parameters, std::move(input_words), call.is_partial};
    for (std::size_t i = 0; i < inputs.size(); ++i)
      raw.inputs.push_back(input_bits(design.inputs()[i], call.inputs[i]));
    for (std::size_t i = 0; i < outputs.size() && !call.is_partial && !call.resumes; ++i) {
      const Port& port = design.outputs()[i];
      const std::size_t most = port.has_run_time_length ? 0 : call.events * port.values_per_event();
      if (outputs[i].attached && outputs[i].attached->capacity < most) fail_for_room(i, std::to_string(most));
    }
    if (!simulator && !run.interpreter) run.interpreter.emplace(design.data(), parameters, options.waveform);
    RawResult result = simulator ? simulate(raw, run) : run.interpreter->run(raw);
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      OutputState& output = outputs[i];
      output.bits = std::move(result.outputs[i]);
      output.words = std::move(result.words[i]);
      output.size = output.bits.size();
      if (!output.attached) continue;
      if (output.attached->capacity < output.size) fail_for_room(i, std::to_string(output.size));
      store_output(design.outputs()[i], output.bits, *output.attached);
    }
    return std::move(result.report);
  }

  /// Joins what was held back to a chunk, cuts that to whole events, and holds back the rest.
  void cut_to_whole_events(EmulatorCall& call, OpenRun& run) {
    const std::size_t allowed = call.events += run.events_held_back;
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      if (run.held_back[i].buffer().count > 0) {
        run.held_back[i].append(design.inputs()[i], call.inputs[i]);
        std::swap(inputs[i], run.held_back[i]);
        call.inputs[i] = inputs[i].buffer();
      }
      call.events = std::min(call.events, call.inputs[i].count / design.inputs()[i].values_per_event());
    }
    run.events_held_back = allowed - call.events;
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      const std::size_t values = call.events * design.inputs()[i].values_per_event();
      run.held_back[i].clear();
      run.held_back[i].append(design.inputs()[i], rest_of(call.inputs[i], values));
      call.inputs[i].count = values;
    }
  }

  /// Counts what each output gave, and returns the events that all of them finished.
  std::size_t tally_outputs(OpenRun& run) {
    const std::size_t finished = run.finished_events();
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const Port& port = design.outputs()[i];
      OutputState& output = outputs[i];
      runtime::Delivered& total = run.delivered[i];
      total.values += output.size;
      output.ended_events = port.data_dependent ? output.words.size() + output.few_words.size()
                                                : total.values / port.values_per_event() - total.events;
      total.events += output.ended_events;
      if (!run.has_begun || (output.attached && output.size > 0)) output.latest_word.reset();
      if (!output.attached && output.size > 0)
        output.latest_word.emplace(output.bits.end() - port.type.lanes(), output.bits.end());
    }
    return run.finished_events() - finished;
  }

  RunReport run(std::optional<std::size_t> events, bool is_partial) {
    if (!open_run) {
      open_run.emplace(OpenRun{EventCounter(design.data(), parameters), std::vector<runtime::Delivered>(outputs.size()),
                               std::vector<InputValuesQueue>(inputs.size())});
    }
    OpenRun& run = *open_run;
    EmulatorCall call{.resumes = run.has_begun, .is_partial = is_partial};
    std::vector<std::size_t> sizes;
    for (const InputValuesQueue& input : inputs) sizes.push_back(call.inputs.emplace_back(input.buffer()).count);
    EventCounter::Step step = run.counter.count(sizes, marked_events, events, is_partial);
    call.events = step.events;
    const bool takes_whole_events = emulator ? !emulator->can_resume() : simulator && design.data().fixed_latency;
    if (takes_whole_events && (is_partial || run.has_begun)) cut_to_whole_events(call, run);
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      call.inputs[i].words = step.input_words[i].data();
      call.inputs[i].packets = step.input_words[i].size();
    }
    RunReport report = emulator ? emulate(call, run) : run_on_bits(call, std::move(step.input_words), run);
    report.events = tally_outputs(run);
    run.has_begun = true;
    return report;
  }

  /// Whether or not it succeeds, a run uses up its inputs and lets go of the caller's memory.
  RunReport run_and_tidy(std::optional<std::size_t> events, bool is_partial) {
    const auto tidy = [&](bool succeeded) {
      for (InputValuesQueue& input : inputs) input.clear();
      for (std::vector<std::size_t>& marked : marked_events) marked.clear();
      for (OutputState& output : outputs) {
        output.went_to_caller = output.attached.has_value();
        output.attached.reset();
        if (!succeeded) output = {};
      }
      if (!succeeded || !is_partial) open_run.reset();
    };
    try {
      RunReport report = run(events, is_partial);
      tidy(true);
      return report;
    } catch (...) {
      tidy(false);
      throw;
    }
  }

  const OutputState& kept_output(std::string_view name) const {
    const OutputState& output = outputs[output_index(name)];
    if (output.went_to_caller) fail("output '{}' went to the memory that was attached to it", name);
    return output;
  }
};

Session::Session(const Design& design, const SessionOptions& options) : state_(new State{design, options}) {
  if (!(options.stall >= 0 && options.stall < 1))
    fail("the stall chance must be at least 0 and below 1, not {}", options.stall);
  if (options.threads < 0) fail("the number of threads cannot be {}", options.threads);
  const DesignData& data = state_->design.data();
  for (const Parameter& parameter : data.parameters) state_->parameters.push_back(parameter.initial);
  state_->inputs.resize(data.inputs.size());
  state_->marked_events.resize(data.inputs.size());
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
  set_memory_bits(name, setting_bits(known[find_named(known, name, "scalar or host memory")], values));
}

void Session::set_memory_bits(std::string_view name, const std::vector<std::int64_t>& bits) {
  const std::vector<Parameter>& known = state_->design.data().parameters;
  const std::size_t index = find_named(known, name, "scalar or host memory");
  if (bits.size() != known[index].initial.size())
    fail("'{}' holds {} values, not {}", name, known[index].initial.size(), bits.size());
  if (state_->open_run) fail("'{}' cannot be set between the chunks of a run; end it with run() first", name);
  std::transform(bits.begin(), bits.end(), state_->parameters[index].begin(),
                 [&](std::int64_t b) { return static_cast<std::int64_t>(from_stored(b, known[index].type)); });
}

void Session::queue(std::string_view name, const std::vector<double>& values) {
  state_->queue(name, {values.data(), values.size(), Encoding::Double});
}
void Session::queue_bits(std::string_view name, const std::vector<std::int64_t>& bits) {
  state_->queue(name, {bits.data(), bits.size(), Encoding::Bits});
}

void Session::attach_input(std::string_view name, std::span<const float> values) {
  state_->attach_input(name, {values.data(), values.size(), Encoding::Float});
}
void Session::attach_input(std::string_view name, std::span<const double> values) {
  state_->attach_input(name, {values.data(), values.size(), Encoding::Double});
}
void Session::attach_output(std::string_view name, std::span<float> values) {
  state_->attach_output(name, values.data(), values.size(), Type::float32(), Encoding::Float);
}
void Session::attach_output(std::string_view name, std::span<double> values) {
  state_->attach_output(name, values.data(), values.size(), Type::float64(), Encoding::Double);
}

void Session::attach_integer_input(std::string_view name, const void* data, std::size_t size, Type element) {
  const Port& port = state_->design.inputs()[state_->free_input(name)];
  if (element.width() < 64 || (port.type.element() == element && !port.wide_type))
    return state_->attach_input(name, {data, size, integer_encoding(element)});
  queue_bits(name, integer_bits(port, data, size, element.is_signed()));
}

void Session::attach_integer_output(std::string_view name, void* data, std::size_t size, Type element) {
  state_->attach_output(name, data, size, element, integer_encoding(element));
}

void Session::end_events(std::string_view name, const std::vector<std::size_t>& words) {
  std::vector<std::size_t>& marked = state_->marked_events[state_->input_index(name)];
  marked.insert(marked.end(), words.begin(), words.end());
}

RunReport Session::run(std::optional<std::size_t> events) { return state_->run_and_tidy(events, false); }
RunReport Session::run_chunk(std::optional<std::size_t> events) { return state_->run_and_tidy(events, true); }

std::vector<std::int64_t> Session::output_bits(std::string_view name) const { return state_->kept_output(name).bits; }

std::vector<double> Session::output(std::string_view name) const {
  return output_values(state_->design.outputs()[state_->output_index(name)], state_->kept_output(name).bits);
}

std::vector<std::size_t> Session::output_words(std::string_view name) const {
  const std::size_t index = state_->output_index(name);
  const Port& port = state_->design.outputs()[index];
  const OutputState& output = state_->outputs[index];
  if (!output.few_words.empty()) return {output.few_words.begin(), output.few_words.end()};
  return port.data_dependent ? output.words : std::vector<std::size_t>(output.ended_events, words_per_event(port));
}

std::size_t Session::output_size(std::string_view name) const {
  return state_->outputs[state_->output_index(name)].size;
}

double Session::scalar_output(std::string_view name) const {
  const OutputState& output = state_->kept_output(name);
  if (!output.latest_word) fail("output '{}' has not given a value yet", name);
  const std::vector<double> lanes =
      output_values(state_->design.outputs()[state_->output_index(name)], *output.latest_word);
  if (lanes.size() != 1) fail("output '{}' has {} lanes; use output()", name, lanes.size());
  return lanes[0];
}

}  // namespace headrace
