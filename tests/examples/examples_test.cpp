// Tests each example against its plain C++ version, in the interpreter, the emulator and Verilator.
#include <algorithm>
#include <catch2/catch.hpp>
#include <complex>

#include "examples/fft.hpp"
#include "examples/fir.hpp"
#include "examples/float_sum.hpp"
#include "examples/histogram.hpp"
#include "examples/moving_average.hpp"
#include "examples/n_body.hpp"
#include "examples/smith_waterman.hpp"
#include "examples/stencil.hpp"
#include "examples/subtract_mean.hpp"
#include "examples/zero_suppression.hpp"
#include "support/files.hpp"
#include "support/process.hpp"
#include "tests/examples/references.hpp"

namespace headrace::examples {
namespace {

/// Runs a design that holds the named examples, and compares every output with their references.
void check_against_references(const Design& design, const SessionOptions& options,
                              const std::vector<std::string>& names) {
  Session session(design, options);
  for (const std::string& name : names) {
    for (const auto& [setting, values] : references().at(name).settings) session.set_memory(setting, values);
    for (const auto& [port, values] : references().at(name).inputs) session.queue(port, values);
  }
  const bool counts_events = !std::ranges::all_of(design.inputs(), &Port::data_dependent);
  REQUIRE((counts_events ? session.run() : session.run(kReferenceEvents)).events == kReferenceEvents);

  std::size_t compared = 0;
  for (const std::string& name : names) {
    for (const auto& [port, expected] : references().at(name).outputs) {
      CAPTURE(name, port, options.engine);
      const std::vector<double> actual = session.output(port);
      REQUIRE(actual.size() == expected.size());
      const std::size_t first_difference = std::ranges::mismatch(actual, expected).in1 - actual.begin();
      CHECK(first_difference == expected.size());
      ++compared;
    }
    for (const auto& [port, words] : references().at(name).words) CHECK(session.output_words(port) == words);
  }
  CHECK(compared == design.outputs().size());
}

}  // namespace

TEST_CASE("each saved example matches plain C++ in the interpreter and the emulator") {
  const ScratchDirectory scratch;
  for (const auto& example : references()) {
    const std::filesystem::path directory = scratch.path() / example.first;
    run_tool({SAVE_EXAMPLE, example.first, directory.string()});
    const Design design = Design::load(directory);
    check_against_references(design, {.engine = Engine::Interpreter}, {example.first});
    check_against_references(design, {.engine = Engine::Emulator}, {example.first});
  }
}

TEST_CASE("the examples match plain C++ in Verilator, with ports that stall") {
  // One design holds them all, since each Verilator build takes seconds.
  Manager manager("examples");
  for (const auto add :
       {add_fft, add_n_body, add_fir_fixed, add_fir_float, add_float_sum, add_histogram, add_moving_average,
        add_smith_waterman, add_stencil, add_subtract_mean, add_zero_suppression}) {
    add(manager);
  }
  std::vector<std::string> names;
  for (const auto& example : references()) names.push_back(example.first);
  check_against_references(manager.build(), {.engine = Engine::Verilator, .stall = 0.2}, names);
}

TEST_CASE("the two-kernel example runs at a word a cycle, as predicted") {
  Manager manager("subtract_mean");
  add_subtract_mean(manager);
  const Design design = manager.build();
  Session session(design, {.engine = Engine::Verilator});
  const Reference& reference = references().at("subtract_mean");
  session.queue("pulse", reference.inputs.at("pulse"));
  const RunReport report = session.run();
  CHECK(session.output("centred") == reference.outputs.at("centred"));
  CHECK(report.interval_cycles == kPulseSamples);
  CHECK(report.latency_cycles == design.predict().latency_cycles);
}

TEST_CASE("the FFT's reference is the discrete Fourier transform, to within its rounding") {
  const std::vector<double>& x = references().at("fft").inputs.at("waveform");
  const std::vector<double>& y = references().at("fft").outputs.at("spectrum");
  double worst = 0;
  for (std::size_t at = 0; at < y.size(); at += 2) {
    const std::size_t first = at - at % 128;
    std::complex<double> exact;
    for (std::size_t i = 0; i < 64; ++i) {
      const double turns = static_cast<double>(i * (at - first)) / 128;
      exact +=
          std::complex(x[first + 2 * i], x[first + 2 * i + 1]) * std::polar(1.0 / 64, -2 * std::numbers::pi * turns);
    }
    worst = std::max(worst, std::abs(exact - std::complex(y[at], y[at + 1])));
  }
  CHECK(worst < 0x1p-15);
}

TEST_CASE("the N-body example takes fewer bodies than it has partial sums") {
  Manager manager("two_bodies");
  add_n_body(manager);
  Session session(manager.build(), {.engine = Engine::Interpreter});
  session.set_scalar("body_count", 2);
  // With the softening, the distance is 0.75.
  session.queue("bodies", {0, 0, 0, 27, 0.5, 0.5, 0, 54});
  session.run(1);
  CHECK(session.output("accelerations") == std::vector<double>{64, 64, 0, -32, -32, 0});
}

TEST_CASE("save_example lists the examples when given another name") {
  const ProcessResult result = run_process({SAVE_EXAMPLE, "abacus", "unused"});
  CHECK(result.status == 2);
  for (const auto& example : references()) CHECK_THAT(result.output, Catch::Contains(example.first));
}

}  // namespace headrace::examples
