#pragma once

#include <optional>

#include "datasets/data_file.hpp"

namespace headrace::datasets {

/// A design's input: its name and one event's shape.
struct Input {
  std::string name;
  std::vector<int> shape;

  std::size_t values_per_event() const { return value_count(Shape(shape.begin(), shape.end())); }
};

/// Where an input's values are.
struct MatchedArray {
  ArrayInfo array;
  /// Its first value within an event, where the rows of a table hold several inputs.
  std::size_t offset = 0;
};

struct Match {
  /// One for each input.
  std::vector<MatchedArray> inputs;
  std::optional<ArrayInfo> labels;
  std::size_t events = 0;
};

/// Finds each input's array, and labels of `label_classes` classes unless that is 0. Fails if an input has no array of
/// its shape, or the arrays differ in their events.
Match match_arrays(const DataFile& file, const std::vector<Input>& inputs, std::size_t label_classes);

}  // namespace headrace::datasets
