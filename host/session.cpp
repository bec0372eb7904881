// A Session's calls, which check and keep the values at a design's ports.
#include "headrace/session.hpp"

#include <algorithm>

#include "host/off_chip/array_values.hpp"
#include "host/session_state.hpp"
#include "manager/off_chip.hpp"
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

std::size_t Session::State::output_index(std::string_view name) const {
  return design.data().ports_of_host(false)[find_named(design.outputs(), name, "output")];
}

std::size_t Session::State::array_index(std::string_view name) const {
  const std::size_t index = find_named(design.off_chip_arrays(), name, "off-chip array");
  if (open_run) fail("'{}' cannot be read or written between the chunks of a run; end it with run() first", name);
  return index;
}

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
  const Type type = output_port(index).wide_type.value_or(output_port(index).type).element();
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
  if (options.memory_latency < 0 || !(options.memory_bytes_per_cycle >= 0))
    fail("the latency and the bandwidth of off-chip memory cannot be negative");
  const DesignData& data = state_->design.data();
  for (const Parameter& parameter : data.parameters) state_->parameters.push_back(parameter.initial);
  state_->arrays.resize(data.arrays.size());
  state_->inputs.resize(data.host_inputs.size());
  state_->marked_events.resize(data.host_inputs.size());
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

void Session::write_off_chip(std::string_view name, const std::vector<double>& values, std::size_t first) {
  const std::size_t i = state_->array_index(name);
  write_array(design().off_chip_arrays()[i], state_->arrays[i], first,
              {values.data(), values.size(), Encoding::Double});
}
void Session::write_off_chip(std::string_view name, std::span<const float> values, std::size_t first) {
  const std::size_t i = state_->array_index(name);
  write_array(design().off_chip_arrays()[i], state_->arrays[i], first, {values.data(), values.size(), Encoding::Float});
}
void Session::write_off_chip_bits(std::string_view name, const std::vector<std::int64_t>& bits, std::size_t first) {
  const std::size_t i = state_->array_index(name);
  write_array(design().off_chip_arrays()[i], state_->arrays[i], first, {bits.data(), bits.size(), Encoding::Bits});
}

std::vector<std::int64_t> Session::read_off_chip_bits(std::string_view name, std::size_t first,
                                                      std::optional<std::size_t> count) const {
  const std::size_t i = state_->array_index(name);
  return read_array(design().off_chip_arrays()[i], state_->arrays[i], first, count);
}

std::vector<double> Session::read_off_chip(std::string_view name, std::size_t first,
                                           std::optional<std::size_t> count) const {
  const OffChipArray& array = design().off_chip_arrays()[state_->array_index(name)];
  return output_values({array.name, array.type, {}}, read_off_chip_bits(name, first, count));
}

std::size_t Session::off_chip_used(std::string_view name) const {
  const std::size_t i = state_->array_index(name);
  return state_->arrays[i].size() / element_bytes(design().off_chip_arrays()[i].type);
}

void Session::clear_off_chip() {
  for (const OffChipArray& array : design().off_chip_arrays()) state_->arrays[state_->array_index(array.name)].clear();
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
  return output_values(state_->output_port(state_->output_index(name)), state_->kept_output(name).bits);
}

std::vector<std::size_t> Session::output_words(std::string_view name) const {
  const std::size_t index = state_->output_index(name);
  const Port& port = state_->output_port(index);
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
  const std::vector<double> lanes = output_values(state_->output_port(state_->output_index(name)), *output.latest_word);
  if (lanes.size() != 1) fail("output '{}' has {} lanes; use output()", name, lanes.size());
  return lanes[0];
}

}  // namespace headrace
