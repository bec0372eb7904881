// The one built-in architecture.
#pragma once

#include <filesystem>
#include <map>
#include <optional>

#include "headrace/network.hpp"
#include "network/ir/network.hpp"

namespace headrace::network {

/// The CMS long-lived-particle jet tagger, with the depths and widths of a Keras weights file. Weights do not tell how
/// many particles and vertices a jet has: `data` does, and without it they are those of `shapes`, or else 25, 25 and 4.
Network load_llp(const std::filesystem::path& weights, const std::optional<std::filesystem::path>& data = {},
                 const std::map<std::string, Shape>& shapes = {});

/// The tagger as a Model, which remembers its inputs' shapes.
Model llp_model(Network tagger, bool logits = false);

}  // namespace headrace::network
