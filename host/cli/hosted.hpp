#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "headrace/session.hpp"
#include "host/cli/commands.hpp"
#include "manager/raw_run.hpp"
#include "network/ir/saved_network.hpp"

namespace headrace::cli {

/// By port, event after event.
using HostedValues = std::vector<std::vector<double>>;

struct HostedRun {
  HostedValues outputs;
  /// Its cycles, where the engine counts them, are for the program's events and not the engine's words.
  RunReport report = {};
};

using HostedRunner = std::function<HostedRun(const HostedValues& inputs, std::size_t events)>;

/// What a directory holds in program/ when its design is a programmable engine. The host turns events into the
/// engine's words and back, so the ports that a user sees are the program's.
struct HostedProgram {
  std::vector<Port> inputs = {};
  std::vector<Port> outputs = {};
  /// The events to give a runner at a time.
  std::size_t chunk_events = 1;
  /// Compiles the engine, or finds it in the cache.
  std::function<HostedRunner(const SessionOptions&)> start = {};
  /// What the program was compiled from, evaluated with no engine.
  HostedRunner reference = {};
  /// Whether any difference from the reference is a fault.
  bool is_exact = false;
  /// Whether an input other than 0 or 1 is a mistake.
  bool takes_bits = false;
};

inline Engine engine_named(std::string_view name) {
  return name == "verilator" ? Engine::Verilator : name == "interpreter" ? Engine::Interpreter : Engine::Emulator;
}

/// Nothing if the directory holds a plain design.
std::optional<HostedProgram> load_hosted_program(const std::filesystem::path& directory);

std::optional<HostedProgram> load_logic_program(const std::filesystem::path& directory);
std::optional<HostedProgram> load_overlay_program(const std::filesystem::path& directory);

// For those two.
std::shared_ptr<const network::Network> load_hosted_network(const std::filesystem::path& directory);
HostedRunner float_reference(const std::shared_ptr<const network::Network>& network);
HostedRunner design_runner(const Design& design, const SessionOptions& options);
RunReport run_raw(Session& session, const Design& design, const RawRun& run);

Outcome verify_hosted(const HostedProgram& program, const VerifyOptions& options);

}  // namespace headrace::cli
