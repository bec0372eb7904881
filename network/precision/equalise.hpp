// Cross-layer equalisation, in powers of two.
#pragma once

#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// For each layer and column, a power of two to scale it by so that every column has about the same largest weight in
/// the layers that read it. All weights then use their bits, and one rounding step suits every column of a layer.
std::vector<std::vector<int>> equalising_exponents(const Network& network);

}  // namespace headrace::network
