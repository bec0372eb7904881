// Hands a session's run, or one chunk of it, to the chosen engine, and keeps what comes out.
#include <algorithm>
#include <atomic>

#include "host/session_state.hpp"
#include "manager/off_chip.hpp"

namespace headrace {
namespace {

std::span<const std::byte> bytes_of(const void* data, std::size_t count, runtime::Encoding encoding) {
  return {static_cast<const std::byte*>(data), count * runtime::element_bytes(encoding)};
}

bool overlap(std::span<const std::byte> a, std::span<const std::byte> b) {
  const std::less<> is_before;
  return !a.empty() && !b.empty() && is_before(a.data(), b.data() + b.size()) &&
         is_before(b.data(), a.data() + a.size());
}

}  // namespace

void Session::State::separate_attached_memory() {
  std::vector<std::span<const std::byte>> written;
  for (const OutputState& output : outputs) {
    const runtime::OutputBuffer own = output.attached.value_or(runtime::OutputBuffer{});
    const std::span<const std::byte> bytes = bytes_of(own.data, own.capacity, own.encoding);
    for (std::size_t other = 0; !bytes.empty() && other < written.size(); ++other) {
      if (overlap(bytes, written[other])) {
        fail("outputs '{}' and '{}' are attached to the same memory", output_port(other).name,
             output_port(written.size()).name);
      }
    }
    written.push_back(bytes);
  }
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const runtime::InputBuffer own = inputs[i].buffer();
    const auto is_written = [&](auto bytes) { return overlap(bytes, bytes_of(own.data, own.count, own.encoding)); };
    if (!inputs[i].is_attached() || std::ranges::none_of(written, is_written)) continue;
    inputs[i].clear();
    inputs[i].append(design.inputs()[i], own);
  }
}

void Session::State::fail_for_room(std::size_t index, const std::string& needed) const {
  fail("output '{}' needs room for {} values, and has {}", output_port(index).name, needed,
       outputs[index].attached.value().capacity);
}

std::size_t Session::State::likely_values(std::size_t index, const EmulatorCall& call, const OpenRun& run) const {
  constexpr std::size_t kFewestGuessed = 1024;
  constexpr std::size_t kMostGuessed = std::size_t{1} << 32;
  const Port& port = output_port(index);
  const std::size_t most =
      (run.counter.events() - run.events_held_back) * port.values_per_event() - run.delivered[index].values;
  if (!port.data_dependent && !(call.is_partial && can_resume())) return most;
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

RunReport Session::State::emulate(EmulatorCall call, OpenRun& run) {
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    OutputState& output = outputs[i];
    const Port& port = output_port(i);
    if (design.data().stream_at(static_cast<int>(i), false) != nullptr) {
      call.few_words.emplace_back();
      call.outputs.emplace_back();
      continue;
    }
    const std::size_t likely = likely_values(i, call, run);
    const bool is_exact = !port.has_run_time_length && !(can_resume() && (call.is_partial || call.resumes));
    // The emulator takes a capacity of 0 to mean that there is room for everything.
    if (output.attached && output.attached->capacity < (is_exact ? likely : std::min<std::size_t>(likely, 1)))
      fail_for_room(i, is_exact ? std::to_string(likely) : "more");
    output.bits.resize(output.attached ? 0 : likely);
    const std::size_t events = port.data_dependent ? run.counter.events() - run.delivered[i].events : 0;
    output.words.resize(has_few_words(port) ? 0 : events);
    output.few_words.resize(has_few_words(port) ? events : 0);
    call.few_words.push_back(output.few_words.data());
    call.outputs.push_back(
        output.attached.value_or(runtime::OutputBuffer{output.bits.data(), runtime::Encoding::Bits, nullptr, likely}));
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
  EmulatorResult result = run.off_chip ? run.off_chip->run(call) : emulator->run(call, parameters);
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

RawResult Session::State::simulate(RawRun& raw, OpenRun& run) {
  const DesignData& data = design.data();
  raw.arrays = arrays;
  std::vector<bool> withheld;
  for (std::size_t i = 0; i < inputs.size(); ++i) withheld.push_back(run.counter.has_open_packet(i));
  const bool is_whole = !raw.is_partial && !run.has_begun;
  RawResult result = is_whole ? simulator->run(raw) : run.replay.run(data, *simulator, raw, withheld);
  if (raw.is_partial) return result;
  // The ports cannot tell a word that was read from one that waits in a FIFO, nor two streams that meet in an event.
  if ((options.counts_unread && (!data.has_static_rates() || !arrays.empty())) || has_ordered_streams(data))
    result.report.unread = interpret_with_memory(data, is_whole ? raw : run.replay.so_far()).report.unread;
  if (!arrays.empty()) arrays = std::move(result.arrays);
  return result;
}

RunReport Session::State::run_on_bits(const EmulatorCall& call, std::vector<std::vector<std::size_t>> input_words,
                                      OpenRun& run) {
  RawRun raw{call.events, {}, parameters, std::move(input_words), call.is_partial};
  for (std::size_t i = 0; i < inputs.size(); ++i) raw.inputs.push_back(input_bits(design.inputs()[i], call.inputs[i]));
  for (std::size_t i = 0; i < outputs.size() && !call.is_partial && !call.resumes; ++i) {
    const Port& port = output_port(i);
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
    store_output(output_port(i), output.bits, *output.attached);
  }
  return std::move(result.report);
}

void Session::State::cut_to_whole_events(EmulatorCall& call, OpenRun& run) {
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

std::size_t Session::State::tally_outputs(OpenRun& run, bool is_partial) {
  const std::vector<int> own = design.data().ports_of_host(false);
  // With no output of the host's to go by, events count as finished when the run is.
  const auto finished_events = [&](std::size_t if_none) {
    std::size_t fewest = own.empty() ? if_none : SIZE_MAX;
    for (const int i : own) fewest = std::min(fewest, run.delivered[i].events);
    return fewest;
  };
  const std::size_t finished = finished_events(0);
  for (const int i : own) {
    const Port& port = output_port(i);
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
  return finished_events(is_partial ? 0 : run.counter.events()) - finished;
}

OpenRun& Session::State::begin_run() {
  const DesignData& data = design.data();
  OpenRun& run =
      open_run.emplace(OpenRun{EventCounter(data, parameters), std::vector<runtime::Delivered>(outputs.size()),
                               std::vector<InputValuesQueue>(inputs.size())});
  if (arrays.empty() || simulator) return run;
  const auto emulated = [this](const EmulatorCall& call) { return emulator->run(call, parameters); };
  run.off_chip.emplace(data, arrays, emulator ? emulated : interpreted_core(data, parameters, options.waveform));
  return run;
}

RunReport Session::State::run(std::optional<std::size_t> events, bool is_partial) {
  OpenRun& run = open_run ? *open_run : begin_run();
  separate_attached_memory();
  EmulatorCall call{.resumes = run.has_begun, .is_partial = is_partial};
  std::vector<std::size_t> sizes;
  for (const InputValuesQueue& input : inputs) sizes.push_back(call.inputs.emplace_back(input.buffer()).count);
  EventCounter::Step step = run.counter.count(sizes, marked_events, events, is_partial);
  call.events = step.events;
  const bool takes_whole_events = emulator ? !can_resume() : simulator && design.data().fixed_latency;
  if (takes_whole_events && (is_partial || run.has_begun)) cut_to_whole_events(call, run);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    call.inputs[i].words = step.input_words[i].data();
    call.inputs[i].packets = step.input_words[i].size();
  }
  RunReport report =
      emulator || run.off_chip ? emulate(call, run) : run_on_bits(call, std::move(step.input_words), run);
  report.events = tally_outputs(run, is_partial);
  run.has_begun = true;
  return report;
}

RunReport Session::State::run_and_tidy(std::optional<std::size_t> events, bool is_partial) {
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

}  // namespace headrace
