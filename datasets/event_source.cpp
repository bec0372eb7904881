#include "datasets/event_source.hpp"

#include <algorithm>
#include <cmath>

#include "datasets/convert.hpp"
#include "datasets/emp.hpp"
#include "datasets/names.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {

EventSource::EventSource(const std::vector<std::filesystem::path>& paths, std::vector<Input> inputs,
                         const SourceOptions& options)
    : inputs_(std::move(inputs)), label_classes_(options.label_classes) {
  const std::ptrdiff_t together = hold_one_input_each(paths, inputs_) ? std::ssize(paths) : 1;
  for (auto first = paths.begin(); first != paths.end(); first += together) {
    const std::vector<std::filesystem::path> group(first, first + together);
    std::unique_ptr<DataFile> file = open(group);
    Match match = match_arrays(*file, inputs_, label_classes_);
    if (options.limit) match.events = std::min(match.events, *options.limit - events_);
    events_ += match.events;
    const std::filesystem::path name = file->path();
    if (files_.empty()) open_ = std::move(file);
    if (files_.empty() || match.events > 0) files_.push_back({group, name, std::move(match)});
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
  shared_rows_.clear();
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
  const auto& [array, offset] = files_[file_index_].match.inputs[input];
  if (array.values_per_event() == wanted) return current_file().read(array.name, chunk_first_, values);

  // The inputs that share a table's rows share one pass over them.
  const std::size_t width = array.values_per_event();
  if (shared_rows_.empty()) {
    shared_rows_.resize(chunk_events_ * width);
    current_file().read(array.name, chunk_first_, shared_rows_);
  }
  for (std::size_t row = 0; row < chunk_events_; ++row) {
    const Destination part = values.part(row * wanted, wanted);
    convert(&shared_rows_[row * width + offset], Element::LongDouble, part.data(), part.element(), wanted);
  }
}

std::vector<int> EventSource::labels() {
  if (!has_labels()) internal_error("there are no labels");
  if (chunk_events_ == 0) return {};
  const ArrayInfo& array = *files_[file_index_].match.labels;
  const std::size_t width = array.values_per_event();
  std::vector<double> values(chunk_events_ * width);
  current_file().read(array.name, chunk_first_, values);

  const std::size_t classes = std::max<std::size_t>(label_classes_, 2);  // One score tells two classes apart.
  std::vector<int> labels(chunk_events_);
  for (std::size_t row = 0; row < chunk_events_; ++row) {
    const double* first = &values[row * width];
    if (width > 1) {
      const double* largest = std::max_element(first, first + width);
      labels[row] = *largest > 0 ? static_cast<int>(largest - first) : -1;
    } else if (*first >= 0 && *first < static_cast<double>(classes) && *first == std::floor(*first)) {
      labels[row] = static_cast<int>(*first);
    } else {
      fail("{}: {} is not a class index from 0 to {}", describe_row(array, row), *first, classes - 1);
    }
  }
  return labels;
}

std::string EventSource::describe(std::size_t input, std::size_t row) const {
  return describe_row(files_.at(file_index_).match.inputs.at(input).array, row);
}

std::string EventSource::describe_row(const ArrayInfo& array, std::size_t row) const {
  return fmt::format("{}, event {}", describe_array(files_[file_index_].name, array.name), chunk_first_ + row);
}

std::unique_ptr<DataFile> EventSource::open(const std::vector<std::filesystem::path>& paths) const {
  if (paths.size() > 1) return open_side_by_side(paths, inputs_);
  return is_emp_file(paths[0]) ? open_emp(paths[0], inputs_) : DataFile::open(paths[0]);
}

DataFile& EventSource::current_file() {
  if (!open_ || open_index_ != file_index_) {
    open_.reset();
    const auto& [paths, name, match] = files_[file_index_];
    std::unique_ptr<DataFile> file = open(paths);
    const auto check_unchanged = [&](const ArrayInfo& array) {
      if (file->array(array.name) != array) fail("{}: changed while it was being read", file->describe(array.name));
    };
    for (const MatchedArray& input : match.inputs) check_unchanged(input.array);
    if (match.labels) check_unchanged(*match.labels);
    open_ = std::move(file);
    open_index_ = file_index_;
  }
  return *open_;
}

}  // namespace headrace::datasets
