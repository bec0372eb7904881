// The C++ compiler that builds emulators and simulators.
#pragma once

#include "support/programs.hpp"

namespace headrace {

struct Compiler {
  /// Its name, and the flags that every command needs.
  Command command;
  /// Text that changes when it is replaced, for use in a cache's key.
  std::string identity;
  bool is_clang = false;
};

/// HEADRACE_CXX, or else c++.
std::string compiler_name();

/// Starts it once, to ask for its version.
Compiler find_compiler();

}  // namespace headrace
