#include "datasets/jets.hpp"

#include <algorithm>

#include "datasets/event_writer.hpp"
#include "datasets/toy_jet.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

void check_jet_shape(const JetShape& shape) {
  if (shape.classes != 4 && shape.classes != 5) fail("synthetic jets have 4 or 5 classes, not {}", shape.classes);
  constexpr int largest = 1000;
  for (const int size : {shape.cpf.rows, shape.cpf.features, shape.npf.rows, shape.npf.features, shape.sv.rows,
                         shape.sv.features, shape.globalvars}) {
    if (size < 1 || size > largest) fail("synthetic jets have 1 to {} rows and features, not {}", largest, size);
  }
}

/// A narrower row drops the last features, and a wider one gains noise.
void append_features(std::vector<float>& values, std::span<const double> features, std::size_t width,
                     portable::Random& random) {
  for (std::size_t i = 0; i < width; ++i) {
    values.push_back(static_cast<float>(i < features.size() ? features[i] : random.bell()));
  }
}

template <class Row>
void append_padded(std::vector<float>& values, const std::vector<Row>& rows, JetShape::Table table,
                   portable::Random& random) {
  const std::size_t end = values.size() + static_cast<std::size_t>(table.rows) * table.features;
  for (std::size_t row = 0; row < rows.size() && values.size() < end; ++row) {
    append_features(values, rows[row], table.features, random);
  }
  values.resize(end);
}

Flavour flavour_of(int label, int classes, portable::Random& random) {
  if (classes == 5) return static_cast<Flavour>(label);
  return static_cast<Flavour>(label == 0 ? random.below(2) : label + 1);
}

}  // namespace

Jets generate_jets(std::uint64_t seed, std::size_t first, std::size_t count, const JetShape& shape) {
  check_jet_shape(shape);
  Jets jets;
  jets.cpf.reserve(count * shape.cpf.rows * shape.cpf.features);
  jets.npf.reserve(count * shape.npf.rows * shape.npf.features);
  for (std::size_t index = first; index < first + count; ++index) {
    portable::Random random(seed, index);
    const int label = random.below(shape.classes);
    const ToyJet jet = make_toy_jet(flavour_of(label, shape.classes, random), random);
    append_padded(jets.cpf, jet.charged, shape.cpf, random);
    append_padded(jets.npf, jet.neutral, shape.npf, random);
    append_padded(jets.sv, jet.vertices, shape.sv, random);
    append_features(jets.globalvars, jet.global, shape.globalvars, random);
    jets.gen.push_back(static_cast<float>(jet.log_lifetime));
    for (int candidate = 0; candidate < shape.classes; ++candidate) jets.truth.push_back(candidate == label ? 1 : 0);
  }
  return jets;
}

void write_jets(const std::filesystem::path& path, std::size_t events, std::uint64_t seed, const JetShape& shape) {
  check_jet_shape(shape);
  EventWriter writer(path, {{"cpf", {shape.cpf.rows, shape.cpf.features}},
                            {"npf", {shape.npf.rows, shape.npf.features}},
                            {"sv", {shape.sv.rows, shape.sv.features}},
                            {"globalvars", {shape.globalvars}},
                            {"gen", {1}},
                            {"truth", {shape.classes}}});
  constexpr std::size_t chunk = 1024;
  for (std::size_t first = 0; first < events; first += chunk) {
    const Jets jets = generate_jets(seed, first, std::min(chunk, events - first), shape);
    std::size_t array = 0;
    for (const auto* values : {&jets.cpf, &jets.npf, &jets.sv, &jets.globalvars, &jets.gen, &jets.truth}) {
      writer.append(array++, *values);
    }
  }
  writer.commit();
}

}  // namespace headrace::datasets
