// Tables, and the lines that several commands print.
#include "host/report/report.hpp"

#include <algorithm>
#include <cmath>

#include "datasets/names.hpp"
#include "host/report/page/report_page.hpp"
#include "support/warn.hpp"

namespace headrace {
namespace {

std::string origin_text(const InputOrigin& origin) {
  std::string text;
  if (!origin.columns.empty())
    text += fmt::format("column{} {} of ", origin.columns.size() > 1 ? "s" : "", datasets::short_list(origin.columns));
  if (!origin.array.empty()) text += fmt::format("array {} of ", datasets::quoted_excerpt(origin.array));
  text += origin.files[0].string();
  if (origin.files.size() > 1) text += fmt::format(" and {} more", origin.files.size() - 1);
  return origin.links.empty() ? text : text + ", " + origin.links;
}

}  // namespace

void Report::table(const std::vector<TextRow>& rows, std::size_t text_columns) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const TextRow& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const TextRow& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      text +=
          i < text_columns ? fmt::format("  {:<{}}", row[i], widths[i]) : fmt::format("  {:>{}}", row[i], widths[i]);
    }
    text += "\n";
  }
}

void Report::add_to_page(const Design& design, const std::string& command) const {
  try {
    add_to_report(design, command, json_text(json));
  } catch (const Error& error) {
    warn("report.html is not updated: {}", error.what());
  }
}

void Report::add_origins(const std::vector<InputOrigin>& origins) {
  Json sources = Json::array();
  for (const InputOrigin& origin : origins) {
    line("Input '{}' came from {}", origin.input, origin_text(origin));
    Json source = {{"input", origin.input},
                   {"files", std::vector<std::string>(origin.files.begin(), origin.files.end())}};
    if (!origin.array.empty()) source["array"] = origin.array;
    if (!origin.columns.empty()) source["columns"] = origin.columns;
    if (!origin.links.empty()) source["links"] = origin.links;
    sources.push_back(std::move(source));
  }
  json["input_sources"] = std::move(sources);
}

void Report::add_cycles(const SimulatedCycles& cycles) {
  if (!cycles.latency) return;
  json["latency_cycles"] = *cycles.latency;
  if (cycles.interval) json["interval_cycles"] = json_number(*cycles.interval);
  line("Simulated: latency {} cycles{}", *cycles.latency,
       cycles.interval ? fmt::format(", interval {:.6g} cycles", *cycles.interval) : "");
}

void Report::add_estimates(const Prediction& predicted, const std::string& device, bool fits,
                           const std::string& prefix) {
  json.update({{"dsp", predicted.dsp},
               {"lut", predicted.lut},
               {"ff", predicted.ff},
               {"bram36", predicted.bram36},
               {"fits", fits}});
  line("Estimated for {}: {}{} DSP, {} LUT, {} FF, {} BRAM36", device, prefix, with_commas(predicted.dsp),
       with_commas(predicted.lut), with_commas(predicted.ff), predicted.bram36);
}

std::string json_text(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n"; }

Json json_number(double value) { return value == std::floor(value) ? Json(std::llround(value)) : Json(value); }

}  // namespace headrace
