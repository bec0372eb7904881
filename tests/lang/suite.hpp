// Suite holds many kernels and their expected outputs in one design, since each engine compiles a design at a time.
#pragma once

#include "emulator/paths.hpp"
#include "tests/lang/checks.hpp"

namespace headrace::test {

inline bool runs_as_tiles(const Design& design) { return is_all_in_tiles(design.data(), choose_paths(design.data())); }

/// An emulator whose kernels run in "blocks" or by "ticks", whatever would suit them.
inline Session session_on_path(const Design& design, const std::string& path) {
  const ScopedVariable asked("HEADRACE_PATH", path);
  REQUIRE_THAT(design.emulator_paths(), Catch::Contains(": " + path + ", as "));
  return Session(design);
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
    for (const auto& [name, words] : packets) session.end_events(name, words);
    RunReport report = run_streams(session, inputs, events);
    expect_outputs(session, expected, explain);
    for (const auto& [name, words] : expected_words) {
      INFO("output " << name);
      CHECK(session.output_words(name) == words);
    }
    return report;
  }

  /// Gives `visit` a session of each engine, and of each path that the emulator has for the design.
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
    for (const std::string path : {"blocks", "ticks"}) {
      if (path == "blocks" ? !has_static_control : !also_by_ticks) continue;
      INFO("emulator, " << path);
      Session session = session_on_path(design, path);
      visit(session);
    }
  }

  void check_engines(const std::vector<double>& stalls = {0}) {
    for_each_engine(true, stalls, [&](Session& session) { check(session); });
  }

  Manager manager;
  Target target;
  std::size_t events;
  Streams inputs;
  Streams expected;
  /// The words of each event, for the ports where they vary.
  std::map<std::string, std::vector<std::size_t>> packets;
  std::map<std::string, std::vector<std::size_t>> expected_words;
  Explain explain;
  bool also_by_ticks = true;
};

}  // namespace headrace::test
