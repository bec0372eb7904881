// The masks that Keras passes from layer to layer beside the values. Keras 2 and Keras 3 have different rules.
#pragma once

#include "network/import/keras_layer.hpp"

namespace headrace::network {

/// The mask that goes with a layer's first result, which has no last axis. Fails where a mask would change that result
/// in a way that is not supported.
std::optional<Tensor> result_mask(const KerasLayer& layer, const Tensor& result);

/// 1 where a value is not zero. `x` is left as it is if it is known to be boolean.
Tensor as_condition(NetBuilder& net, const KerasValue& x);

}  // namespace headrace::network
