// Writes a kernel's control as the members that runtime::ControlledKernel calls.
#pragma once

#include <string>

#include "emulator/blocks/block_names.hpp"

namespace headrace {

struct ControlSource {
  /// The kernel's base class, and what its constructor takes beyond a KernelProcess's arguments.
  std::string base;
  std::string arguments;
  std::string functions;
  std::string members;
};

ControlSource control_source(const BlockPlan& plan, const BlockNames& names);

}  // namespace headrace
