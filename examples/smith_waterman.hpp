// The best local alignment score of two DNA sequences, with a linear gap penalty: a systolic array.
#pragma once

#include <headrace/headrace.hpp>
#include <vector>

namespace headrace::examples {

constexpr int kQueryBases = 12;
constexpr int kSubjectBases = 40;

inline void smith_waterman(Kernel& k) {
  constexpr int kMatch = 2;
  constexpr int kMismatch = -1;
  constexpr int kGap = 1;
  const Type base = Type::uinteger(2);
  const Type score = Type::uinteger(5);  // Holds kMatch * kQueryBases.

  const Stream column = k.ticks(kSubjectBases);
  const Stream query = k.input("query", base.lanes(kQueryBases), column == 0);  // Read once, then held.
  const Stream subject = k.input("subject", base);

  // A stream for each row of the score matrix, and a tick for each column. The scheduler runs each row some
  // cycles behind the one above, so the wavefront needs no code.
  std::vector<Stream> rows;
  Stream above = k.constant(0, score);
  for (int i = 0; i < kQueryBases; ++i) {
    const Stream diagonal = above.offset(-1, 0) + select(query.lane(i) == subject, kMatch, kMismatch);
    const Stream from_above = max(max(diagonal, above - kGap), 0);
    // Only the step from the left is in the loop, which must fit in one cycle.
    const Stream row = k.declare(score);
    row.connect(max(from_above, row.offset(-1, 0) - kGap).cast(score));
    rows.push_back(row);
    above = row;
  }

  const Stream best = k.declare(score);
  best.connect(max(best.offset(-1, 0), max(concat(rows))));
  k.output("score", best, column == kSubjectBases - 1);
}

inline void add_smith_waterman(Manager& manager) {
  const KernelHandle kernel = manager.add("smith_waterman", smith_waterman);
  manager.input("query", kernel["query"]);
  manager.input("subject", kernel["subject"]);
  manager.output("score", kernel["score"]);
}

}  // namespace headrace::examples
