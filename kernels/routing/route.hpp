// Route, the timetable behind the kernels that retile and join matrices through registers.
#pragma once

#include <string>
#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::kernels {

/// A timetable that joins matrices side by side and retiles them. A word is read only when the next output needs it,
/// and its register is reused once no later output does.
struct Route {
  static constexpr int kNoRead = 0;

  struct Part {
    int lanes = 1;
    int registers = 0;
    /// For each tick, the register that takes a word, counted from 1; kNoRead if none does.
    std::vector<int> store;
  };

  std::vector<Part> parts;
  /// Ways to pick an output word from the lanes of all registers, part after part, followed by one zero.
  std::vector<std::vector<int>> patterns;
  /// For each tick, the pattern that picks the output word, and whether that word leaves (1 or 0).
  std::vector<int> pattern;
  std::vector<int> emit;

  int ticks() const { return static_cast<int>(emit.size()); }
  /// How many values all the registers hold together.
  int held_values() const;
};

/// The route from `parts` to `to`. The parts' sizes must add up to that of `to`, in each of its rows.
Route plan_route(const std::vector<Tiling>& parts, const Tiling& to);

/// A route that joins matrices in the order that their values come, and not in the order that they are listed, so
/// that a reader who can take values in any order waits for none of them.
struct Merge {
  static constexpr int kPadding = -1;

  Route route;
  /// For each lane of each output word, its place among the parts' values laid end to end, or kPadding.
  std::vector<int> places;
};

/// Plans a merge in which each part is read at an even pace, and a word of `lanes` values leaves on every tick.
Merge plan_merge(const std::vector<Tiling>& parts, int lanes);
/// The ticks of plan_merge(), found quickly.
int merge_ticks(const std::vector<Tiling>& parts, int lanes);
/// The number of ticks over which a merge spreads its reads, and the tick on which it reads one word of a part.
int merge_span(const std::vector<Tiling>& parts, int lanes);
int merge_read_tick(const Tiling& part, int word, int span);

/// Follows a route from the named inputs to port "y".
void follow_route(Kernel& k, const Route& route, Type type, const std::vector<std::string>& inputs);

}  // namespace headrace::kernels
