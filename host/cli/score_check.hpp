#pragma once

#include <string>
#include <vector>

#include "host/cli/report.hpp"

namespace headrace::cli {

/// One output of the emulator, against the float reference and the labels.
class ScoreCheck {
 public:
  ScoreCheck(std::string name, std::size_t values_per_event) : name_(std::move(name)), size_(values_per_event) {}

  /// `reference` and `labels` are empty where there are none.
  void add(const std::vector<double>& scores, const std::vector<float>& reference, const std::vector<int>& labels);
  /// Adds lines to the report, and returns the figures.
  Json describe(Report& report) const;

 private:
  void describe_labels(Report& report, Json& json) const;

  std::string name_;
  std::size_t size_;
  std::size_t compared_ = 0;
  std::size_t same_class_ = 0;
  double error_total_ = 0;
  double largest_error_ = 0;
  /// Kept only with labels, to rank.
  std::vector<int> labels_;
  std::vector<float> scores_;
  std::vector<float> reference_;
};

/// How far a value is from the reference: 0 if they are both NaN, and infinite if only one is.
double distance(double value, double reference);

}  // namespace headrace::cli
