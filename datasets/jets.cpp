// Lays toy jets out as zero-padded arrays with one-hot labels, and writes them in chunks.
#include "datasets/jets.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <xtensor/xadapt.hpp>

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

/// A view of one array of Jets, indexed by jet, row and feature.
using JetTables = xt::xtensor_adaptor<std::vector<float>&, 3>;

/// Sizes the empty vector `values` to hold a table of zeros for each jet, and returns a view of it.
JetTables zeroed_tables(std::vector<float>& values, std::size_t jets, JetShape::Table table) {
  const std::array<std::size_t, 3> shape{jets, static_cast<std::size_t>(table.rows),
                                         static_cast<std::size_t>(table.features)};
  values.resize(shape[0] * shape[1] * shape[2]);
  return xt::adapt(values, shape);
}

/// Rows and features that do not fit the jet's table are dropped, and a table wider than `rows` gains noise.
template <class Rows>
void fill_table(JetTables& tables, std::size_t jet, const Rows& rows, portable::Random& random) {
  for (std::size_t row = 0; row < std::min(rows.size(), tables.shape(1)); ++row) {
    for (std::size_t feature = 0; feature < tables.shape(2); ++feature)
      tables(jet, row, feature) = static_cast<float>(feature < rows[row].size() ? rows[row][feature] : random.bell());
  }
}

Flavour flavour_of(int label, int classes, portable::Random& random) {
  if (classes == 5) return static_cast<Flavour>(label);
  return static_cast<Flavour>(label == 0 ? random.below(2) : label + 1);
}

}  // namespace

Jets generate_jets(std::uint64_t seed, std::size_t first, std::size_t count, const JetShape& shape) {
  check_jet_shape(shape);
  Jets jets;
  JetTables cpf = zeroed_tables(jets.cpf, count, shape.cpf);
  JetTables npf = zeroed_tables(jets.npf, count, shape.npf);
  JetTables sv = zeroed_tables(jets.sv, count, shape.sv);
  JetTables globalvars = zeroed_tables(jets.globalvars, count, {1, shape.globalvars});
  JetTables truth = zeroed_tables(jets.truth, count, {1, shape.classes});
  for (std::size_t index = 0; index < count; ++index) {
    portable::Random random(seed, first + index);
    const int label = random.below(shape.classes);
    const ToyJet jet = make_toy_jet(flavour_of(label, shape.classes, random), random);
    fill_table(cpf, index, jet.charged, random);
    fill_table(npf, index, jet.neutral, random);
    fill_table(sv, index, jet.vertices, random);
    fill_table(globalvars, index, std::span(&jet.global, 1), random);
    jets.gen.push_back(static_cast<float>(jet.log_lifetime));
    truth(index, 0, label) = 1;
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
