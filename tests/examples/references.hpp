// The inputs and expected outputs that the examples are tested with.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace headrace::examples {

constexpr std::size_t kReferenceEvents = 19;  // More than one tile of the emulator, and not a whole number of them.

/// Inputs for an example, and the outputs that plain C++ gives for them.
struct Reference {
  using Values = std::map<std::string, std::vector<double>>;
  Values settings;
  Values inputs;
  Values outputs;
  /// The words in each event, for outputs whose rate depends on data.
  std::map<std::string, std::vector<std::size_t>> words;
};

/// The reference of each example, keyed by its name.
const std::map<std::string, Reference>& references();

}  // namespace headrace::examples
