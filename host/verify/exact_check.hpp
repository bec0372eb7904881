// Checks that the layers which build called exact are so.
#pragma once

#include <map>

#include "headrace/verify.hpp"
#include "network/ir/saved_network.hpp"

namespace headrace {

/// Each layer is computed from the design's own values before it, so one that rounds does not hide those after it.
class ExactCheck {
 public:
  /// `saved` must outlive this.
  explicit ExactCheck(const network::SavedNetwork& saved);

  /// `seen` has the design's values of one event, for its inputs and for each layer that ends a kernel.
  void add(const std::map<int, std::vector<double>>& seen);
  Exactness result() const;

 private:
  struct Tally {
    std::size_t compared = 0;
    std::size_t different = 0;
    std::size_t first_event = 0;
  };

  const network::SavedNetwork& saved_;
  std::size_t events_ = 0;
  std::vector<Tally> tallies_;
};

}  // namespace headrace
