// Writes a kernel's control as the members that runtime::Blocks calls.
#pragma once

#include <string>

#include "emulator/blocks/block_names.hpp"

namespace headrace {

struct ControlSource {
  /// The aliases and types, which come before the kernel's class.
  std::string types;
  std::string functions;
  std::string members;
};

ControlSource control_source(const BlockPlan& plan, const BlockNames& names);

}  // namespace headrace
