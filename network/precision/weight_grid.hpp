// Recovers the steps that quantised weights were rounded to.
#pragma once

#include <optional>
#include <vector>

namespace headrace::network {

/// For each column of a row-major matrix, a step of which its values are small whole multiples, to float32's precision;
/// nothing if some column has none. Steps are powers of two where they can be, and then alike where they can be.
std::optional<std::vector<double>> find_steps(const std::vector<double>& matrix, int columns);

}  // namespace headrace::network
