// Judges one output of the emulator against the float reference and the labels.
#pragma once

#include <string>
#include <vector>

#include "headrace/verify.hpp"

namespace headrace {

class ScoreCheck {
 public:
  ScoreCheck(std::string name, std::size_t values_per_event) : name_(std::move(name)), size_(values_per_event) {}

  /// `reference` and `labels` are empty where there are none.
  void add(const std::vector<double>& scores, const std::vector<float>& reference, const std::vector<int>& labels);
  OutputScores result() const;

 private:
  LabelScores against_labels(const std::vector<float>& scores) const;

  std::string name_;
  std::size_t size_;
  std::size_t compared_ = 0;
  std::size_t same_class_ = 0;
  double error_total_ = 0;
  double largest_error_ = 0;
  /// Scores are kept only if there are labels to rank them by.
  std::vector<int> labels_;
  std::vector<float> scores_;
  std::vector<float> reference_;
};

}  // namespace headrace
