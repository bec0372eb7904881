// Tests the logic engine and its system on random circuits, the gates made from neurons, and the paper's cycle model.
#include <catch2/catch.hpp>
#include <random>

#include "engines/logic/driver.hpp"
#include "engines/logic/neuron.hpp"
#include "engines/logic/paper_model.hpp"
#include "engines/logic/schedule.hpp"
#include "engines/logic/system.hpp"
#include "headrace/warnings.hpp"
#include "tests/raw_session.hpp"

namespace headrace::boolean {
namespace {

std::vector<std::string> numbered(int count) { return std::vector<std::string>(count, "port"); }

/// A random circuit in which each gate is an output, and reads among the latest few values.
Gates random_circuit(int inputs, int gates, std::mt19937& random) {
  GateBuilder builder(numbered(inputs));
  std::vector<Literal> values(inputs);
  for (int i = 0; i < inputs; ++i) values[i] = GateBuilder::input(i);
  const auto recent = [&] { return values[values.size() - 1 - random() % inputs] ^ static_cast<int>(random() % 2); };
  for (int i = 0; i < gates; ++i) {
    const Literal a = random() % 4 == 0 ? values[random() % inputs] : recent();
    values.push_back(random() % 3 == 0 ? builder.both(a, recent()) : builder.differ(a, recent()));
    if (i % 7 == 0) builder.output("port", values.back());
  }
  return builder.finish();
}

std::vector<bool> evaluate_rows(const Gates& circuit, const std::vector<bool>& rows) {
  std::vector<bool> results;
  for (auto row = rows.begin(); row != rows.end(); row += circuit.inputs()) {
    for (const std::uint64_t word : circuit.evaluate({row, row + circuit.inputs()})) results.push_back((word & 1) != 0);
  }
  return results;
}

TEST_CASE("one engine runs program after program, and loads each while the last runs") {
  const LogicEngine engine{5};
  const Design design = engine_design(engine, {});
  std::mt19937 random(1);
  const std::vector<Gates> circuits{random_circuit(9, 200, random), random_circuit(12, 3000, random),
                                    random_circuit(4, 30, random)};
  std::vector<Program> programs;
  for (const Gates& circuit : circuits)
    check_program(programs.emplace_back(schedule(circuit, engine.units, Scheme::Packed)), engine);
  REQUIRE(programs[1].steps.size() > LogicEngine::kSteps);

  std::vector<Task> tasks;
  std::vector<std::vector<bool>> expected;
  std::int64_t one_by_one = 0;
  for (std::size_t i = 0; i < circuits.size(); ++i) {
    Task& task = tasks.emplace_back(Task{&programs[i], std::vector<bool>(400 * circuits[i].inputs())});
    std::generate(task.inputs.begin(), task.inputs.end(), [&] { return random() % 2 == 1; });
    expected.push_back(evaluate_rows(circuits[i], task.inputs));
    one_by_one += predicted_cycles(design, programs[i], task.events());
  }
  for (const SessionOptions& options :
       {SessionOptions(), {.engine = Engine::Verilator}, {.engine = Engine::Verilator, .stall = 0.3}}) {
    const auto [words, report] = test::run_words(design, options, engine_run(engine, tasks));
    const bool is_right = task_results(engine, tasks, words) == expected;
    CHECK(is_right);
    if (report.cycles && options.stall == 0)
      CHECK(*report.cycles < one_by_one - LogicEngine::kWordsInRound * std::ssize(programs[0].steps));
  }
}

/// A part that negates `words` words of `lanes` values.
Design negation(int words, int lanes, int copies) {
  Manager manager("negation");
  manager.add("negate", [&](Kernel& k) {
    k.ticks(words);
    k.output("y", (-k.input("x", Type::integer(3).lanes(lanes))).cast(Type::integer(3)));
  });
  return manager.build({.copies = copies});
}

TEST_CASE("a system gives whole rounds, whatever the length of its program and the copies in its parts") {
  constexpr std::size_t kRound = LogicEngine::kEventsInRound;
  constexpr std::size_t kEvents = 3 * kRound;
  const LogicEngine engine{5};
  std::mt19937 random(3);
  const Gates circuit = random_circuit(12, GENERATE(8, 3000), random);
  const Program program = schedule(circuit, engine.units, Scheme::Packed);
  WarningCapture capture;
  const System system = join_system(negation(3, 4, 2), engine, program,
                                    negation(1, static_cast<int>(circuit.outputs.size()), 1), {{1, -2}, {3, -1}}, {});
  REQUIRE(capture.warnings().size() == 1);
  CHECK_THAT(capture.warnings()[0], Catch::Contains("cannot have copies"));

  std::vector<bool> rows(kEvents * circuit.inputs());
  std::generate(rows.begin(), rows.end(), [&] { return random() % 2 == 1; });
  std::vector<double> given;
  for (const bool bit : rows) given.push_back(bit ? 2 : -1);
  std::vector<double> expected;
  for (const bool bit : evaluate_rows(circuit, rows)) expected.push_back(bit ? 1 : -3);

  Session session(system.design, {.engine = Engine::Interpreter});
  const auto split = given.begin() + (kRound + 1) * circuit.inputs();
  session.queue("x", {given.begin(), split});
  CHECK(session.run_chunk().events == kRound);
  std::vector<double> got = session.output("y");
  session.queue("x", {split, given.end()});
  session.run();
  std::ranges::copy(session.output("y"), std::back_inserter(got));
  const bool is_right = got == expected;
  CHECK(is_right);

  session.queue("x", {given.begin(), split});
  CHECK_THROWS_AS(session.run(), Stalled);
}

TEST_CASE("covers and adder trees are the neuron, for any weights") {
  constexpr int kInputs = 7;
  std::mt19937 random(2);
  for (int trial = 0; trial < 60; ++trial) {
    Neuron neuron{std::vector<std::int64_t>(kInputs), static_cast<int>(random() % 41) - 20};
    for (std::int64_t& weight : neuron.weights) weight = static_cast<int>(random() % 13) - 6;
    GateBuilder builder(numbered(kInputs));
    std::vector<Literal> inputs(kInputs);
    for (int i = 0; i < kInputs; ++i) inputs[i] = GateBuilder::input(i);
    builder.output("cover", cover_patterns(neuron, all_patterns(neuron)).build(builder, inputs));
    builder.output("adders", count_and_compare(builder, neuron, inputs));
    std::vector<bool> rows;
    std::vector<bool> expected;
    for (int pattern = 0; pattern < 1 << kInputs; ++pattern) {
      std::int64_t sum = 0;
      for (int i = 0; i < kInputs; ++i) {
        rows.push_back((pattern >> i & 1) != 0);
        sum += rows.back() ? neuron.weights[i] : 0;
      }
      expected.insert(expected.end(), 2, sum >= neuron.threshold);
    }
    const bool is_right = evaluate_rows(builder.finish(), rows) == expected;
    CHECK(is_right);
  }
}

TEST_CASE("the paper's model, worked by hand") {
  GateBuilder builder(numbered(200));
  for (int i = 0; i < 200; i += 2)
    builder.output("port", builder.both(GateBuilder::input(i), GateBuilder::input(i + 1)));
  const Gates circuit = builder.finish();
  CHECK(sub_kernels(circuit, 40) == 3);
  // A sub-kernel on 40 units reads for 3 cycles, works for 1 and writes for 2.
  CHECK(paper_cycles(circuit, 40, 10) == 2 * 10 * (200 + 3 * 6 + 100));
  CHECK(best_paper_units(circuit, 1000, 10) == 100);
}

}  // namespace
}  // namespace headrace::boolean
