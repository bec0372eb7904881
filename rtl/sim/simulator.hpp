// Simulator, the engine that runs a design's Verilog in Verilator and counts its cycles.
#pragma once

#include "manager/raw_run.hpp"
#include "support/files.hpp"

namespace headrace {

/// Verilog that breaks the rules of its ports, or that the simulator cannot run to an end.
class SimulationFailed : public Error {
 public:
  using Error::Error;
};

/// A design's Verilog, built by Verilator and driven through its ports.
class Simulator {
 public:
  Simulator(const DesignData& design, const SessionOptions& options, const FileSet& verilog);

  /// Runs from reset. Throws Stalled.
  RawResult run(const RawRun& run) const;

 private:
  const DesignData& design_;
  SessionOptions options_;
  std::filesystem::path program_;
  /// Holds the memory files, and is the program's working directory.
  ScratchDirectory memories_;
};

}  // namespace headrace
