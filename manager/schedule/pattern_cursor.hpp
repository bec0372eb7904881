// PatternCursor, a place in a Sequence that knows which loops it is inside.
#pragma once

#include <algorithm>
#include <vector>

#include "lang/analysis/sequence.hpp"

namespace headrace {

class PatternCursor {
 public:
  /// The sequence must outlive the cursor.
  void seek(const Sequence& pattern, std::int64_t place) {
    loops_.clear();
    std::int64_t added = 0;
    for (const Sequence* level = &pattern; level != nullptr && place < level->size();) {
      const Sequence::Part& part = level->part_at(place);
      loops_.push_back({&part, &level->parts().back(), (place - part.first) / part.period(), added});
      added = loops_.back().value();
      place = (place - part.first) % part.period();
      level = part.body.get();
    }
  }

  std::int64_t value() const { return loops_.back().value(); }
  /// The same for any two places that repeats_ahead() accepts.
  const void* innermost_loop() const { return loops_.empty() ? nullptr : loops_.back().part; }

  void advance() {
    for (; !loops_.empty(); loops_.pop_back()) {
      Loop& loop = loops_.back();
      if (++loop.time < loop.part->times) break;
      loop.time = 0;
      if (loop.part++ != loop.last_part) break;
    }
    while (!loops_.empty() && loops_.back().part->body) {
      const std::vector<Sequence::Part>& parts = loops_.back().part->body->parts();
      loops_.push_back({parts.data(), &parts.back(), 0, loops_.back().value()});
    }
  }

  /// How many more times the values since an earlier place are sure to come again.
  std::int64_t repeats_ahead(const PatternCursor& earlier) const {
    if (!std::ranges::equal(loops_, earlier.loops_, {}, &Loop::part, &Loop::part)) return 0;
    std::int64_t repeats = 0;
    bool has_moved = false;
    for (std::size_t level = 0; level < loops_.size(); ++level) {
      const Loop& loop = loops_[level];
      const std::int64_t moved = loop.time - earlier.loops_[level].time;
      if (moved == 0) continue;
      if (has_moved || loop.part->step != 0) return 0;
      has_moved = true;
      repeats = (loop.part->times - 1 - loop.time) / moved;
    }
    return repeats;
  }

 private:
  struct Loop {
    const Sequence::Part* part;
    const Sequence::Part* last_part;
    std::int64_t time;
    /// What the loops around it add.
    std::int64_t added;

    std::int64_t value() const { return added + part->base + time * part->step; }
  };

  /// Outermost first; empty past the end.
  std::vector<Loop> loops_;
};

}  // namespace headrace
