// Reads the order of a BLIF or AIGER file's ports, which Yosys loses.
#pragma once

#include <string>
#include <vector>

namespace headrace::boolean {

/// A port as the file lists it.
struct ListedPort {
  std::string name;
  /// Yosys's number for it, in an AIGER file with no symbols.
  int number = 0;
};

struct ListedPorts {
  std::vector<ListedPort> inputs;
  std::vector<ListedPort> outputs;
};

/// The ports of the file's first model. A latch is an error.
ListedPorts outline_blif(const std::string& text);

/// The ports of an AIGER file. It also cuts the symbol table off `bytes`. A latch is an error.
ListedPorts outline_aiger(std::string& bytes);

/// BLIF's statements as words, without comments and with continued lines joined.
std::vector<std::vector<std::string>> blif_statements(const std::string& text);

}  // namespace headrace::boolean
