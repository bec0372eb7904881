#include "host/cli/report.hpp"

#include <algorithm>
#include <cmath>

#include "host/report/report_page.hpp"

namespace headrace::cli {
namespace {

/// File names need not be UTF-8.
std::string json_text(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n"; }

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
    fmt::print(stderr, "warning: report.html is not updated: {}\n", error.what());
  }
}

Outcome Report::finish(bool passed) const { return {text, json_text(json), passed}; }

std::string error_json(const std::string& message) { return json_text({{"error", message}}); }

Json json_number(double value) { return value == std::floor(value) ? Json(std::llround(value)) : Json(value); }

}  // namespace headrace::cli
