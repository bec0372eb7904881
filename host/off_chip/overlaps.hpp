// OverlapCheck, which refuses an event in which two streams meet at an element that one of them writes. In hardware
// the result would depend on which came first.
#pragma once

#include <map>

#include "manager/design_data.hpp"

namespace headrace {

/// Neighbouring elements of an array.
struct Stretch {
  std::uint64_t first;
  std::uint64_t count;
};

class OverlapCheck {
 public:
  explicit OverlapCheck(const DesignData& design);

  void note(int stream, std::size_t event, Stretch moved);
  /// Checks the array's events before `event`, of which every stream has noted all, and forgets them.
  void check_before(int array, std::size_t event);

 private:
  using Moves = std::map<int, std::vector<Stretch>>;

  void check(std::size_t event, Moves& moves) const;
  [[noreturn]] void refuse(std::size_t event, int stream, int other, std::uint64_t element) const;

  const DesignData& design_;
  std::vector<bool> is_watched_;
  /// For each array and event, what each stream moves.
  std::vector<std::map<std::size_t, Moves>> noted_;
};

}  // namespace headrace
