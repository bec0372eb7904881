#pragma once

#include <string>
#include <vector>

namespace headrace::boolean {

/// Yosys loses the order of a BLIF or AIGER file's ports, so it is read here.
struct ListedPort {
  std::string name;
  /// Yosys's number for it, in an AIGER file with no symbols.
  int number = 0;
};

struct ListedPorts {
  std::vector<ListedPort> inputs;
  std::vector<ListedPort> outputs;
};

/// Of the first model. A latch is an error.
ListedPorts outline_blif(const std::string& text);

/// Cuts the symbols off `bytes`. A latch is an error.
ListedPorts outline_aiger(std::string& bytes);

/// BLIF's statements as words, without comments and with continued lines joined.
std::vector<std::vector<std::string>> blif_statements(const std::string& text);

}  // namespace headrace::boolean
