// The source of a wrapper through which the CMS experiment's software can load a generated emulator.
#pragma once

#include <optional>
#include <string>

#include "manager/design_data.hpp"

namespace headrace {

/// A wrapper that the CMS loader of hls4ml models can load. Nothing unless the design takes events one by one, in
/// values that a double holds. `space` is the emulator's namespace.
std::optional<std::string> cms_model_source(const DesignData& design, const std::string& space);

}  // namespace headrace
