// Ranks one class's scores against the rest.
#include "host/verify/metrics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace headrace {
namespace {

/// One class's scores for the events that belong to it, and for those that do not, each in rising order.
std::pair<std::vector<float>, std::vector<float>> sorted_scores(std::span<const float> scores,
                                                                std::span<const int> labels, int label) {
  std::vector<float> signal;
  std::vector<float> background;
  for (std::size_t event = 0; event < labels.size(); ++event) {
    if (labels[event] < 0) continue;
    const float score = scores[event * (scores.size() / labels.size()) + label];
    (labels[event] == label ? signal : background)
        .push_back(std::isnan(score) ? -std::numeric_limits<float>::infinity() : score);
  }
  std::ranges::sort(signal);
  std::ranges::sort(background);
  return {signal, background};
}

}  // namespace

int top_class(std::span<const float> scores) {
  return static_cast<int>(std::ranges::max_element(scores) - scores.begin());
}

std::optional<double> accuracy(std::span<const float> scores, std::span<const int> labels) {
  double labelled = 0;
  double right = 0;
  for (std::size_t event = 0; event < labels.size(); ++event) {
    const std::size_t classes = scores.size() / labels.size();
    labelled += labels[event] >= 0;
    right += top_class(scores.subspan(event * classes, classes)) == labels[event];
  }
  return labelled > 0 ? std::optional(right / labelled) : std::nullopt;
}

std::optional<double> class_auc(std::span<const float> scores, std::span<const int> labels, int label) {
  const auto [signal, background] = sorted_scores(scores, labels, label);
  if (signal.empty() || background.empty()) return std::nullopt;
  double wins = 0;
  for (const float score : signal) {
    const auto [first_tie, past_ties] = std::equal_range(background.begin(), background.end(), score);
    wins += static_cast<double>(first_tie - background.begin()) + 0.5 * static_cast<double>(past_ties - first_tie);
  }
  return wins / static_cast<double>(signal.size()) / static_cast<double>(background.size());
}

std::vector<std::pair<double, double>> class_roc(std::span<const float> scores, std::span<const int> labels,
                                                 int label) {
  constexpr int kPointsPerDecade = 30;
  const auto [signal, background] = sorted_scores(scores, labels, label);
  const auto share_from = [](const std::vector<float>& sorted, float cut) {
    return static_cast<double>(sorted.end() - std::ranges::lower_bound(sorted, cut)) /
           static_cast<double>(sorted.size());
  };
  std::vector<std::pair<double, double>> curve;
  for (int point = -3 * kPointsPerDecade; point <= 0 && !signal.empty() && !background.empty(); ++point) {
    const double passing =
        std::ceil(std::pow(10, 1.0 * point / kPointsPerDecade) * static_cast<double>(background.size()));
    const float cut = background[background.size() - static_cast<std::size_t>(passing)];
    curve.emplace_back(share_from(background, cut), share_from(signal, cut));
  }
  return curve;
}

}  // namespace headrace
