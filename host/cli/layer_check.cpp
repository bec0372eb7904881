#include "host/cli/layer_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/cli/score_check.hpp"

namespace headrace::cli {
namespace {

std::size_t count_outside(const InputValues& input, Type type) {
  const double lowest = type.lowest();
  const double highest = type.highest();
  const auto is_outside = [&](auto value) {
    return (value < lowest || value > highest) && !(type.is_float() && std::isinf(value));
  };
  return std::visit([&](const auto& values) { return std::ranges::count_if(values, is_outside); }, input);
}

template <class Values>
double largest_finite(const Values& values, double largest) {
  for (const auto value : values) {
    const double size = std::abs(static_cast<double>(value));
    if (std::isfinite(size)) largest = std::max(largest, size);
  }
  return largest;
}

const network::Trace* trace_of(const network::SavedNetwork* saved, const std::string& kernel) {
  if (saved == nullptr) return nullptr;
  const auto found = std::ranges::find(saved->traces, kernel, &network::Trace::kernel);
  return found == saved->traces.end() ? nullptr : &*found;
}

}  // namespace

LayerCheck::LayerCheck(const Workspace& workspace, const network::SavedNetwork* saved)
    : saved_(saved),
      probed_(add_probes(
          workspace.design(),
          [&](const std::string& kernel) { return saved == nullptr || trace_of(saved, kernel) != nullptr; })),
      session_(workspace.start(probed_.design, {})) {
  for (const Port& port : probed_.design.inputs()) rows_.push_back({"input " + port.name, port.type.element()});
  for (const Probe& probe : probed_.probes) {
    const network::Trace* trace = trace_of(saved, probe.kernel);
    if (trace == nullptr && probe.overflows.empty()) continue;
    const Type type = std::ranges::find(probed_.design.outputs(), probe.values, &Port::name)->type.element();
    rows_.push_back({trace != nullptr ? probe.kernel : probe.kernel + "." + probe.port, type, &probe, trace});
  }
}

void LayerCheck::add(const Chunk& chunk) {
  for (Row& row : rows_) {
    if (row.trace == nullptr) continue;
    row.values.resize(chunk.events * row.trace->tiling.words() * row.trace->tiling.lanes());
    session_.attach_output(row.probe->values, std::span(row.values));
  }
  run_chunk(session_, probed_.design, chunk);
  for (std::size_t i = 0; i < chunk.inputs.size(); ++i) {
    rows_[i].saturations += count_outside(chunk.inputs[i], rows_[i].type);
    std::visit([&](const auto& values) { rows_[i].largest_value = largest_finite(values, rows_[i].largest_value); },
               chunk.inputs[i]);
  }
  network::ReferenceOptions traced;
  for (Row& row : rows_) {
    if (row.probe != nullptr) count_overflows(row);
    row.largest_value = largest_finite(row.values, row.largest_value);
    if (row.trace != nullptr) traced.layers.push_back(row.trace->layer);
  }
  if (traced.layers.empty()) return;

  const network::Batch reference = evaluate(saved_->network, to_batch(saved_->network, probed_.design, chunk), traced);
  auto next = reference.begin();
  for (Row& row : rows_) {
    if (row.trace != nullptr) compare(row, *next++);
  }
}

void LayerCheck::count_overflows(Row& row) const {
  for (const std::string& name : row.probe->overflows) {
    row.saturations += std::ranges::count_if(session_.output_bits(name), [](std::int64_t bit) { return bit != 0; });
  }
}

void LayerCheck::compare(Row& row, const std::vector<float>& reference) const {
  const kernels::Tiling& tiling = row.trace->tiling;
  const std::size_t size = tiling.rows * tiling.columns;
  const std::size_t padded_size = tiling.words() * tiling.lanes();
  const std::size_t events = reference.size() / size;

  std::vector<int> positions;
  std::vector<double> scales;
  for (int i = 0; i < tiling.rows * tiling.columns; ++i) {
    positions.push_back(tiling.position(i / tiling.columns, i % tiling.columns));
    scales.push_back(std::ldexp(1, -row.trace->exponents[i % tiling.columns]));
  }
  for (std::size_t event = 0; event < events; ++event) {
    for (std::size_t i = 0; i < size; ++i) {
      const double expected = reference[event * size + i];
      const double error = distance(row.values[event * padded_size + positions[i]] * scales[i], expected);
      row.squared_error += error * error;
      row.squared_reference += std::isfinite(expected) ? expected * expected : 0;
      row.largest_error = std::max(row.largest_error, error);
    }
  }
  row.compared += reference.size();
}

void LayerCheck::describe(Report& report) const {
  std::vector<TextRow> table{{"where", "type", "saturated"}};
  if (saved_ != nullptr) table[0].insert(table[0].end(), {"rms value", "rms error", "largest error"});
  std::size_t saturations = 0;
  Json layers = Json::array();
  for (const Row& row : rows_) {
    saturations += row.saturations;
    table.push_back({row.name, row.type.name(), with_commas(row.saturations)});
    layers.push_back({{"name", row.name}, {"type", row.type.name()}, {"saturations", row.saturations}});
    if (row.largest_value > 0) layers.back()["largest_value"] = row.largest_value;
    if (row.compared == 0) continue;
    const auto add_figure = [&](const char* key, double figure) {
      table.back().push_back(fmt::format("{:.2e}", figure));
      layers.back()[key] = figure;
    };
    add_figure("rms_value", std::sqrt(row.squared_reference / static_cast<double>(row.compared)));
    add_figure("rms_error", std::sqrt(row.squared_error / static_cast<double>(row.compared)));
    add_figure("largest_error", row.largest_error);
  }
  report.json.update({{"saturations", saturations}, {"layers", layers}});
  report.line("Values that saturated or wrapped{}:", saved_ != nullptr ? ", and errors against float32" : "");
  report.table(table, 2);
}

}  // namespace headrace::cli
