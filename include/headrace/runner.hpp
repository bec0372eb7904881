// Runs arrays through any design directory: an ordinary design, a logic engine's or an overlay's.
//
// Link to headrace::network. Structs gain members: name the ones you set.
#pragma once

#include <map>
#include <variant>

#include "headrace/session.hpp"

namespace headrace {

class DirectoryData;

/// A design directory, loaded. Any number of threads may share one.
class DesignDirectory {
 public:
  explicit DesignDirectory(const std::filesystem::path& path);
  explicit DesignDirectory(std::shared_ptr<const DirectoryData> data) : data_(std::move(data)) {}

  /// The ports that a user sees. For a logic engine or an overlay they are its program's, and not the hardware's.
  const std::vector<Port>& inputs() const;
  const std::vector<Port>& outputs() const;
  /// Whether a run may be cut into runs of fewer events with the same result.
  bool has_independent_events() const;

  /// For Headrace's own use.
  const DirectoryData& data() const { return *data_; }

 private:
  std::shared_ptr<const DirectoryData> data_;
};

/// Values for host scalars, memories and the start of off-chip arrays, by name. The others have their initial values.
using Settings = std::map<std::string, std::vector<double>>;

/// An input's values, event after event. Long doubles are for fixed point that is wider than a double.
using InputValues = std::variant<std::span<const float>, std::span<const double>, std::span<const long double>>;

struct RunInput {
  /// In the order of the directory's inputs.
  std::vector<InputValues> values = {};
  /// Needed only if no input has a fixed rate.
  std::optional<std::size_t> events = {};
  Settings settings = {};
  /// For inputs of packets, in the same order: the words of each event. An input without them is one event.
  std::vector<std::vector<std::size_t>> event_words = {};
};

using ExactValues = std::variant<std::vector<float>, std::vector<double>, std::vector<long double>,
                                 std::vector<std::int64_t>, std::vector<std::uint64_t>>;

struct ResultArray {
  std::string name;
  /// One event's. An output whose rate depends on data is flat, and is followed by NAME_counts: its values in each
  /// event. Off-chip arrays that the design writes come after the outputs, flat and whole.
  std::vector<int> shape;
  /// The narrowest element that is exact.
  ExactValues values;

  /// Refuses values that a double cannot hold exactly.
  std::vector<double> doubles() const;
};

struct RunResult {
  std::vector<ResultArray> arrays;
  RunReport report;
  /// For each input, how many of its values its type could not hold.
  std::vector<std::size_t> saturated;
};

struct RunnerOptions {
  enum class Gives {
    Outputs,
    /// The outputs' raw patterns, as Session::output_bits() has them. It needs an ordinary design.
    OutputBits,
    /// What the design was compiled from gives: a network in float32, or a netlist as it was written.
    Reference,
    /// The values after each layer of a network, or else on each kernel's outputs. It needs an ordinary design.
    Layers,
  };

  Gives gives = Gives::Outputs;
  SessionOptions session = {};
  /// Counts the input that saturates or is left unread.
  bool counts_losses = true;
};

/// One thread at a time may use it.
class Runner {
 public:
  explicit Runner(const DesignDirectory& directory, const RunnerOptions& options = {});
  Runner(Runner&&) noexcept;
  Runner& operator=(Runner&&) noexcept;
  ~Runner();

  /// What a run gives, with no values.
  const std::vector<ResultArray>& arrays() const;
  /// Compiles the engine now, or finds it in the cache. Otherwise the first run does.
  void prepare();

  /// Runs from reset, and warns of any losses.
  RunResult run(const RunInput& input);
  /// For chunk after chunk: it uses the memory of an earlier result again, and leaves warning to the caller.
  void run_into(const RunInput& input, RunResult& result);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace headrace
