// Asks the compiler what it is, as a wrapper may stay the same when the compiler behind it changes.
#include "support/compiler.hpp"

#include <cstdlib>

#include "support/process.hpp"

namespace headrace {

std::string compiler_name() {
  const char* chosen = std::getenv("HEADRACE_CXX");
  return chosen == nullptr || *chosen == '\0' ? "c++" : chosen;
}

Compiler find_compiler() {
  const std::string name = compiler_name();
  const std::string file = program_identity(name);
  const std::string version = run_process({name, "--version"}).output;
  // Zig would add debugging information and checks.
  return {{name, "-std=c++17", "-w", "-g0", "-fno-sanitize=undefined"},
          file + version,
          version.find("clang") != std::string::npos};
}

}  // namespace headrace
