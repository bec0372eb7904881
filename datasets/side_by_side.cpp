// Decides which of several files holds which input.
#include "datasets/side_by_side.hpp"

#include <algorithm>

#include "datasets/emp.hpp"
#include "datasets/names.hpp"
#include "datasets/table.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

using OpenFiles = std::vector<std::unique_ptr<DataFile>>;
/// For each input, its file once that is known.
using FileOfInput = std::vector<std::optional<std::size_t>>;

std::vector<const Column*> value_columns(const Table& table) {
  std::vector<const Column*> columns;
  for (const Column& column : table.columns) {
    if (column.kind != Column::Kind::Index && column.kind != Column::Kind::Text) columns.push_back(&column);
  }
  return columns;
}

/// The name of a file's only column, or else of its only array.
std::string inner_name(const DataFile& file) {
  const std::string& array = file.arrays().front().name;
  const Table* table = file.table(array);
  const std::vector<const Column*> columns = table != nullptr ? value_columns(*table) : std::vector<const Column*>();
  return columns.size() == 1 && !columns[0]->names.empty() ? columns[0]->names.front() : array;
}

std::string outer_name(const DataFile& file) {
  const std::filesystem::path& path = file.path();
  return (path.extension() == ".gz" || path.extension() == ".xz" ? path.stem() : path).stem().string();
}

bool is_same_name(const std::string& name, const std::string& input) { return name == input; }
bool is_same_but_for_case(const std::string& name, const std::string& input) {
  return lower_case(name) == lower_case(input);
}
bool has_words_of(const std::string& name, const std::string& input) { return find_words(name, input).has_value(); }

/// Pairs each free input with the only free file whose name suits it, unless that name suits another input too.
void pair_by_name(const std::vector<std::string>& names, const std::vector<Input>& inputs,
                  bool (*suits)(const std::string&, const std::string&), FileOfInput& file_of) {
  for (std::size_t input = 0; input < inputs.size(); ++input) {
    std::vector<std::size_t> found;
    for (std::size_t file = 0; file < names.size(); ++file) {
      if (std::ranges::count(file_of, file) == 0 && suits(names[file], inputs[input].name)) found.push_back(file);
    }
    if (file_of[input] || found.size() != 1) continue;
    if (std::ranges::count_if(inputs, [&](const Input& other) { return suits(names[found[0]], other.name); }) == 1)
      file_of[input] = found[0];
  }
}

FileOfInput pair_by_names(const OpenFiles& files, const std::vector<Input>& inputs) {
  FileOfInput file_of(inputs.size());
  for (const auto suits : {is_same_name, is_same_but_for_case, has_words_of}) {
    for (const auto name_of : {inner_name, outer_name}) {
      std::vector<std::string> names;
      for (const auto& file : files) names.push_back(name_of(*file));
      FileOfInput paired = file_of;
      pair_by_name(names, inputs, suits, paired);
      // ONNX's test data starts at input_0, where a Keras model's inputs start at input_1.
      if (!are_numbered_in_order(names) || std::ranges::count(paired, std::optional<std::size_t>()) == 0)
        file_of = paired;
    }
  }
  return file_of;
}

/// Gives the input the first file that is still free, and returns a warning if that may well be another's.
std::optional<std::string> pair_in_order(const OpenFiles& files, const std::vector<Input>& inputs, std::size_t input,
                                         FileOfInput& file_of) {
  std::size_t index = 0;
  while (std::ranges::count(file_of, index) > 0) ++index;
  file_of[input] = index;
  const DataFile& file = *files[index];
  const std::string name = quoted_excerpt(inputs[input].name);
  bool is_in_doubt = std::ranges::count(inputs, inputs[input].values_per_event(), &Input::values_per_event) > 1;
  for (const std::string& own : {inner_name(file), outer_name(file)}) {
    if (meaning_of(own) == Meaning::Feature) continue;
    // A file or array called y may hold a second operand and not labels, so it gets only a warning.
    if (lower_case(own) != "y")
      fail("{}: by its name, {} holds no features; to feed input {} with it, give the file that name",
           file.path().string(), quoted_excerpt(own), name);
    is_in_doubt = true;
  }
  if (!is_in_doubt) return std::nullopt;
  return fmt::format("{}: feeds input {} only by its place among the files; give it that name to be sure",
                     file.path().string(), name);
}

}  // namespace

bool hold_one_input_each(const std::vector<std::filesystem::path>& paths, const std::vector<Input>& inputs) {
  std::size_t all_values = 0;
  for (const Input& input : inputs) all_values += input.values_per_event();
  const auto holds_one = [&](const std::filesystem::path& path) {
    if (is_pattern_file(path)) return false;
    const std::unique_ptr<DataFile> file = DataFile::open(path);
    if (file->arrays().size() != 1) return false;
    const Table* table = file->table(file->arrays().front().name);
    return (table != nullptr ? value_columns(*table).size() : file->arrays().front().values_per_event()) < all_values;
  };
  return inputs.size() > 1 && paths.size() == inputs.size() && std::ranges::all_of(paths, holds_one);
}

Match match_side_by_side(const OpenFiles& files, const std::vector<Input>& inputs, const Choices& choices) {
  FileOfInput file_of = pair_by_names(files, inputs);
  Match match;
  for (std::size_t input = 0; input < inputs.size(); ++input) {
    if (!file_of[input]) {
      if (const auto warning = pair_in_order(files, inputs, input, file_of)) match.warnings.push_back(*warning);
    }
    const std::size_t index = file_of[input].value();
    const Match own = match_arrays(*files[index], {inputs[input]}, choices, /*label_classes=*/std::nullopt);
    if (input > 0 && own.events != match.events) {
      throw UnevenArrays(fmt::format("{}: has {} events, but {} has {}", files[index]->path().string(), own.events,
                                     files[match.inputs[0].file]->path().string(), match.events));
    }
    match.events = own.events;
    match.inputs.push_back(own.inputs[0]);
    match.inputs.back().file = index;
    match.warnings.insert(match.warnings.end(), own.warnings.begin(), own.warnings.end());
  }
  return match;
}

}  // namespace headrace::datasets
