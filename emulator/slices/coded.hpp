// Coded, an integer on wires, and the two ways to make one: from a table and as a weighted sum.
#pragma once

#include <bit>
#include <limits>

#include "emulator/range.hpp"
#include "emulator/slices/circuit.hpp"

namespace headrace::slices {

/// The value offset + step * code, where the wires are the bits of the code, lowest first. So no sign is needed, and
/// a value that is -1 or 1 takes one wire.
struct Coded {
  std::int64_t offset = 0;
  std::int64_t step = 1;
  /// No code is higher.
  std::int64_t top = 0;
  std::vector<Wire> wires = {};
};

/// The bits of a code with that top.
inline int width_of(std::int64_t top) { return static_cast<int>(std::bit_width(static_cast<std::uint64_t>(top))); }

/// A value for each setting of a few wires.
struct Tabulated {
  /// The value of a setting that never occurs.
  static constexpr std::int64_t kUnreached = std::numeric_limits<std::int64_t>::min();

  std::vector<Wire> address;
  std::vector<std::int64_t> values;
};

struct Weighted {
  const Coded* value;
  std::int64_t weight;
};

Coded from_table(Circuit& circuit, const Tabulated& table);

/// The sum is known to lie in `range`.
Coded weighted_sum(Circuit& circuit, std::int64_t start, const std::vector<Weighted>& terms, Range range);

/// Some bits of value + addend, in two's complement.
std::vector<Wire> bits_of(Circuit& circuit, const Coded& value, std::int64_t addend, int first, int count);

}  // namespace headrace::slices
