// What a design directory holds in program/ when its design is a programmable engine.
//
// The host turns events into the engine's words and back, so the ports that a user sees are the program's.
#pragma once

#include <functional>

#include "headrace/session.hpp"
#include "manager/raw_run.hpp"
#include "network/ir/network.hpp"

namespace headrace::engines {

/// The values of each port, event after event.
using PortValues = std::vector<std::vector<double>>;

struct ProgramRun {
  PortValues outputs;
  /// Its cycles, where the engine counts them, are for the program's events and not the engine's words.
  RunReport report = {};
};

using ProgramRunner = std::function<ProgramRun(const PortValues& inputs, std::size_t events)>;

struct Program {
  std::vector<Port> inputs = {};
  std::vector<Port> outputs = {};
  /// The most events to give a runner at a time.
  std::size_t chunk_events = 1;
  /// Compiles the engine, or finds it in the cache.
  std::function<ProgramRunner(const SessionOptions&)> start = {};
  /// For a netlist, which takes only 0 and 1: the circuit as it was written. A network has its float reference.
  ProgramRunner netlist = {};
  /// Streaming designs that the host runs around the engine, by their folders under program/.
  std::vector<std::pair<std::string, Design>> streaming_parts = {};
  /// The program's own file within the directory.
  std::string file = {};
  /// The program in a form for people to read.
  std::function<std::string()> text = {};
  /// One design that holds the engine, its program and the layers around it. It then runs in place of all of them.
  std::optional<Design> system = {};
  /// The files of the streaming designs and the system that loading the program reads.
  std::vector<std::string> part_files = {};
};

/// Gives the directory's network, or fails.
using NetworkLoader = std::function<std::shared_ptr<const network::Network>()>;

/// Nothing if the directory that `engine` was loaded from holds no such program.
std::optional<Program> load_logic_program(const Design& engine);
std::optional<Program> load_overlay_program(const Design& engine, const NetworkLoader& load_network);

/// Runs an ordinary design as a step of a program.
ProgramRunner design_runner(const Design& design, const SessionOptions& options);
/// Runs the engine itself on its own words.
RunReport run_raw(Session& session, const RawRun& run);

}  // namespace headrace::engines
