#include "host/cli/layer_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/cli/saturation.hpp"
#include "host/cli/score_check.hpp"
#include "lang/number.hpp"

namespace headrace::cli {
namespace {

template <class Values>
double largest_finite(const Values& values, double largest) {
  for (const auto value : values) {
    const double size = std::abs(static_cast<double>(value));
    if (std::isfinite(size)) largest = std::max(largest, size);
  }
  return largest;
}

const network::LayerStream* trace_of(const network::SavedNetwork* saved, const std::string& kernel) {
  if (saved == nullptr) return nullptr;
  const auto found = std::ranges::find(saved->streams, kernel, &network::LayerStream::kernel);
  return found == saved->streams.end() ? nullptr : &*found;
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
    const network::LayerStream* trace = trace_of(saved, probe.kernel);
    if (trace == nullptr && probe.overflows.empty()) continue;
    const Type type = std::ranges::find(probed_.design.outputs(), probe.values, &Port::name)->type.element();
    rows_.push_back({trace != nullptr ? probe.kernel : probe.kernel + "." + probe.port, type, &probe, trace});
    if (trace == nullptr) continue;
    const kernels::Tiling& tiling = trace->tiling;
    for (int i = 0; i < tiling.rows * tiling.columns; ++i) {
      rows_.back().places.emplace_back(tiling.position(i / tiling.columns, i % tiling.columns),
                                       std::ldexp(1, -trace->exponents[i % tiling.columns]));
    }
  }
  if (saved != nullptr && !saved->is_exact.empty()) exact_.emplace(*saved);
}

std::vector<double> LayerCheck::Row::layer_values(std::size_t event) const {
  const double* const words = &values[event * trace->tiling.words() * trace->tiling.lanes()];
  std::vector<double> in_order;
  in_order.reserve(places.size());
  for (const auto& [place, scale] : places) in_order.push_back(words[place] * scale);
  return in_order;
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
  if (exact_) check_exactness(chunk);
  if (traced.layers.empty()) return;

  const network::LayerValues reference =
      evaluate(saved_->network, to_batch(saved_->network, probed_.design, chunk), traced);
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
  const std::size_t size = row.places.size();
  for (std::size_t event = 0; event < reference.size() / size; ++event) {
    const std::vector<double> values = row.layer_values(event);
    for (std::size_t i = 0; i < size; ++i) {
      const double expected = reference[event * size + i];
      const double error = distance(values[i], expected);
      row.squared_error += error * error;
      row.squared_reference += std::isfinite(expected) ? expected * expected : 0;
      row.largest_error = std::max(row.largest_error, error);
    }
  }
  row.compared += reference.size();
}

void LayerCheck::check_exactness(const Chunk& chunk) {
  const std::vector<Port>& ports = probed_.design.inputs();
  std::map<int, std::vector<double>> seen;
  for (std::size_t event = 0; event < chunk.events; ++event) {
    for (const int layer : saved_->network.inputs()) {
      const auto port = std::ranges::find(ports, saved_->network[layer].name, &Port::name);
      std::vector<double>& held = seen[layer];
      held.resize(port->values_per_event());
      const auto round_to_port = [&](const auto& given) {
        for (std::size_t i = 0; i < held.size(); ++i)
          held[i] = static_cast<double>(decode(encode(given[event * held.size() + i], port->type), port->type));
      };
      std::visit(round_to_port, chunk.inputs[port - ports.begin()]);
    }
    for (const Row& row : rows_) {
      if (row.trace != nullptr) seen[row.trace->layer] = row.layer_values(event);
    }
    exact_->add(seen);
  }
}

bool LayerCheck::describe(Report& report) const {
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
  return !exact_ || exact_->describe(report);
}

}  // namespace headrace::cli
