#pragma once

#include <CLI/CLI.hpp>
#include <charconv>
#include <functional>
#include <limits>

#include "host/cli/commands.hpp"

namespace headrace::cli {

/// Adds a command by its name, summary and action, and returns it for its options to be added. It has --json already.
using AddCommand = std::function<CLI::App*(const std::string&, const std::string&, const std::function<Outcome()>&)>;

/// CLI11 alone would wrap a negative count round, and read 010 as eight.
inline CLI::Validator whole_number(std::uint64_t least, std::uint64_t most = std::numeric_limits<std::int64_t>::max()) {
  const auto check = [=](std::string& text) -> std::string {
    std::uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size() || value < least || value > most) {
      return "'" + text + "' is not a whole number from " + std::to_string(least) + " to " + std::to_string(most);
    }
    text = std::to_string(value);
    return "";
  };
  return {check, ""};
}

}  // namespace headrace::cli
