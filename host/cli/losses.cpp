// The words in which saturated and unread values are reported.
#include "host/cli/losses.hpp"

#include <fmt/core.h>

#include <numeric>

#include "support/text.hpp"

namespace headrace::cli {

void Losses::add_run(const RunReport& run) {
  for (const Unread& stream : run.unread) unread_[{stream.source, stream.reader}] += stream.values;
}

std::size_t Losses::saturated_values() const { return std::reduce(saturated_.begin(), saturated_.end()); }

std::size_t Losses::unread_values() const {
  std::size_t total = 0;
  for (const auto& [stream, values] : unread_) total += values;
  return total;
}

std::vector<std::string> Losses::warnings() const {
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    if (saturated_[i] == 0) continue;
    const Type type = inputs_[i].type.element();
    parts.push_back(fmt::format("{} at '{}', whose {} holds {:g} to {:g}", saturated_[i], inputs_[i].name, type.name(),
                                type.lowest(), type.highest()));
  }
  std::vector<std::string> warnings;
  if (!parts.empty()) {
    warnings.push_back(
        fmt::format("{} input value(s) saturated: {}. Give the inputs wider types, or calibrate on events like these",
                    saturated_values(), join(parts, "; ")));
  }
  for (const auto& [stream, values] : unread_) {
    warnings.push_back(fmt::format(
        "{} value(s) from '{}' were left unread by '{}' when the last event ended, so no output reflects them", values,
        stream.first, stream.second));
  }
  return warnings;
}

}  // namespace headrace::cli
