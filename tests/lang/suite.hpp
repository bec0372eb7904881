// Suite holds many kernels and their expected outputs in one design, since each engine compiles a design at a time.
#pragma once

#include "emulator/export/source.hpp"
#include "tests/lang/checks.hpp"

namespace headrace::test {

/// Whether a design gets the emulator's tile generator, and not the tick generator.
inline bool runs_as_tiles(const Design& design) {
  return emulator_files(design.data()).at("emulator.cpp").find("load_tile<") != std::string::npos;
}

/// Pipeline registers are most of what Verilator compiles for wide arithmetic, so short runs have few.
inline Target arithmetic_target() { return {.clock_mhz = runs_long_tests() ? 250.0 : 10.0}; }

class Suite {
 public:
  using Visit = std::function<void(Session&)>;

  Suite(std::string_view name, std::size_t events) : manager(name), events(events) {}

  /// Adds a kernel whose port "p" is the host's "`name`.p".
  KernelHandle add(const std::string& name, const std::function<void(Kernel&)>& describe, const Streams& given,
                   const Streams& wanted) {
    KernelHandle kernel = manager.add(name, describe);
    for (const auto& [port, values] : given) {
      manager.input(name + "." + port, kernel[port]);
      inputs[name + "." + port] = values;
    }
    for (const auto& [port, values] : wanted) {
      manager.output(name + "." + port, kernel[port]);
      expected[name + "." + port] = values;
    }
    return kernel;
  }

  RunReport check(Session& session) const {
    RunReport report = run_streams(session, inputs, events);
    expect_outputs(session, expected, explain);
    return report;
  }

  /// Gives `visit` a session of each engine, and of each generator that the emulator has for the design.
  void for_each_engine(bool has_static_control, const std::vector<double>& stalls, const Visit& visit) {
    const auto open = [&](const std::string& title, const Design& design, const SessionOptions& options) {
      INFO(title);
      Session session(design, options);
      visit(session);
    };
    const Design design = manager.build(target);
    REQUIRE(runs_as_tiles(design) == has_static_control);
    open("interpreter", design, {.engine = Engine::Interpreter});
    open("emulator", design, {});
    for (const double stall : stalls)
      open(fmt::format("Verilator, stall {}", stall), design, {.engine = Engine::Verilator, .stall = stall});
    if (has_static_control) open("emulator, tick by tick", build_stepped(), {});
  }

  void check_engines(const std::vector<double>& stalls = {0}) {
    for_each_engine(true, stalls, [&](Session& session) { check(session); });
  }

  /// One kernel with state takes the whole design off the SIMD tiles. Call it last.
  Design build_stepped() {
    manager.add("stateful", [](Kernel& k) { k.keep_state(); });
    Design design = manager.build(target);
    REQUIRE(!runs_as_tiles(design));
    return design;
  }

  Manager manager;
  Target target;
  std::size_t events;
  Streams inputs;
  Streams expected;
  Explain explain;
};

}  // namespace headrace::test
