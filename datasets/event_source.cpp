// Matches every file to the inputs at the start, then reads chunks of values and labels from each in turn.
#include "datasets/event_source.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <xtensor/xadapt.hpp>
#include <xtensor/xview.hpp>

#include "datasets/convert.hpp"
#include "datasets/emp.hpp"
#include "datasets/names.hpp"
#include "datasets/side_by_side.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

bool takes_whole_rows(const MatchedArray& matched) {
  const std::vector<std::size_t>& columns = matched.columns;
  return columns.empty() || (columns.size() == matched.array.values_per_event() &&
                             std::ranges::adjacent_find(columns, std::greater_equal()) == columns.end());
}

/// The inputs' arrays, and the labels'.
std::vector<const MatchedArray*> all_arrays(const Match& match) {
  std::vector<const MatchedArray*> arrays;
  for (const MatchedArray& input : match.inputs) arrays.push_back(&input);
  if (match.labels) arrays.push_back(&*match.labels);
  return arrays;
}

}  // namespace

EventSource::EventSource(const std::vector<std::filesystem::path>& paths, std::vector<Input> inputs,
                         const SourceOptions& options)
    : inputs_(std::move(inputs)), options_(options) {
  const ReadOptions& reading = options.reading;
  const Choices choices{{"--array", reading.arrays, inputs_}, {"--columns", reading.columns, inputs_}};
  if ((!reading.links.empty() || reading.link_turns || reading.link_order) &&
      std::ranges::none_of(paths, is_pattern_file))
    fail("--links, --link-turns and --link-order are for pattern files, and none is given");

  std::optional<std::size_t> label_classes;
  if (options.label_classes != kNoLabels) label_classes = options.label_classes;
  const std::ptrdiff_t together = hold_one_input_each(paths, inputs_) ? std::ssize(paths) : 1;
  for (auto first = paths.begin(); first != paths.end(); first += together) {
    const std::vector<std::filesystem::path> group(first, first + together);
    OpenFiles files = open(group);
    Match match = together > 1 ? match_side_by_side(files, inputs_, choices)
                               : match_arrays(*files[0], inputs_, choices, label_classes);
    if (options.limit) match.events = std::min(match.events, *options.limit - events_);
    events_ += match.events;
    warnings_.insert(warnings_.end(), match.warnings.begin(), match.warnings.end());
    if (!files_.empty() && match.events == 0) continue;
    note_origins(files, match);
    if (files_.empty()) open_ = std::move(files);
    files_.push_back({group, std::move(match)});
  }
  std::ranges::stable_sort(
      origins_, {}, [&](const InputOrigin& origin) { return std::ranges::find(inputs_, origin.input, &Input::name); });
  check_column_order();
}

void EventSource::note_origins(const OpenFiles& files, const Match& match) {
  for (std::size_t input = 0; input < inputs_.size(); ++input) {
    const MatchedArray& matched = match.inputs[input];
    const DataFile& file = *files[matched.file];
    const std::string links = file.link_arrangement();
    const InputOrigin own{
        inputs_[input].name, {}, links.empty() ? matched.array.name : "", matched.column_names, links};
    auto alike = std::ranges::find_if(origins_, [&](const InputOrigin& other) {
      return other.input == own.input && other.array == own.array && other.columns == own.columns &&
             other.links == own.links;
    });
    if (alike == origins_.end()) alike = origins_.insert(alike, own);
    alike->files.push_back(file.path());
  }
}

/// Columns that are taken by position cannot be right in two orders.
void EventSource::check_column_order() const {
  for (auto first = origins_.begin(); first != origins_.end(); ++first) {
    for (auto second = first + 1; second != origins_.end() && second->input == first->input; ++second) {
      if (second->columns == first->columns || !std::ranges::is_permutation(first->columns, second->columns)) continue;
      fail("{}: has the columns {}, but {} has them as {}; say the order with --columns", second->files[0].string(),
           short_list(second->columns), first->files[0].string(), short_list(first->columns));
    }
  }
}

bool EventSource::exact_as_float(std::size_t input) const {
  return std::all_of(files_.begin(), files_.end(), [&](const MatchedFile& file) {
    return datasets::exact_as_float(file.match.inputs.at(input).array.element);
  });
}

bool EventSource::exact_as_double(std::size_t input) const {
  return std::all_of(files_.begin(), files_.end(), [&](const MatchedFile& file) {
    return datasets::exact_as_double(file.match.inputs.at(input).array.element);
  });
}

bool EventSource::has_labels() const {
  return !files_.empty() && std::all_of(files_.begin(), files_.end(),
                                        [](const MatchedFile& file) { return file.match.labels.has_value(); });
}

std::size_t EventSource::next(std::size_t most) {
  if (most == 0) internal_error("a chunk of no events");
  picked_.clear();
  chunk_first_ += chunk_events_;
  while (file_index_ < files_.size() && chunk_first_ == files_[file_index_].match.events) {
    ++file_index_;
    chunk_first_ = 0;
  }
  chunk_events_ = file_index_ < files_.size() ? std::min(most, files_[file_index_].match.events - chunk_first_) : 0;
  return chunk_events_;
}

void EventSource::rewind() { file_index_ = chunk_first_ = chunk_events_ = 0; }

void EventSource::read_into(std::size_t input, Destination values) {
  const std::size_t wanted = values_per_event(input);
  if (values.size() != chunk_events_ * wanted) internal_error("the destination does not fit the chunk");
  if (chunk_events_ == 0) return;
  read_matched(files_[file_index_].match.inputs[input], values);
}

void EventSource::read_matched(const MatchedArray& matched, Destination values) {
  if (takes_whole_rows(matched)) return current_file(matched).read(matched.array.name, chunk_first_, values);
  if (!picked_.contains(&matched)) pick_columns(matched);
  convert(picked_[&matched].data(), Element::LongDouble, values.data(), values.element(), values.size());
}

/// All inputs and labels that take columns of this table share one pass over it. The pass goes in slices of rows, as
/// the table may be far wider than the columns taken.
void EventSource::pick_columns(const MatchedArray& wanted) {
  std::vector<const MatchedArray*> sharing = all_arrays(files_[file_index_].match);
  // xtensor cannot iterate over an empty choice of columns.
  std::erase_if(sharing, [&](const MatchedArray* other) {
    return other->file != wanted.file || other->array != wanted.array || other->columns.empty();
  });
  constexpr std::size_t slice_values = 1 << 16;
  const std::size_t width = wanted.array.values_per_event();
  const std::size_t slice_events = std::max<std::size_t>(slice_values / width, 1);
  std::vector<long double> rows;
  for (std::size_t done = 0; done < chunk_events_; done += slice_events) {
    const std::size_t events = std::min(slice_events, chunk_events_ - done);
    rows.resize(events * width);
    current_file(wanted).read(wanted.array.name, chunk_first_ + done, rows);
    const auto table = xt::adapt(rows, std::array{events, width});
    for (const MatchedArray* matched : sharing) {
      const auto columns = xt::view(table, xt::all(), xt::keep(matched->columns));
      std::copy(columns.begin(), columns.end(), std::back_inserter(picked_[matched]));
    }
  }
}

std::vector<int> EventSource::labels() {
  if (!has_labels()) internal_error("there are no labels");
  if (chunk_events_ == 0) return {};
  const MatchedArray& matched = *files_[file_index_].match.labels;
  const std::size_t width = matched.columns.empty() ? matched.array.values_per_event() : matched.columns.size();
  std::vector<double> values(chunk_events_ * width);
  read_matched(matched, values);

  const std::size_t classes = std::max<std::size_t>(options_.label_classes, 2);  // One score tells two classes apart.
  std::vector<int> labels(chunk_events_);
  for (std::size_t row = 0; row < chunk_events_; ++row) {
    const double* first = &values[row * width];
    if (width > 1) {
      const double* largest = std::max_element(first, first + width);
      labels[row] = *largest > 0 ? static_cast<int>(largest - first) : kNoClass;
    } else if (*first >= 0 && *first < static_cast<double>(classes) && *first == std::floor(*first)) {
      labels[row] = static_cast<int>(*first);
    } else {
      fail("{}: {} is not a class index from 0 to {}", describe_row(matched, row), *first, classes - 1);
    }
  }
  return labels;
}

std::string EventSource::describe(std::size_t input, std::size_t row) const {
  return describe_row(files_.at(file_index_).match.inputs.at(input), row);
}

std::string EventSource::describe_row(const MatchedArray& matched, std::size_t row) const {
  const std::string column = matched.columns.size() == 1 ? ", column " + quoted_excerpt(matched.column_names[0]) : "";
  return fmt::format("{}{}, event {}", describe_array(files_[file_index_].paths[matched.file], matched.array.name),
                     column, chunk_first_ + row);
}

EventSource::OpenFiles EventSource::open(const std::vector<std::filesystem::path>& paths) const {
  OpenFiles files;
  for (const std::filesystem::path& path : paths)
    files.push_back(is_pattern_file(path) ? open_pattern_file(path, inputs_, options_.reading) : DataFile::open(path));
  return files;
}

DataFile& EventSource::current_file(const MatchedArray& matched) {
  if (open_.empty() || open_index_ != file_index_) {
    open_.clear();
    OpenFiles files = open(files_[file_index_].paths);
    for (const MatchedArray* each : all_arrays(files_[file_index_].match)) {
      const DataFile& file = *files[each->file];
      if (file.array(each->array.name) != each->array)
        fail("{}: changed while it was being read", file.describe(each->array.name));
    }
    open_ = std::move(files);
    open_index_ = file_index_;
  }
  return *open_[matched.file];
}

}  // namespace headrace::datasets
