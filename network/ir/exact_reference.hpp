// One layer of a quantised network in doubles, which hold every value of a layer that is called exact. It shares no
// arithmetic with the kernels, and float32 could not tell an exact layer from one that is a last bit off.
#pragma once

#include <optional>

#include "network/ir/network.hpp"

namespace headrace::network {

/// One event's results, from the values of the layer's inputs. Nothing for a kind of layer that is never exact.
std::optional<std::vector<double>> evaluate_exactly(const Layer& layer,
                                                    const std::vector<const std::vector<double>*>& inputs);

}  // namespace headrace::network
