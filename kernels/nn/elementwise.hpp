// Value-by-value steps on a streamed matrix: scaling, quantising, thresholds, arg max and table look-up.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::kernels {

/// Which word of a tiled matrix a stream holds on each tick.
struct TilePosition {
  Tiling tiling;
  Stream row_group;
  Stream column_group;
};

/// What a kernel does to its results, value by value, before they leave.
using Epilogue = std::function<Stream(Kernel&, const Stream&, const TilePosition&)>;

/// Counts a kernel's ticks as the words of a matrix.
TilePosition word_by_word(Kernel& k, const Tiling& tiling);

/// The present word with zeros in its padding. A NaN there would get through the next layer's zero weights.
Stream with_zero_padding(Kernel& k, const Stream& word, const TilePosition& place);

// The numbers that go with a matrix below may be a single one, one for each column, or one for each value.

/// The numbers for the lanes of the present word.
Stream parameter(Kernel& k, const TilePosition& place, const std::vector<double>& numbers, Type type);

/// parameter() from the host memory "HOST_NAME.ROLE", whose shape does not depend on the numbers' values. A single
/// number is stored for each column. With no `host_name` it is just parameter().
Stream learned_parameter(Kernel& k, const TilePosition& place, const std::string& host_name, std::string_view role,
                         const std::vector<double>& numbers, Type type);

/// x * factors + offsets, which in fixed point is exact once the factors are rounded to their type.
Stream affine(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& factors,
              Type factor_type, const std::vector<double>& offsets);

/// x / divisors + offsets. Floats are divided. In fixed point the reciprocals are rounded away from zero to their type,
/// so that a multiple of its divisor does not fall short of its quotient.
Stream quotient(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& divisors,
                Type factor_type, const std::vector<double>& offsets);

/// The fixed-point factors by which quotient() multiplies.
std::vector<double> outward_reciprocals(const std::vector<double>& divisors, Type factor_type);

/// The whole numbers that a quantiser can give, and how it picks one.
struct Levels {
  double low = 0;
  double high = 0;
  Rounding rounding = Rounding::HalfEven;
  /// Truncate becomes a ceiling, and TowardZero rounds away from zero.
  bool goes_outward = false;

  bool operator==(const Levels&) const = default;
};

/// (clip(round(x / steps + zeros)) - zeros) * steps. With a `host_name`, floats take their steps from a host memory.
Stream quantise(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& steps,
                const std::vector<double>& zeros, const Levels& levels, const std::string& host_name = {});

/// values[n], where x has reached n of its thresholds. The thresholds rise, and are one list for all columns or a list
/// for each. With a `host_name` they are in host memories.
Stream staircase(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& thresholds,
                 const std::vector<double>& values, Type type, const std::string& host_name = {});

/// For each row of `columns` lanes, the place of the first of its largest values.
Stream arg_max(const Stream& x, int columns);

/// For each lane, that row of a table, counted from the end if negative; zeros if there is no such row. With a
/// `host_name` the table is a host memory.
Stream look_up_rows(Kernel& k, const Stream& index, const std::vector<double>& table, int columns, Type type,
                    const std::string& host_name = {});

}  // namespace headrace::kernels
