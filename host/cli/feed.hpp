#pragma once

#include <algorithm>
#include <future>
#include <optional>
#include <variant>
#include <vector>

#include "datasets/event_source.hpp"
#include "headrace/session.hpp"
#include "host/cli/commands.hpp"
#include "network/ir/reference.hpp"

namespace headrace::cli {

struct Report;

/// The narrowest that holds a file's values exactly.
using InputValues = std::variant<std::vector<float>, std::vector<double>, std::vector<long double>>;

struct Chunk {
  std::size_t events = 0;
  /// In the order of the design's inputs.
  std::vector<InputValues> inputs;
  std::vector<int> labels;
};

struct FeedOptions {
  /// Chunks are also bounded in bytes. A design whose events depend on each other gets one chunk of everything.
  std::size_t most_events = 1 << 20;
  std::size_t label_classes = 0;
  /// Reads the next chunk on another thread while this one is in use.
  bool read_ahead = false;
  /// The float reference takes NaN even where the design's ports do not.
  bool allow_nan = false;
  bool only_bits = false;
};

/// A job's events, a chunk at a time, checked against the design's inputs.
class Feed {
 public:
  Feed(const Design& design, const Job& job, const FeedOptions& options = {});
  /// For events that are independent.
  Feed(std::vector<Port> inputs, const std::vector<Port>& outputs, const Job& job, const FeedOptions& options);

  std::size_t events() const { return events_; }
  bool has_labels() const { return source_ && source_->has_labels(); }
  /// Null at the end. The chunk lasts until the next call.
  const Chunk* next();

  /// Says which array, columns or links fed each input, in text and as the key `input_sources`.
  void describe(Report& report) const;
  /// Warns of doubts about the files, and if they hold fewer events than the job asks for. A command calls it once.
  void warn_of_data() const;

 private:
  void fill(Chunk& chunk);
  void append_from_source(Chunk& chunk, std::size_t events);

  std::vector<Port> inputs_;
  FeedOptions options_;
  bool in_one_piece_ = false;
  /// Absent for a design with no inputs.
  std::optional<datasets::EventSource> source_;
  std::size_t events_ = 0;
  /// What the files lack of the events that the job asks for.
  std::size_t missing_events_ = 0;
  std::size_t events_read_ = 0;
  Chunk current_;
  Chunk ahead_;
  std::future<void> reading_;
};

/// The classes that labels could name: those of a lone output that is a list of scores.
std::size_t label_classes(const std::vector<Port>& outputs);

/// The place of the first value that is neither 0 nor 1, which a netlist cannot take.
template <class Values>
std::optional<std::size_t> first_non_bit(const Values& values) {
  const auto found = std::ranges::find_if(values, [](auto value) { return value != 0 && value != 1; });
  return found == values.end() ? std::nullopt : std::optional<std::size_t>(found - values.begin());
}

/// Hands an input's values to the next run. They must outlive it.
template <class Float>
void give_input(Session& session, const Port& port, std::span<const Float> values) {
  session.attach_input(port.name, values);
}
/// For fixed point only.
void give_input(Session& session, const Port& port, std::span<const long double> values);

/// Runs the chunk, from reset.
RunReport run_chunk(Session& session, const Design& design, const Chunk& chunk);
/// The chunk as a hosted program takes it.
std::vector<std::vector<double>> to_doubles(const Chunk& chunk);
/// The chunk as the float reference takes it.
network::LayerValues to_batch(const network::Network& network, const Design& design, const Chunk& chunk);

}  // namespace headrace::cli
