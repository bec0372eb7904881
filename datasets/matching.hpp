// Finds where in a file each of a design's inputs is.
#pragma once

#include <optional>

#include "datasets/data_file.hpp"
#include "datasets/input.hpp"
#include "headrace/error.hpp"

namespace headrace::datasets {

/// Where an input's values are.
struct MatchedArray {
  ArrayInfo array;
  /// If the array is a table, the place and the name of the column for each value.
  std::vector<std::size_t> columns = {};
  std::vector<std::string> column_names = {};
  /// Which of the files that lie side by side holds the array.
  std::size_t file = 0;
};

struct Match {
  /// Where each input's values are, in the order of the inputs.
  std::vector<MatchedArray> inputs;
  std::optional<MatchedArray> labels;
  std::size_t events = 0;
  std::vector<std::string> warnings;
};

/// What --array and --columns say.
struct Choices {
  Choice arrays;
  Choice columns;
};

/// An array does not have a row of its input's shape for each event.
class UnevenArrays : public Error {
 public:
  using Error::Error;
};

/// The entry of that name, readable or not, as we or h5py would have stored it, or else the only one so called inside
/// a group.
std::optional<std::string> find_by_name(const DataFile& file, const std::string& name, bool ignores_case = false);

/// Finds each input's array, and labels of `label_classes` classes if that is given. Fails if an input has no array of
/// its shape, if it is in doubt which one is meant, or if the arrays differ in their events.
Match match_arrays(const DataFile& file, const std::vector<Input>& inputs, const Choices& choices,
                   std::optional<std::size_t> label_classes);

}  // namespace headrace::datasets
