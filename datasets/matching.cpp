// Matches arrays to inputs by name, or by shape where nothing else could be meant.
#include "datasets/matching.hpp"

#include <algorithm>

#include "datasets/column_choice.hpp"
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
  throw UnevenArrays(fmt::format("{}: has shape {}, but input {} needs {}", file.describe(array.name),
                                 shape_text(array.shape), quoted_excerpt(input.name), wanted_shape(input)));
}

Meaning meaning_of_path(std::string_view path) { return meaning_of(path.substr(path.rfind('/') + 1)); }

/// The array of that name, in any letter case. If it is missing or cannot be read, the error says why.
const ArrayInfo& array_called(const DataFile& file, const std::string& name) {
  std::optional<std::string> found = find_by_name(file, name);
  if (!found) found = find_by_name(file, name, /*ignores_case=*/true);
  if (found) return file.array(*found);
  fail("{}: has no array {}; {}. Choose with --array [INPUT=]NAME", file.path().string(), quoted_excerpt(name),
       file.contents());
}

/// Whether an entry that cannot be read might be the input's, and not `rival`.
bool could_be_meant(const UnusableEntry& entry, const Input& input, const ArrayInfo& rival) {
  if (meaning_of_path(entry.name) == Meaning::Labels) return false;
  if (!entry.shape) return true;
  if (entry.shape->empty()) return false;
  const ArrayInfo outline{entry.name, *entry.shape};
  const bool has_same_events = outline.events() == rival.events();
  // An entry with one axis, whose length is not the number of events, may be just a list of feature names.
  return (entry.is_nested && has_same_events) ||
         (fits_input(outline, input) && (has_same_events || outline.shape.size() > 1));
}

bool could_feed(const DataFile& file, const ArrayInfo& array, const Input& input) {
  return file.table(array.name) != nullptr ? array.values_per_event() >= input.values_per_event()
                                           : fits_input(array, input);
}

const ArrayInfo& only_fitting_array(const DataFile& file, const Input& input) {
  if (file.arrays().size() == 1 && file.unusable().empty()) return file.arrays()[0];
  const std::string name = quoted_excerpt(input.name);
  const auto refuse = [&](const std::string& cause) {
    fail("{}: {}; {}. Choose with --array NAME", file.path().string(), cause, file.contents());
  };
  std::vector<const ArrayInfo*> fitting;
  for (const ArrayInfo& array : file.arrays()) {
    if (could_feed(file, array, input) && meaning_of_path(array.name) != Meaning::Labels) fitting.push_back(&array);
  }
  if (fitting.empty())
    refuse(fmt::format("no array fits input {}, which needs {} and no labels", name, wanted_shape(input)));
  const std::string first = quoted_excerpt(fitting[0]->name);
  if (fitting.size() > 1)
    refuse(fmt::format("arrays {} and {} both fit input {}", first, quoted_excerpt(fitting[1]->name), name));
  for (const UnusableEntry& entry : file.unusable()) {
    if (could_be_meant(entry, input, *fitting[0]))
      refuse(fmt::format("{} fits input {}, but {} may be meant and cannot be read", first, name,
                         quoted_excerpt(entry.name)));
  }
  if (meaning_of_path(fitting[0]->name) != Meaning::Feature)
    refuse(fmt::format("only {} fits input {}, and by its name it holds no features", first, name));
  return *fitting[0];
}

const ArrayInfo& array_for_only_input(const DataFile& file, const Input& input) {
  if (const auto name = find_by_name(file, input.name)) return file.array(*name);
  const auto name = find_by_name(file, input.name, /*ignores_case=*/true);
  if (name && could_feed(file, file.array(*name), input)) return file.array(*name);
  return only_fitting_array(file, input);
}

/// The table whose columns are to feed all inputs, if there is one.
const ArrayInfo* shared_table(const DataFile& file, const std::vector<Input>& inputs, const Choice& arrays) {
  if (arrays.for_all()) {
    const ArrayInfo& array = array_called(file, *arrays.for_all());
    if (file.table(array.name) != nullptr) return &array;
    fail("{}: is no table, so it feeds only one of the inputs; say which with --array INPUT=NAME",
         file.describe(array.name));
  }
  if (file.arrays().size() != 1 || !file.unusable().empty() || file.table(file.arrays()[0].name) == nullptr)
    return nullptr;
  return std::ranges::any_of(inputs, [&](const Input& input) { return arrays.of(input).has_value(); })
             ? nullptr
             : &file.arrays()[0];
}

MatchedArray part_of_table(const Table& table, const ArrayInfo& array, const Columns& columns) {
  MatchedArray matched{array, columns};
  for (const std::size_t column : columns) matched.column_names.push_back(column_name(table, column));
  return matched;
}

MatchedArray match_one(const DataFile& file, const ArrayInfo& array, const Input& input, const Choice& columns) {
  if (const Table* table = file.table(array.name))
    return part_of_table(*table, array, choose_columns(file.describe(array.name), *table, {input}, columns)[0]);
  if (columns.of(input)) fail("{}: is no table, so --columns does not apply to it", file.describe(array.name));
  if (!fits_input(array, input)) fail_wrong_shape(file, array, input);
  return {array};
}

std::vector<MatchedArray> match_inputs(const DataFile& file, const std::vector<Input>& inputs, const Choices& choices) {
  std::vector<MatchedArray> matched;
  if (const ArrayInfo* array = inputs.size() > 1 ? shared_table(file, inputs, choices.arrays) : nullptr) {
    const Table& table = *file.table(array->name);
    for (const Columns& columns : choose_columns(file.describe(array->name), table, inputs, choices.columns))
      matched.push_back(part_of_table(table, *array, columns));
    return matched;
  }
  for (const Input& input : inputs) {
    const std::optional<std::string> asked = choices.arrays.of(input);
    const ArrayInfo& array =
        asked || inputs.size() > 1 ? array_called(file, asked.value_or(input.name)) : array_for_only_input(file, input);
    matched.push_back(match_one(file, array, input, choices.columns));
  }
  return matched;
}

std::optional<MatchedArray> match_labels(const DataFile& file, const std::vector<MatchedArray>& inputs,
                                         std::size_t classes) {
  if (const Table* table = file.table(inputs[0].array.name)) {
    Columns taken;
    for (const MatchedArray& input : inputs) taken.insert(taken.end(), input.columns.begin(), input.columns.end());
    if (const auto column = label_column(*table, taken)) return part_of_table(*table, inputs[0].array, {*column});
  }
  for (const std::string_view name : label_names) {
    const std::optional<std::string> found = find_by_name(file, std::string(name));
    const ArrayInfo* array = found ? file.find(*found) : nullptr;
    if (array == nullptr || (array->values_per_event() != 1 && array->values_per_event() != classes)) continue;
    if (std::ranges::count(inputs, *array, &MatchedArray::array) == 0) return MatchedArray{*array};
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> find_by_name(const DataFile& file, const std::string& name, bool ignores_case) {
  std::vector<std::string> entries;
  for (const ArrayInfo& array : file.arrays()) entries.push_back(array.name);
  for (const UnusableEntry& entry : file.unusable()) entries.push_back(entry.name);
  for (const std::string& spelling : {name, escaped_name(name), name.substr(name.starts_with('/') ? 1 : 0)}) {
    if (std::ranges::count(entries, spelling) > 0) return spelling;
  }
  const auto folded = [&](const std::string& text) { return ignores_case ? lower_case("/" + text) : "/" + text; };
  std::erase_if(entries, [&](const std::string& entry) { return !folded(entry).ends_with(folded(name)); });
  return entries.size() == 1 ? std::optional(entries[0]) : std::nullopt;
}

Match match_arrays(const DataFile& file, const std::vector<Input>& inputs, const Choices& choices,
                   std::optional<std::size_t> label_classes) {
  if (inputs.empty()) fail("{}: the design has no inputs to read from it", file.path().string());
  Match match;
  match.inputs = match_inputs(file, inputs, choices);
  match.warnings = file.warnings();
  if (label_classes) match.labels = match_labels(file, match.inputs, *label_classes);

  const ArrayInfo& first = match.inputs[0].array;
  match.events = first.events();
  const auto check_events = [&](const ArrayInfo& array) {
    if (array.events() == match.events) return;
    throw UnevenArrays(fmt::format("{}: has {} events, but array {} has {}", file.describe(array.name), array.events(),
                                   quoted_excerpt(first.name), match.events));
  };
  for (const MatchedArray& input : match.inputs) check_events(input.array);
  if (match.labels) check_events(match.labels->array);
  return match;
}

}  // namespace headrace::datasets
