// The installed C++ interface to networks and design directories, against plain C++ and against the program.
#include "headrace/headrace.hpp"
#include "headrace/network.hpp"
#include "tests/cli/terminal.hpp"

namespace headrace::cli {
namespace {

fs::path scorer_file() { return fs::path(SOURCE_ROOT) / "examples/candidate_scorer.onnx"; }

std::vector<float> scorer_features(std::size_t events) {
  std::mt19937 random(3);
  return random_floats(3 * events, 1, random);
}

/// The model as examples/make_candidate_scorer.py describes it.
std::vector<double> plain_scores(const std::vector<float>& x) {
  std::vector<double> scores;
  for (std::size_t at = 0; at < x.size(); at += 3) {
    const double logit =
        6.3 * std::max(x[at] - 0.25, 0.0) - 0.7 * std::abs(x[at + 1]) - 5.1 * std::max(x[at + 2], 0.0F) - 1.2;
    scores.push_back(1 / (1 + std::exp(-logit)));
  }
  return scores;
}

double worst_score_error(const std::vector<double>& scores, const std::vector<float>& x) {
  return compare_scores(scores, plain_scores(x), 1).worst_error;
}

std::vector<double> run_directory(const fs::path& path, const std::vector<float>& x,
                                  const RunnerOptions& options = {}) {
  return Runner(DesignDirectory(path), options).run({.values = {std::span(x)}}).arrays.at(0).doubles();
}

TEST_CASE("a model is imported, calibrated, planned, run and verified in C++") {
  const Terminal terminal;
  const std::vector<float> x = scorer_features(600);
  const Model model = Model::load(scorer_file());
  CHECK(model.inputs().at(0).shape == std::vector{3});
  const std::vector<float> reference = model.evaluate({{"features", x}}).at("score");
  CHECK(worst_score_error({reference.begin(), reference.end()}, x) < 1e-6);

  const CompiledModel compiled =
      compile(model, {.precision = {.calibration_events = {{"features", x}}}, .plan = {.interval = 4}});
  CHECK(compiled.summary().precision == "auto");
  CHECK(compiled.summary().prediction.interval_cycles.value() <= 4);
  Session session(compiled.design());
  session.attach_input("features", x);
  session.run();
  const std::vector<double> scores = session.output("score");
  CHECK(worst_score_error(scores, x) < 5e-3);

  compiled.save(terminal / "scorer");
  CHECK(run_directory(terminal / "scorer", x) == scores);
  CHECK(worst_score_error(run_directory(terminal / "scorer", x, {.gives = RunnerOptions::Gives::Reference}), x) < 1e-6);

  write_arrays(terminal / "x.npz", {{"features", {{3}, x}}});
  const Verification found = verify(terminal / "scorer", {.data = {{terminal / "x.npz"}}, .rtl_events = 30});
  CHECK(found.passed());
  CHECK(found.events == 600);
  CHECK(found.rtl.events == 30);
  CHECK(found.rtl.cycles.latency == compiled.summary().prediction.latency_cycles);
  CHECK(found.outputs.at(0).errors.value().largest_error < 5e-3);

  terminal.ask({"build", scorer_file(), "--calibrate", "x.npz", "--interval", "4", "-o", "by_program"});
  CHECK(terminal.scores({"by_program", "x.npz"}) == scores);
}

TEST_CASE("one runner serves an overlay's directory and a logic engine's") {
  const Terminal terminal;
  const RunnerOptions interpreted{.session = {.engine = Engine::Interpreter}};
  const std::vector<float> x = scorer_features(5);
  write_arrays(terminal / "x.npz", {{"features", {{3}, x}}});
  terminal.ask({"overlay", scorer_file(), "--shape", "2,2,2", "--calibrate", "x.npz", "-o", "overlay"});
  CHECK(DesignDirectory(terminal / "overlay").inputs().at(0).name == "features");
  CHECK(worst_score_error(run_directory(terminal / "overlay", x, interpreted), x) < 2e-2);

  write_file(terminal / "gate.v", "module m(input a, b, output y); assign y = a & ~b; endmodule");
  terminal.ask({"logic", "gate.v", "--dsp", "2", "-o", "gate"});
  CHECK(run_directory(terminal / "gate", {0, 0, 0, 1, 1, 0, 1, 1}, interpreted) == std::vector<double>{0, 0, 1, 0});
}

TEST_CASE("the library's warnings go to the innermost capture") {
  const Terminal terminal;
  const Model model = Model::load(scorer_file());
  const WarningCapture outer;
  {
    const WarningCapture inner;
    compile(model, {.precision = {.calibration_events = {{"features", scorer_features(3)}}}}).save(terminal / "few");
    CHECK_THAT(join(inner.warnings(), "\n"), Contains("too few events to calibrate on: 3"));
  }
  CHECK(outer.warnings().empty());
  run_directory(terminal / "few", {1e6, 0, 0}, {.session = {.engine = Engine::Interpreter}});
  CHECK_THAT(join(outer.warnings(), "\n"), Contains("1 at 'features'"));
}

TEST_CASE("the library refuses bad models, options and arrays by name") {
  const Terminal terminal;
  const Model model = Model::load(scorer_file());
  CHECK_THROWS_WITH(Model::load(terminal / "absent.onnx"), Contains("absent.onnx"));
  CHECK_THROWS_WITH(model.evaluate({{"feature", {1, 2, 3}}}), Contains("'feature"));
  CHECK_THROWS_WITH(model.evaluate({{"features", {1, 2, 3, 4}}}), Contains("'features'"));
  CHECK_THROWS_WITH(compile(model, {.precision = {.name = "fixed<16>"}}), Contains("fixed<16>"));
  CHECK_THROWS_WITH(compile(model, {.precision = {.name = "auto"}}), Contains("calibrat"));
  CHECK_THROWS_WITH(compile(model, {.precision = {.calibration_events = {{"features", {1, 2, NAN}}}}}),
                    Contains("NaN"));
  for (const PlanOptions& plan :
       {PlanOptions{.interval = 0}, PlanOptions{.latency = -1}, PlanOptions{.dsp = -1}, PlanOptions{.reuse = 0}})
    CHECK_THROWS_AS(compile(model, {.plan = plan}), Error);
  for (const double tolerance : {0.0, -1.0, double{NAN}}) {
    const PrecisionOptions precision{.calibration_events = {{"features", scorer_features(9)}}, .tolerance = tolerance};
    CHECK_THROWS_WITH(compile(model, {.precision = precision}), Contains("tolerance"));
  }
  CHECK_THROWS_AS(compile(model, {.target = {.clock_mhz = 0}}), Error);
  CHECK_THROWS_AS(compile(model, {.target = {.copies = 0}}), Error);

  compile(model).save(terminal / "scorer");
  Runner runner(DesignDirectory(terminal / "scorer"), {.session = {.engine = Engine::Interpreter}});
  const std::vector<float> short_event{1, 2};
  CHECK_THROWS_AS(runner.run({}), Error);
  CHECK_THROWS_WITH(runner.run({.values = {std::span(short_event)}}), Contains("'features'"));
  CHECK_THROWS_AS(verify(terminal / "scorer", {}), Error);
}

TEST_CASE("show prints each representation") {
  const Terminal terminal;
  terminal.ask({"build", scorer_file(), "--precision", "fixed<16,6>", "-o", "scorer"});
  const auto shown = [&](Command arguments) {
    arguments.insert(arguments.begin(), {"show", "scorer"});
    const ProcessResult result = terminal.run(arguments);
    CHECK(result.status == 0);
    return result.output;
  };
  CHECK_THAT(shown({"layers"}), Contains("hidden: 1 x 4 = dense %0 (3 taps, relu)"));
  CHECK_THAT(shown({"streams"}), Contains("kernel hidden: ") && Contains("features -> "));
  CHECK_THAT(shown({"ops", "--kernel", "hidden"}), Contains("kernel hidden:") && !Contains("kernel logit:"));
  CHECK_THAT(shown({"gates"}), Contains("kernel hidden:") && Contains("kernel logit:"));
  CHECK_THAT(shown({"terms"}), Contains("output 0 = "));
  CHECK_THAT(shown({"steps"}), Contains("step 0: "));
  CHECK_THAT(terminal.refusal({"show", "scorer", "program"}), Contains("no logic engine or overlay"));
  CHECK_THAT(terminal.refusal({"show", "scorer", "ops", "--kernel", "absent"}), Contains("no kernel 'absent'"));

  terminal.ask({"overlay", scorer_file(), "--shape", "2,2,2", "-o", "scorer"});
  CHECK_THAT(shown({"program"}), Contains("filters x pixels x taps"));
}

TEST_CASE("the example's kernels and its two copies of a network are one design that takes a candidate a cycle") {
  const Terminal terminal;
  REQUIRE(run_process({CANDIDATE_TRIGGER, scorer_file(), "trigger"}, terminal / ".").status == 0);
  CHECK_THAT(terminal.run({"show", "trigger", "streams"}).output, Contains("kernel scorer.hidden: 2 ticks, 2 copies"));
  std::mt19937 random(4);
  std::vector<std::int64_t> words;
  std::vector<std::int64_t> accepted;
  while (words.size() < 200) {
    const auto word = static_cast<std::int64_t>(random() & ~0x800U);
    const auto field = [&](int low, int bits) { return static_cast<float>(word >> low & ((1 << bits) - 1)); };
    const float eta = field(12, 10) < 512 ? field(12, 10) : field(12, 10) - 1024;
    const double score = plain_scores({field(0, 12) / 1024, eta / 128, field(22, 10) / 1024})[0];
    if (std::abs(score - 0.75) < 0.02) continue;  // Rounding may put it on either side of the cut.
    words.push_back(word);
    accepted.push_back(score > 0.75 ? word : 0);
  }
  REQUIRE(std::ranges::count(accepted, 0) > 20);
  REQUIRE(std::ranges::count(accepted, 0) < 180);
  for (const Engine engine : {Engine::Emulator, Engine::Verilator}) {
    Session session(Design::load(terminal / "trigger"), {.engine = engine});
    session.set_scalar("threshold", 0.75);
    session.queue_bits("candidate", words);
    const RunReport report = session.run();
    CHECK(session.output_bits("accepted") == accepted);
    if (engine == Engine::Verilator) CHECK(report.interval_cycles == 1);
  }
}

}  // namespace
}  // namespace headrace::cli
