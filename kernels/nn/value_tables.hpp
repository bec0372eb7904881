// Looks each value of a streamed matrix up in a table of its own.
#pragma once

#include "kernels/nn/value_casts.hpp"

namespace headrace::kernels {

/// Both lists are one for the matrix, one for each column, or one for each value.
struct ValueTables {
  /// The type that each argument is known to have. Its bits, as an unsigned number, are the address.
  ValueTypes types = {};
  /// Where each table starts among the entries. Values may share one.
  std::vector<int> firsts = {};
  std::vector<double> entries = {};

  std::size_t size_of(std::size_t table) const { return std::size_t{1} << (types[table] ? types[table]->width() : 0); }
};

/// The entry of each lane, exactly, in fixed point.
Stream look_up_each(Kernel& k, const Stream& x, const TilePosition& place, const ValueTables& tables);

}  // namespace headrace::kernels
