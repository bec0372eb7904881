// Finds where precision is lost: overflows at each input and kernel, and each layer's error against float32.
#pragma once

#include "emulator/tiles/event_evaluator.hpp"
#include "host/run/directory.hpp"
#include "host/run/layer_probes.hpp"
#include "host/verify/exact_check.hpp"

namespace headrace {

class LayerCheck {
 public:
  /// The directory must hold an ordinary design, and outlive this. `events` is how many will be added.
  LayerCheck(const DirectoryData& directory, std::size_t events);

  void add(const RunInput& input);
  /// The inputs come first, in order.
  std::vector<StreamCheck> streams() const;
  /// Only a design that was built at precision model has an exactness.
  std::optional<Exactness> exactness() const { return exact_ ? std::optional(exact_->result()) : std::nullopt; }

 private:
  struct Tally {
    StreamCheck figures;
    /// A layer's stream in the latest chunk.
    std::vector<double> words = {};
    std::size_t compared = 0;
    double squared_error = 0;
    double squared_reference = 0;
    double largest_error = 0;
  };

  /// These two fill the tallies' words, and give each flag output's bits by its name.
  using FlagReader = std::function<std::vector<std::int64_t>(const std::string&)>;
  FlagReader evaluate_probes(const RunInput& input);
  FlagReader emulate_probes(const RunInput& input);
  void compare_with_reference(const RunInput& input);
  void check_exactness(const RunInput& input);

  const network::SavedNetwork* saved_;
  WatchedDesign watched_;
  /// One of these two computes the probes.
  std::optional<EventEvaluator> evaluator_;
  std::optional<Session> session_;
  std::vector<StreamCheck> inputs_;
  /// One for each watched stream.
  std::vector<Tally> tallies_;
  std::optional<ExactCheck> exact_;
};

}  // namespace headrace
