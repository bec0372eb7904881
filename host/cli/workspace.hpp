#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "headrace/session.hpp"
#include "host/cli/commands.hpp"
#include "network/ir/saved_network.hpp"

namespace headrace::cli {

/// A job's design, loaded, with its settings.
class Workspace {
 public:
  explicit Workspace(const Job& job);

  const Design& design() const { return design_; }
  /// The network that the design was built from, if any, checked against its ports.
  std::optional<network::SavedNetwork> load_network() const;

  /// A session with the host scalars set. The first on a machine compiles.
  Session start(const SessionOptions& options) const { return start(design_, options); }
  /// The same for a design made from this one.
  Session start(const Design& design, const SessionOptions& options) const;

 private:
  std::filesystem::path directory_;
  Design design_;
  std::vector<std::pair<std::string, double>> scalars_;
};

/// The cores that this process may use.
int available_cores();

}  // namespace headrace::cli
