// Builds a command's result as text and as JSON at once.
#pragma once

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "headrace/verify.hpp"
#include "support/text.hpp"

namespace headrace {

using Json = nlohmann::ordered_json;
using TextRow = std::vector<std::string>;

/// A command's result, for people and for programs.
struct Report {
  std::string text;
  Json json = Json::object();

  template <class... Args>
  void line(fmt::format_string<Args...> format, Args&&... args) {
    text += fmt::format(format, std::forward<Args>(args)...) + "\n";
  }
  /// The first `text_columns` are aligned left, and the rest right.
  void table(const std::vector<TextRow>& rows, std::size_t text_columns = 1);
  /// Adds the figures to the design's report.html. A directory that cannot be written costs only a warning.
  void add_to_page(const Design& design, const std::string& command) const;
  /// Says which array, columns or links each input came from, in text and as the key `input_sources`.
  void add_origins(const std::vector<InputOrigin>& origins);
  void add_cycles(const SimulatedCycles& cycles);
  /// `prefix` goes before the resources in the text.
  void add_estimates(const Prediction& predicted, const std::string& device, bool fits, const std::string& prefix = "");
};

/// Indented, with a line feed at the end. File names need not be UTF-8.
std::string json_text(const Json& json);
/// A whole number is written with no ".0".
Json json_number(double value);

}  // namespace headrace
