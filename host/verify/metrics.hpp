// How well scores match labels: accuracy, and ROC curves with their areas.
#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace headrace {

/// The first of the largest.
int top_class(std::span<const float> scores);

/// Scores are events x classes. Events with a negative label count for nothing. Absent if no event is labelled.
std::optional<double> accuracy(std::span<const float> scores, std::span<const int> labels);

/// The area under the ROC curve of one class against the rest, with ties counted as half and NaN as the lowest score.
/// Absent if either side has no events.
std::optional<double> class_auc(std::span<const float> scores, std::span<const int> labels, int label);

/// That curve as (false, true) positive rates, at false rates spaced evenly on a logarithmic scale from 0.001 to 1.
std::vector<std::pair<double, double>> class_roc(std::span<const float> scores, std::span<const int> labels, int label);

}  // namespace headrace
