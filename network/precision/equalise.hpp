// Cross-layer equalisation, in powers of two.
#pragma once

#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// For each layer and column, a power of two to scale it by so that every column has about the same largest weight in
/// the layers that read it. All weights then use their bits, and one rounding step suits every column of a layer.
std::vector<std::vector<int>> equalising_exponents(const Network& network);

/// For each layer and column, whether any power of two will do, because only weights read it.
std::vector<std::vector<bool>> scalable_columns(const Network& network);

/// Gives a layer that only passes values on the exponents of its sources. Any other keeps its own.
void pass_exponents_on(const Network& network, int layer, std::vector<std::vector<int>>& exponents);

}  // namespace headrace::network
