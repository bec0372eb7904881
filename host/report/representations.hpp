// Prints each of the forms that a saved design passes through. docs/architecture.md describes them.
#pragma once

#include "headrace/runner.hpp"

namespace headrace {

/// The names that `show` takes, in the order that the compiler makes them.
std::vector<std::string> representation_names();

/// Fails if the directory has no such form. `kernel` keeps "ops" and "gates" to one kernel.
std::string representation_text(const DesignDirectory& directory, const std::string& name,
                                const std::optional<std::string>& kernel);

}  // namespace headrace
