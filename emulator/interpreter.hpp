// The interpreter, the reference engine that the compiled emulator and the Verilog must match.
#pragma once

#include <filesystem>
#include <memory>

#include "manager/raw_run.hpp"

namespace headrace {

/// Runs a design the plain, slow way, with unbounded streams.
class Interpreter {
 public:
  /// With a `waveform` path it writes every port and named stream there as VCD, where time is each kernel's own count
  /// of ticks.
  Interpreter(const DesignData& design, const ParameterValues& parameters, const std::filesystem::path& waveform = {});
  Interpreter(Interpreter&&) noexcept;
  Interpreter& operator=(Interpreter&&) noexcept;
  ~Interpreter();

  /// Goes on from where the last call stopped, with more input and more events. Throws Stalled.
  RawResult run(const RawRun& more);

 private:
  class Network;
  std::unique_ptr<Network> network_;
};

/// One whole run from reset.
RawResult interpret(const DesignData& design, const RawRun& run, const std::filesystem::path& waveform = {});

}  // namespace headrace
