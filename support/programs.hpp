// Finds the tools that Headrace starts: on the PATH, or where a front end says that a package has put them.
#pragma once

#include <string>
#include <vector>

namespace headrace {

using Command = std::vector<std::string>;

struct ProgramOffer {
  /// The words that stand for the program's name.
  Command command;
  /// Its package and version.
  std::string origin;
  /// Whether it is taken even if the PATH has a program of that name.
  bool is_preferred = false;
};

void offer_program(const std::string& name, const ProgramOffer& offer);

bool is_installed(const std::string& name);

/// The words that start the program, of which the first is a full path; an error if it is not installed.
Command find_program(const std::string& name);

/// The package that the program comes from, or else its path.
std::string program_origin(const std::string& name);

/// Text that changes when the program is replaced, for use in a cache's key.
std::string program_identity(const std::string& name);

}  // namespace headrace
