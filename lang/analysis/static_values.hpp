// StaticValues, which works out what a kernel's counters, and all that follows from them alone, are on every tick.
#pragma once

#include <map>

#include "lang/analysis/dependence.hpp"
#include "lang/analysis/sequence.hpp"

namespace headrace {

/// For a kernel of fixed length. Values are worked out when they are first asked for.
class StaticValues {
 public:
  explicit StaticValues(const Graph& graph);

  /// The value on each tick of a condition or an address; null if it is not static, or has several lanes.
  const Sequence* of(int id);
  /// Flags for the ticks on which a condition might be true.
  Sequence may_be_true(int id);

 private:
  using Lanes = std::vector<std::vector<Sequence>>;

  void work_out(const Knot& knot);
  bool solve_loop(const Knot& knot);
  void evaluate(int id, Lanes& lanes, std::int64_t count) const;
  void step_through(const std::vector<int>& ids);

  const Graph& graph_;
  std::vector<bool> is_static_;
  std::vector<Knot> knots_;
  /// Each node's lanes; none until it has been worked out.
  Lanes lanes_;
  /// What of() has given, which stays where it is.
  std::map<int, Sequence> given_;
};

}  // namespace headrace
