#pragma once

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "host/cli/commands.hpp"
#include "support/text.hpp"

namespace headrace::cli {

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
  Outcome finish(bool passed = true) const;
};

/// A whole number is written with no ".0".
Json json_number(double value);

}  // namespace headrace::cli
