#include "host/cli/outputs.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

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

bool is_attached(const Port& port, Element element) {
  return !port.data_dependent && exact_element(port.type) == element;
}

void append_copied(const Session& session, const Port& port, datasets::EventWriter& writer, std::size_t array) {
  const Element element = exact_element(port.type);
  if (element == Element::Float32 || element == Element::Float64) {
    writer.append(array, session.output(port.name));
    return;
  }
  const std::vector<std::int64_t> bits = session.output_bits(port.name);
  if (element == Element::Int64) {
    writer.append(array, bits);
  } else if (element == Element::UInt64) {
    writer.append(array, std::vector<std::uint64_t>(bits.begin(), bits.end()));
  } else {
    std::vector<long double> values;
    for (const std::int64_t word : bits) {
      const long double steps = port.type.is_signed() ? static_cast<long double>(word)
                                                      : static_cast<long double>(static_cast<std::uint64_t>(word));
      values.push_back(std::ldexp(steps, -port.type.fraction_bits()));
    }
    writer.append(array, values);
  }
}

}  // namespace

Element exact_element(Type type) {
  if (!type.is_float() && type.fraction_bits() == 0) {
    return type.is_signed() || type.width() < 64 ? Element::Int64 : Element::UInt64;
  }
  if (holds_exactly<float>(type)) return Element::Float32;
  return holds_exactly<double>(type) ? Element::Float64 : Element::LongDouble;
}

Outputs::Outputs(const Design& design)
    : design_(design), floats_(design.outputs().size()), doubles_(design.outputs().size()) {
  for (const Port& port : design.outputs()) {
    arrays_.push_back({port.name, port.data_dependent ? std::vector<int>() : port.shape, exact_element(port.type)});
    if (port.data_dependent) arrays_.push_back({port.name + "_counts", {}, Element::Int64});
  }
}

RunReport Outputs::run(Session& session, const Chunk& chunk) {
  for (std::size_t i = 0; i < design_.outputs().size(); ++i) {
    const Port& port = design_.outputs()[i];
    const auto attach = [&](auto& values) {
      values.resize(chunk.events * port.values_per_event());
      session.attach_output(port.name, std::span(values));
    };
    if (is_attached(port, Element::Float32)) attach(floats_[i]);
    if (is_attached(port, Element::Float64)) attach(doubles_[i]);
  }
  return run_chunk(session, design_, chunk);
}

void Outputs::write(const Session& session, datasets::EventWriter& writer) const {
  std::size_t array = 0;
  for (std::size_t i = 0; i < design_.outputs().size(); ++i) {
    const Port& port = design_.outputs()[i];
    if (is_attached(port, Element::Float32)) {
      writer.append(array++, floats_[i]);
    } else if (is_attached(port, Element::Float64)) {
      writer.append(array++, doubles_[i]);
    } else {
      append_copied(session, port, writer, array++);
    }
    if (!port.data_dependent) continue;
    std::vector<std::int64_t> counts;
    for (const std::size_t words : session.output_words(port.name)) counts.push_back(words * port.type.lanes());
    writer.append(array++, counts);
  }
}

}  // namespace headrace::cli
