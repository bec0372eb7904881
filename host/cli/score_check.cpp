#include "host/cli/score_check.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/cli/metrics.hpp"

namespace headrace::cli {

double distance(double value, double reference) {
  if (value == reference || (std::isnan(value) && std::isnan(reference))) return 0;
  const double difference = std::abs(value - reference);
  return std::isnan(difference) ? std::numeric_limits<double>::infinity() : difference;
}

void ScoreCheck::add(const std::vector<double>& scores, const std::vector<float>& reference,
                     const std::vector<int>& labels) {
  for (std::size_t first = 0; first < reference.size(); first += size_) {
    const std::span ours = std::span(scores).subspan(first, size_);
    const std::span theirs = std::span(reference).subspan(first, size_);
    double error = 0;
    for (std::size_t i = 0; i < size_; ++i) error = std::max(error, distance(ours[i], theirs[i]));
    ++compared_;
    same_class_ += std::ranges::max_element(ours) - ours.begin() == top_class(theirs);
    error_total_ += error;
    largest_error_ = std::max(largest_error_, error);
  }
  if (labels.empty()) return;
  labels_.insert(labels_.end(), labels.begin(), labels.end());
  scores_.insert(scores_.end(), scores.begin(), scores.end());
  reference_.insert(reference_.end(), reference.begin(), reference.end());
}

Json ScoreCheck::describe(Report& report) const {
  Json json = Json::object();
  if (compared_ > 0) {
    const auto events = static_cast<double>(compared_);
    report.line("'{}' against float32 on {} events:", name_, with_commas(events));
    if (size_ > 1) {
      json["agreement"] = static_cast<double>(same_class_) / events;
      report.line("  same top class: {:.2f}%", 100 * static_cast<double>(same_class_) / events);
    }
    json.update({{"mean_largest_error", error_total_ / events}, {"largest_error", largest_error_}});
    report.line("  each event's largest error: mean {:.3g}, worst {:.3g}", error_total_ / events, largest_error_);
  }
  if (!labels_.empty()) describe_labels(report, json);
  return json;
}

void ScoreCheck::describe_labels(Report& report, Json& json) const {
  std::vector<TextRow> rows{{"", "accuracy"}};
  for (std::size_t label = 0; label < size_; ++label) rows[0].push_back(fmt::format("AUC {}", label));
  const auto add_row = [&](const std::string& engine, const std::string& prefix, const std::vector<float>& scores) {
    const std::optional<double> right = accuracy(scores, labels_);
    json[prefix + "accuracy"] = right ? Json(*right) : Json();
    rows.push_back({engine, right ? fmt::format("{:.2f}%", 100 * *right) : "-"});
    for (std::size_t label = 0; label < size_; ++label) {
      const std::optional<double> area = class_auc(scores, labels_, static_cast<int>(label));
      json[prefix + "auc"].push_back(area ? Json(*area) : Json());
      json[prefix + "roc"].push_back(class_roc(scores, labels_, static_cast<int>(label)));
      rows.back().push_back(area ? fmt::format("{:.4f}", *area) : "-");
    }
  };
  add_row("emulator", "", scores_);
  if (!reference_.empty()) add_row("float32", "float_", reference_);
  report.line("'{}' against the labels:", name_);
  report.table(rows);
}

}  // namespace headrace::cli
