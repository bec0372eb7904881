#include "host/cli/outputs.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace headrace::cli {
namespace {

using datasets::Element;

template <class Float>
bool holds_exactly(Type type) {
  using Limits = std::numeric_limits<Float>;
  if (type.is_float()) {
    return type.fraction_bits() < Limits::digits && (1 << (type.exponent_bits() - 1)) <= Limits::max_exponent;
  }
  return type.width() <= Limits::digits && type.integer_bits() < Limits::max_exponent &&
         -type.fraction_bits() >= Limits::min_exponent;
}

Element exact_element(Type type) {
  if (!type.is_float() && type.fraction_bits() == 0) {
    return type.is_signed() || type.width() < 64 ? Element::Int64 : Element::UInt64;
  }
  if (holds_exactly<float>(type)) return Element::Float32;
  return holds_exactly<double>(type) ? Element::Float64 : Element::LongDouble;
}

bool is_attached(const Port& port, Element element) {
  return !port.data_dependent && exact_element(port.type) == element;
}

ExactValues copied_values(const Session& session, const Port& port) {
  const Element element = exact_element(port.type);
  if (element == Element::Float32 || element == Element::Float64) return session.output(port.name);
  std::vector<std::int64_t> bits = session.output_bits(port.name);
  if (element == Element::Int64) return bits;
  if (element == Element::UInt64) return std::vector<std::uint64_t>(bits.begin(), bits.end());
  std::vector<long double> values;
  for (const std::int64_t word : bits) {
    const long double steps = port.type.is_signed() ? static_cast<long double>(word)
                                                    : static_cast<long double>(static_cast<std::uint64_t>(word));
    values.push_back(std::ldexp(steps, -port.type.fraction_bits()));
  }
  return values;
}

std::vector<std::int64_t> values_in_each_event(const Session& session, const Port& port) {
  std::vector<std::int64_t> counts;
  for (const std::size_t words : session.output_words(port.name)) counts.push_back(words * port.type.lanes());
  return counts;
}

}  // namespace

std::vector<datasets::OutputArray> hosted_arrays(const std::vector<Port>& outputs, bool is_reference) {
  std::vector<datasets::OutputArray> arrays;
  arrays.reserve(outputs.size());
  for (const Port& port : outputs)
    arrays.push_back({port.name, port.shape, is_reference ? Element::Float32 : exact_element(port.type)});
  return arrays;
}

Outputs::Outputs(const Design& design)
    : design_(design), floats_(design.outputs().size()), doubles_(design.outputs().size()) {
  for (const Port& port : design.outputs()) {
    arrays_.push_back({port.name, port.data_dependent ? std::vector<int>() : port.shape, exact_element(port.type)});
    if (port.data_dependent) arrays_.push_back({port.name + "_counts", {}, Element::Int64});
  }
}

void Outputs::attach(Session& session, std::size_t events) {
  for (std::size_t i = 0; i < design_.outputs().size(); ++i) {
    const Port& port = design_.outputs()[i];
    const auto make_room = [&](auto& values) {
      values.resize(events * port.values_per_event());
      session.attach_output(port.name, std::span(values));
    };
    if (is_attached(port, Element::Float32)) make_room(floats_[i]);
    if (is_attached(port, Element::Float64)) make_room(doubles_[i]);
  }
}

RunReport Outputs::run(Session& session, const Chunk& chunk) {
  attach(session, chunk.events);
  return run_chunk(session, design_, chunk);
}

std::vector<ExactValues> Outputs::take(const Session& session) {
  std::vector<ExactValues> taken;
  for (std::size_t i = 0; i < design_.outputs().size(); ++i) {
    const Port& port = design_.outputs()[i];
    taken.push_back(is_attached(port, Element::Float32)   ? ExactValues(std::exchange(floats_[i], {}))
                    : is_attached(port, Element::Float64) ? ExactValues(std::exchange(doubles_[i], {}))
                                                          : copied_values(session, port));
    if (port.data_dependent) taken.emplace_back(values_in_each_event(session, port));
  }
  return taken;
}

void Outputs::write(const Session& session, datasets::EventWriter& writer) {
  std::size_t array = 0;
  const auto append = [&](const auto& values) { writer.append(array++, values); };
  for (std::size_t i = 0; i < design_.outputs().size(); ++i) {
    const Port& port = design_.outputs()[i];
    // The attached buffers stay, for the next chunk.
    if (is_attached(port, Element::Float32)) {
      append(floats_[i]);
    } else if (is_attached(port, Element::Float64)) {
      append(doubles_[i]);
    } else {
      std::visit(append, copied_values(session, port));
    }
    if (port.data_dependent) append(values_in_each_event(session, port));
  }
}

}  // namespace headrace::cli
