// Streams the events of data files to a design's inputs.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "datasets/matching.hpp"
#include "datasets/read_options.hpp"

namespace headrace::datasets {

/// The label of an event whose one-hot row marks no class.
constexpr int kNoClass = -1;
/// The value of SourceOptions::label_classes that asks for no labels.
constexpr std::size_t kNoLabels = 0;

struct SourceOptions {
  /// The most events to take, over all files.
  std::optional<std::size_t> limit = {};
  /// Look for labels of this many classes, unless it is kNoLabels.
  std::size_t label_classes = kNoLabels;
  ReadOptions reading = {};
};

/// Streams events from files, in order, a chunk at a time:
///
///     while (const std::size_t events = source.next(4096)) {
///       source.read(0, values);  // events x the input's values
///     }
class EventSource {
 public:
  /// Matches and checks every file, so that a wrong last file fails before any work is done.
  EventSource(const std::vector<std::filesystem::path>& paths, std::vector<Input> inputs,
              const SourceOptions& options = {});

  /// The number of events in all files, up to the limit. It can be 0.
  std::size_t events() const { return events_; }
  /// Whether reading that input as float, or as double, loses nothing in any file.
  bool exact_as_float(std::size_t input) const;
  bool exact_as_double(std::size_t input) const;
  /// Whether labels were asked for and every file has them.
  bool has_labels() const;
  /// The origins, in the order of the inputs. An input has several if its files differ.
  const std::vector<InputOrigin>& origins() const { return origins_; }
  /// Doubts about the files that the user should hear of.
  const std::vector<std::string>& warnings() const { return warnings_; }

  /// Moves to the next chunk and returns its events: at most `most`, and 0 at the end. A chunk stays within one file.
  std::size_t next(std::size_t most);
  void rewind();

  /// The chunk's values for one input, as float, double or long double. Resizes `values`.
  template <class T>
  void read(std::size_t input, std::vector<T>& values) {
    values.resize(chunk_events_ * values_per_event(input));
    read_into(input, values);
  }
  void read_into(std::size_t input, Destination values);
  /// The chunk's class indices, with kNoClass for a one-hot row that marks no class.
  std::vector<int> labels();

  /// "file: array 'name', event N" for a row of the chunk, with N counted from 0 within that file.
  std::string describe(std::size_t input, std::size_t row) const;

 private:
  struct MatchedFile {
    /// One file, or several side by side if each holds one input.
    std::vector<std::filesystem::path> paths;
    Match match;
  };

  using OpenFiles = std::vector<std::unique_ptr<DataFile>>;

  std::size_t values_per_event(std::size_t input) const { return inputs_.at(input).values_per_event(); }
  std::string describe_row(const MatchedArray& matched, std::size_t row) const;
  void note_origins(const OpenFiles& files, const Match& match);
  void check_column_order() const;
  OpenFiles open(const std::vector<std::filesystem::path>& paths) const;
  DataFile& current_file(const MatchedArray& matched);
  void read_matched(const MatchedArray& matched, Destination values);
  void pick_columns(const MatchedArray& wanted);

  std::vector<Input> inputs_;
  SourceOptions options_;
  std::vector<MatchedFile> files_;
  std::size_t events_ = 0;
  std::vector<InputOrigin> origins_;
  std::vector<std::string> warnings_;

  /// Only one of `files_` is open at a time, so memory and descriptors do not grow with their number.
  OpenFiles open_;
  std::size_t open_index_ = 0;
  std::size_t file_index_ = 0;
  std::size_t chunk_first_ = 0;
  std::size_t chunk_events_ = 0;
  /// The columns picked so far from the chunk's tables, by the input or labels that take them.
  std::map<const MatchedArray*, std::vector<long double>> picked_;
};

}  // namespace headrace::datasets
