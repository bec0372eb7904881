// TermRewriter, with which a pass copies an event's live terms in order and puts new ones among them.
#pragma once

#include <functional>
#include <map>

#include "emulator/tiles/event_graph.hpp"

namespace headrace {

class TermRewriter {
 public:
  explicit TermRewriter(EventGraph& event) : event_(event) {}

  /// `replace` gets each live term's old position and a copy that reads new positions, and returns the term that stands
  /// for it. Meanwhile the event holds only the new terms.
  void run(const std::function<int(int, const Term&)>& replace);

  int add(const Term& term);
  int constant(Bits value);
  /// A term of a fixed-point op. Equal ops share a recipe, and so a loop, if their `group` is the same.
  int apply(const ScalarOp& op, int group, std::array<int, 3> operands, int index);
  /// The new position of a term that has been copied.
  int new_position(int old) const { return new_positions_[old]; }

 private:
  EventGraph& event_;
  std::vector<int> new_positions_;
  std::map<Bits, int> constants_;
  std::map<int, std::vector<int>> recipes_by_group_;
};

}  // namespace headrace
