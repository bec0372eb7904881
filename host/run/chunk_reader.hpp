// Reads files of events a chunk at a time, checked against a directory's inputs.
#pragma once

#include <future>

#include "datasets/event_source.hpp"
#include "host/run/directory.hpp"

namespace headrace {

/// One part of the events, for a job of an array.
struct Shard {
  std::size_t index = 0;
  std::size_t count = 1;
};

struct Chunk {
  /// The narrowest that holds a file's values exactly.
  using Values = std::variant<std::vector<float>, std::vector<double>, std::vector<long double>>;

  std::size_t events = 0;
  /// Each input's values, in the order of the directory's inputs.
  std::vector<Values> inputs;
  /// As RunInput::event_words.
  std::vector<std::vector<std::size_t>> event_words;
  std::vector<int> labels;

  /// It refers to this chunk's values.
  RunInput as_run(const Settings& settings = {}) const;
};

struct ChunkOptions {
  /// Chunks are also bounded in bytes. A design whose events depend on each other gets one chunk of everything.
  std::size_t most_events = 1 << 20;
  /// Looks for labels, if the directory has one output that is a list of scores.
  bool reads_labels = false;
  /// Reads the next chunk on another thread while this one is in use.
  bool reads_ahead = false;
  /// Lets a NaN through to a fixed-point port, for the float reference or for an engine that looks for it.
  bool allows_nan = false;
  std::optional<Shard> shard = {};
  /// They may decide how long events are.
  Settings settings = {};
};

class ChunkReader {
 public:
  ChunkReader(const DesignDirectory& directory, const DataFiles& data, const ChunkOptions& options = {});

  std::size_t events() const { return events_; }
  bool has_labels() const { return source_ && source_->has_labels(); }
  /// The next chunk, which lasts until the next call; null at the end.
  const Chunk* next();

  /// Reads again what has been read, this time with no NaN allowed, so that the error names its file and event.
  void refuse_nan();

  std::vector<InputOrigin> origins() const { return source_ ? source_->origins() : uneven_origins_; }
  /// Warns of doubts about the files, and if they hold fewer events than were asked for. A job calls it once.
  void warn_of_data() const;

 private:
  void open_source(const DesignDirectory& directory, const DataFiles& data);
  void read_uneven(const DesignDirectory& directory, const DataFiles& data);
  void skip_to_shard();
  void fill(Chunk& chunk);
  void append_from_source(Chunk& chunk, std::size_t events);

  std::vector<Port> inputs_;
  ChunkOptions options_;
  bool in_one_piece_;
  bool takes_only_bits_;
  /// Inputs that do not have a row for each event are read whole, into `ahead_`, and have no source. Nor has a design
  /// with no inputs.
  bool is_uneven_ = false;
  std::vector<InputOrigin> uneven_origins_;
  std::optional<datasets::EventSource> source_;
  std::size_t events_ = 0;
  /// What the files lack of the events that were asked for.
  std::size_t missing_events_ = 0;
  std::size_t events_read_ = 0;
  Chunk current_;
  Chunk ahead_;
  std::future<void> reading_;
};

}  // namespace headrace
