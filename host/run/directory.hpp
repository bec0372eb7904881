// What a DesignDirectory holds: a design, and perhaps a program for it and the network that it was built from.
#pragma once

#include <mutex>

#include "engines/program.hpp"
#include "headrace/runner.hpp"
#include "network/ir/saved_network.hpp"

namespace headrace {

class DirectoryData {
 public:
  explicit DirectoryData(const std::filesystem::path& path);
  /// Wraps a design that has not been saved.
  DirectoryData(Design design, network::SavedNetwork saved);

  /// The hardware that the directory stands for, and that its report describes. Where the program has a system, this is
  /// that system, with the top of the directory as its own.
  const Design& design() const { return design_; }
  /// The same, with the saved Verilog that is its own: a system's is in a folder, as the top one is the engine's.
  const Design& hardware() const { return program_ && program_->system ? *program_->system : design_; }
  /// The directory's path, for messages.
  const std::string& name() const { return name_; }
  /// A logic engine's or an overlay's program; absent for an ordinary design.
  const std::optional<engines::Program>& program() const { return program_; }
  bool is_netlist() const { return program_ && program_->netlist; }
  const std::vector<Port>& inputs() const { return program_ ? program_->inputs : design_.inputs(); }
  const std::vector<Port>& outputs() const { return program_ ? program_->outputs : design_.outputs(); }

  /// Null if it was not built from a network. It is read on first use, and checked against the ports.
  const network::SavedNetwork* network() const;
  /// The files that running it reads, unless Verilator does the running.
  std::vector<std::string> files_to_run() const;

 private:
  std::shared_ptr<const network::SavedNetwork> stored_network() const;
  /// A program cannot do without it.
  std::shared_ptr<const network::Network> needed_network() const;

  std::string name_;
  Design design_;
  std::optional<engines::Program> program_;
  mutable std::mutex network_mutex_;
  mutable std::optional<std::shared_ptr<const network::SavedNetwork>> network_;
};

/// A session that shows its progress while it compiles.
Session start_session(const Design& design, const SessionOptions& options);

/// Gives the session's host scalars, memories and off-chip arrays these values, and the others their initial ones.
void apply_settings(Session& session, const Settings& settings);

/// Hands the values to the session's next run, which they must outlive.
void give_inputs(Session& session, const RunInput& input);
/// The events that a session would run.
std::size_t count_events(const DesignData& design, const RunInput& input);
/// What apply_settings() leaves in a session.
ParameterValues parameters_from(const DesignData& design, const Settings& settings);

}  // namespace headrace
