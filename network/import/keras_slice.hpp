// Python's indexing of a tensor, as in x[:, 1:3, None], in Keras 2's and Keras 3's spelling.
#pragma once

#include <nlohmann/json.hpp>

#include "network/import/tensor.hpp"

namespace headrace::network {

/// Takes slices, numbers, None and an ellipsis. The batch axis must stay as it is.
Tensor keras_slice(Tensor x, const nlohmann::json& key);

}  // namespace headrace::network
