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
  std::size_t values = 0;
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    if (saturated_[i] == 0) continue;
    const Type type = inputs_[i].type.element();
    const std::string where = fmt::format("at '{}', whose {} holds {:g} to {:g}", inputs_[i].name, type.name(),
                                          type.lowest(), type.highest());
    if (inputs_[i].conversion) {
      warn("{} input value(s) wrapped, as they do in the model, {}", saturated_[i], where);
      continue;
    }
    parts.push_back(fmt::format("{} {}", saturated_[i], where));
    values += saturated_[i];
  }
  if (!parts.empty()) {
    warn("{} input value(s) saturated: {}. Give the inputs wider types, or calibrate on events like these", values,
         join(parts, "; "));
  }
  for (const auto& [stream, values] : unread_) {
    warn("{} value(s) from '{}' were left unread by '{}' when the last event ended, so no output reflects them", values,
         stream.first, stream.second);
  }
}

}  // namespace headrace
