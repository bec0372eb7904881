// Sums each event's largest error, and keeps labelled scores for the ROC curves.
#include "host/verify/score_check.hpp"

#include "host/verify/compare.hpp"
#include "host/verify/metrics.hpp"

namespace headrace {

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

OutputScores ScoreCheck::result() const {
  OutputScores made{name_};
  if (compared_ > 0) {
    const auto events = static_cast<double>(compared_);
    made.errors = {size_ > 1 ? std::optional(static_cast<double>(same_class_) / events) : std::nullopt,
                   error_total_ / events, largest_error_};
  }
  if (!labels_.empty()) made.labels = against_labels(scores_);
  if (!reference_.empty()) made.float_labels = against_labels(reference_);
  return made;
}

LabelScores ScoreCheck::against_labels(const std::vector<float>& scores) const {
  LabelScores made{accuracy(scores, labels_), {}, {}};
  for (int label = 0; label < static_cast<int>(size_); ++label) {
    made.auc.push_back(class_auc(scores, labels_, label));
    made.roc.push_back(class_roc(scores, labels_, label));
  }
  return made;
}

}  // namespace headrace
