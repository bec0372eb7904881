// The words in which saturated and unread values are reported.
#include "host/run/losses.hpp"

#include <fmt/core.h>

#include <numeric>

#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace {

void Losses::add(const RunResult& result) {
  for (std::size_t i = 0; i < saturated_.size(); ++i) saturated_[i] += result.saturated[i];
  for (const Unread& stream : result.report.unread) unread_[{stream.source, stream.reader}] += stream.values;
}

std::size_t Losses::saturated_values() const { return std::reduce(saturated_.begin(), saturated_.end()); }

std::size_t Losses::unread_values() const {
  std::size_t total = 0;
  for (const auto& [stream, values] : unread_) total += values;
  return total;
}

void Losses::warn_of_any() const {
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    if (saturated_[i] == 0) continue;
    const Type type = inputs_[i].type.element();
    parts.push_back(fmt::format("{} at '{}', whose {} holds {:g} to {:g}", saturated_[i], inputs_[i].name, type.name(),
                                type.lowest(), type.highest()));
  }
  if (!parts.empty()) {
    warn("{} input value(s) saturated: {}. Give the inputs wider types, or calibrate on events like these",
         saturated_values(), join(parts, "; "));
  }
  for (const auto& [stream, values] : unread_) {
    warn("{} value(s) from '{}' were left unread by '{}' when the last event ended, so no output reflects them", values,
         stream.first, stream.second);
  }
}

}  // namespace headrace
