// Gathers the many C++ files that Verilator writes into a few translation units.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace headrace {

struct ModelUnit {
  /// A list of #include lines, with pragmas that leave what runs only once unoptimised.
  std::string source;
  std::uintmax_t bytes = 0;
  /// If not, the unit is optimised at most lightly.
  bool is_optimised = true;
  /// For the code of one module, a hash of all that it reads from the folder, so that later builds can use its object.
  std::string reuse_key = {};
};

/// The units for the files in `folder`, largest first. Code that runs only once is never optimised if there is much.
std::vector<ModelUnit> gather_units(const std::filesystem::path& folder, bool optimises, int cores);

}  // namespace headrace
