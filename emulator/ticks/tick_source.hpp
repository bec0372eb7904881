// The tick generator, the general but slower of the two ways to turn a design into C++.
#pragma once

#include <string>

#include "manager/design_data.hpp"

namespace headrace {

/// The body of a generated emulator that runs each kernel tick by tick. It handles every design.
std::string tick_source(const DesignData& design);

}  // namespace headrace
