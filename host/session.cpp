// A Session's calls, which check and keep the values at a design's ports.
#include "headrace/session.hpp"

#include <algorithm>

#include "host/session_state.hpp"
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

void Session::State::queue(std::string_view name, const runtime::InputBuffer& values) {
  const std::size_t index = input_index(name);
  const Port& port = design.inputs()[index];
  if (inputs[index].is_attached())
    fail("input '{}' is attached to the caller's memory, so nothing can be queued", name);
  if (!port.wide_type || values.encoding == Encoding::Bits) return inputs[index].append(port, values);
  const std::vector<std::int64_t> halves = wide_bits(port, values);
  inputs[index].append(port, {halves.data(), halves.size(), Encoding::Bits});
}

std::size_t Session::State::free_input(std::string_view name) {
  const std::size_t index = input_index(name);
  if (!inputs[index].is_attached() && inputs[index].buffer().count > 0)
    fail("input '{}' already has queued values", name);
  inputs[index].clear();
  return index;
}

void Session::State::attach_input(std::string_view name, const runtime::InputBuffer& values) {
  const std::size_t index = free_input(name);
  if (design.inputs()[index].wide_type) return queue(name, values);
  inputs[index].attach(values);
}

void Session::State::attach_output(std::string_view name, void* data, std::size_t size, Type element,
                                   Encoding encoding) {
  const std::size_t index = output_index(name);
  const Type type = design.outputs()[index].wide_type.value_or(design.outputs()[index].type).element();
  const bool fits = element.is_float() ? fits_float(type, element)
                                       : !type.is_float() && type.fraction_bits() == 0 &&
                                             type.width() <= element.width() && common_type(type, element) == element;
  if (!fits) fail("output '{}' is {}, which {} cannot hold exactly", name, type.name(), element.name());
  outputs[index].attached = {data, encoding, nullptr, size};
}

const OutputState& Session::State::kept_output(std::string_view name) const {
  const OutputState& output = outputs[output_index(name)];
  if (output.went_to_caller) fail("output '{}' went to the memory that was attached to it", name);
  return output;
}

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
