#include "datasets/matching.hpp"

#include <algorithm>

#include "datasets/names.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

Shape without_unit_axes(Shape shape) {
  std::erase(shape, 1);
  return shape;
}

/// Equal sizes are not enough: 32x32x3 images would be scrambled as 3x32x32.
bool fits_input(const ArrayInfo& array, const Input& input) {
  const Shape given = without_unit_axes(array.event_shape());
  const Shape wanted = without_unit_axes(Shape(input.shape.begin(), input.shape.end()));
  return value_count(given) == value_count(wanted) && (given == wanted || given.size() == 1 || wanted.size() == 1);
}

std::string wanted_shape(const Input& input) {
  std::string text = "[events";
  for (const int size : input.shape) text += fmt::format(", {}", size);
  return text + "]";
}

[[noreturn]] void fail_wrong_shape(const DataFile& file, const ArrayInfo& array, const Input& input) {
  fail("{}: has shape {}, but input {} needs {}", file.describe(array.name), shape_text(array.shape),
       quoted_excerpt(input.name), wanted_shape(input));
}

std::string_view last_component(std::string_view path) { return path.substr(path.rfind('/') + 1); }

/// The array of that name, as we or h5py would have stored it, or else the only one so called inside a group.
const ArrayInfo* find_by_name(const DataFile& file, const std::string& name) {
  for (const std::string& spelling : {name, escaped_name(name), name.substr(name.starts_with('/') ? 1 : 0)}) {
    if (const ArrayInfo* array = file.find(spelling)) return array;
  }
  const ArrayInfo* nested = nullptr;
  for (const ArrayInfo& array : file.arrays()) {
    if (!array.name.ends_with("/" + name)) continue;
    if (nested != nullptr) return nullptr;
    nested = &array;
  }
  return nested;
}

const ArrayInfo& match_by_name(const DataFile& file, const Input& input) {
  const ArrayInfo* found = find_by_name(file, input.name);
  const ArrayInfo& array = found != nullptr ? *found : file.array(input.name);
  if (!fits_input(array, input)) fail_wrong_shape(file, array, input);
  return array;
}

const ArrayInfo& match_only_input(const DataFile& file, const Input& input) {
  const ArrayInfo* named = find_by_name(file, input.name);
  // A table's column can share the input's name by chance, as x does.
  if (named != nullptr && (!file.is_table() || fits_input(*named, input))) return match_by_name(file, input);
  if (file.is_table() && fits_input(file.array(""), input)) return file.array("");

  std::vector<const ArrayInfo*> fitting;
  for (const ArrayInfo& array : file.arrays()) {
    if (fits_input(array, input)) fitting.push_back(&array);
  }
  // Labels that happen to fit are not the data, unless the file has nothing else.
  if (file.arrays().size() > 1) {
    std::erase_if(fitting, [](const ArrayInfo* array) { return is_label_name(last_component(array->name)); });
  }
  if (fitting.size() == 1) return *fitting[0];
  if (fitting.empty()) {
    if (file.arrays().size() == 1 || file.is_table()) fail_wrong_shape(file, file.arrays()[0], input);
    fail("{}: no array fits input {}, which needs {}; {}", file.path().string(), quoted_excerpt(input.name),
         wanted_shape(input), file.contents());
  }
  fail("{}: arrays {} and {} both fit input {}; give the right one that name", file.path().string(),
       quoted_excerpt(fitting[0]->name), quoted_excerpt(fitting[1]->name), quoted_excerpt(input.name));
}

/// As in hls4ml's test bench data, each row holds all inputs, one after the other.
std::vector<MatchedArray> split_rows(const DataFile& file, const std::vector<Input>& inputs) {
  const ArrayInfo& table = file.array("");
  std::vector<MatchedArray> parts;
  std::vector<std::string> needs;
  std::size_t offset = 0;
  for (const Input& input : inputs) {
    parts.push_back({table, offset});
    needs.push_back(fmt::format("{} for {}", input.values_per_event(), quoted_excerpt(input.name)));
    offset += input.values_per_event();
  }
  if (offset != table.values_per_event()) {
    fail("{}: its rows have {} values, but the inputs need {}: {}", file.path().string(), table.values_per_event(),
         offset, join(needs, ", "));
  }
  return parts;
}

std::vector<MatchedArray> match_inputs(const DataFile& file, const std::vector<Input>& inputs) {
  if (inputs.size() == 1) return {{match_only_input(file, inputs[0])}};
  const auto is_named = [&](const Input& input) { return find_by_name(file, input.name) != nullptr; };
  if (file.is_table() && std::none_of(inputs.begin(), inputs.end(), is_named)) return split_rows(file, inputs);
  std::vector<MatchedArray> arrays;
  for (const Input& input : inputs) arrays.push_back({match_by_name(file, input)});
  return arrays;
}

std::optional<ArrayInfo> match_labels(const DataFile& file, const std::vector<MatchedArray>& inputs,
                                      std::size_t classes) {
  for (const std::string_view name : label_names) {
    const ArrayInfo* array = find_by_name(file, std::string(name));
    if (array == nullptr || (array->values_per_event() != 1 && array->values_per_event() != classes)) continue;
    const auto holds_it = [&](const MatchedArray& input) {
      return input.array.name == array->name || (file.is_table() && input.array.name.empty());
    };
    if (std::none_of(inputs.begin(), inputs.end(), holds_it)) return *array;
  }
  return std::nullopt;
}

}  // namespace

Match match_arrays(const DataFile& file, const std::vector<Input>& inputs, std::size_t label_classes) {
  if (inputs.empty()) fail("{}: the design has no inputs to read from it", file.path().string());
  Match match;
  match.inputs = match_inputs(file, inputs);
  if (label_classes > 0) match.labels = match_labels(file, match.inputs, label_classes);

  const ArrayInfo& first = match.inputs[0].array;
  match.events = first.events();
  const auto check_events = [&](const ArrayInfo& array) {
    if (array.events() == match.events) return;
    fail("{}: has {} events, but array {} has {}", file.describe(array.name), array.events(),
         quoted_excerpt(first.name), match.events);
  };
  for (const MatchedArray& input : match.inputs) check_events(input.array);
  if (match.labels) check_events(*match.labels);
  return match;
}

}  // namespace headrace::datasets
