#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "datasets/data_file.hpp"

namespace headrace::datasets {

/// A design's input: its name and one event's shape.
struct Input {
  std::string name;
  std::vector<int> shape;
  /// For files that hold raw bits: how many a value has, and what they mean.
  int bits = 0;
  std::function<long double(std::uint64_t)> decode = {};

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

/// Whether the files hold one input each, and so the same events.
bool hold_one_input_each(const std::vector<std::filesystem::path>& paths, const std::vector<Input>& inputs);
/// Those files as one, with each array under its input's name: the name of the array or of the file, or else in order.
std::unique_ptr<DataFile> open_side_by_side(const std::vector<std::filesystem::path>& paths,
                                            const std::vector<Input>& inputs);

}  // namespace headrace::datasets
