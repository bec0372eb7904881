// Counts the values that an input's type cannot hold.
#pragma once

#include "headrace/runner.hpp"

namespace headrace {

/// How many lie beyond the type's range. A NaN does not, nor does an infinity for a floating-point type.
/// An input that saturates as part of its model loses nothing by it, and counts none.
std::size_t count_outside(const InputValues& values, const Port& port);

}  // namespace headrace
