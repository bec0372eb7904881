// Networks of kernels, in every engine, against plain loops.
#include "tests/lang/suite.hpp"
#include "tests/manager/plain_kernels.hpp"

namespace headrace::test {
namespace {

constexpr int kEventWords = 12;
constexpr std::size_t kWiringEvents = 49;

Values sample_words() { return random_values(kEventWords * kWiringEvents, -500, 500, 1); }

Values plus(const Values& values, int step) {
  return mapped(values, [=](std::int64_t value) { return value + step; });
}

void expect_predicted(const Design& design, const RunReport& report) {
  const Prediction predicted = design.predict();
  CHECK(report.latency_cycles.value_or(-1) == predicted.latency_cycles.value_or(-2));
  CHECK(report.interval_cycles.value_or(-1) == predicted.interval_cycles.value_or(-2));
}

/// Checks the bits in every engine, and the prediction. Returns the simulated cycles an event.
double check_timed(const Suite& suite, const Target& target = {}) {
  const Design design = suite.manager.build(target);
  for (const SessionOptions& options :
       {SessionOptions{.engine = Engine::Interpreter}, SessionOptions{.threads = 1}, SessionOptions{.threads = 2},
        SessionOptions{.engine = Engine::Verilator, .stall = 0.5}}) {
    INFO("engine " << static_cast<int>(options.engine));
    Session session(design, options);
    suite.check(session);
  }
  Session session(design, {.engine = Engine::Verilator});
  const RunReport report = suite.check(session);
  expect_predicted(design, report);
  return report.interval_cycles.value_or(-1);
}

/// Joins each word to its event's last, which arrives by a long way round.
void add_fork_and_join(Suite& suite) {
  Manager& manager = suite.manager;
  const Values x = sample_words();
  Values joined;
  for (std::size_t at = 0; at < x.size(); ++at)
    joined.push_back(x[at] - x[at / kEventWords * kEventWords + kEventWords - 1] - 3);
  const KernelHandle fork = suite.add("fork", adder(kEventWords), {{"x", x}}, {{"y", plus(x, 1)}});
  const KernelHandle slow = manager.add("slow", adder(kEventWords, 1, 3, 20));
  const KernelHandle last = manager.add("last", [](Kernel& k) {
    const Stream tick = k.ticks(kEventWords);
    k.output("y", k.input("x", word_type()), tick == kEventWords - 1);
  });
  const KernelHandle spread = manager.add("spread", [](Kernel& k) {
    const Stream tick = k.ticks(kEventWords);
    k.output("y", k.input("x", word_type(), tick == 0));
  });
  const KernelHandle join = suite.add("join", subtracter(kEventWords), {}, {{"y", joined}});
  manager.connect(fork["y"], join["a"]);
  manager.connect(fork["y"], slow["x"]);
  manager.connect(slow["y"], last["x"]);
  manager.connect(last["y"], spread["x"]);
  manager.connect(spread["y"], join["b"]);
}

/// Four ticks of work on one word, between two quick kernels. Returns the slow one.
KernelHandle add_bottleneck(Suite& suite) {
  const Values x = random_values(suite.events, -100, 100, 2);
  const KernelHandle before = suite.add("before", adder(1), {{"x", x}}, {});
  KernelHandle slow = suite.manager.add("slow", [](Kernel& k) {
    const Stream tick = k.ticks(4);
    k.output("y", k.accumulate(k.input("x", word_type(), tick == 0)).cast(word_type()), tick == 3);
  });
  const KernelHandle after =
      suite.add("after", adder(1), {}, {{"y", mapped(x, [](std::int64_t v) { return 4 * (v + 1) + 1; })}});
  suite.manager.connect(before["y"], slow["x"]);
  suite.manager.connect(slow["y"], after["x"]);
  return slow;
}

/// Running sums that go round through a second kernel, which adds 1. With `starts_empty`, nothing can begin.
void add_ring(Suite& suite, const std::function<Stream(Kernel&)>& starts_empty) {
  const Values x = random_values(kEventWords * suite.events, -100, 100, 3);
  Values sums;
  for (std::size_t at = 0; at < x.size(); ++at) sums.push_back(x[at] + (at % kEventWords == 0 ? 0 : sums.back() + 1));
  const auto describe = [&](Kernel& k) {
    const Stream tick = k.ticks(kEventWords);
    const Stream jammed = starts_empty(k);
    const Stream back = k.input("back", word_type(), select(jammed, tick != kEventWords - 1, tick != 0));
    const Stream total = (k.input("x", word_type()) + back).cast(word_type());
    k.output("y", total);
    k.output("onward", total, tick != kEventWords - 1);
  };
  const KernelHandle head = suite.add("head", describe, {{"x", x}}, {{"y", sums}});
  const KernelHandle tail = suite.manager.add("tail", adder(kEventWords - 1));
  suite.manager.connect(head["onward"], tail["x"]);
  suite.manager.connect(tail["y"], head["back"]);
}

}  // namespace

TEST_CASE("fan-out, a fork and join, and width conversions run at full rate") {
  Suite suite("wiring", kWiringEvents);
  add_fork_and_join(suite);
  const Values x = sample_words();
  KernelHandle previous = suite.manager.add("chain", adder(kEventWords));
  suite.manager.input("fork.x", previous["x"]);
  int added = 1;
  for (const int lanes : {3, 4, 6, 4, 3, 2, 12, 1}) {
    ++added;
    const KernelHandle next =
        suite.add(fmt::format("step{}", added), adder(kEventWords / lanes, lanes), {}, {{"y", plus(x, added)}});
    suite.manager.convert_width(previous["y"], next["x"]);
    previous = next;
  }
  CHECK(check_timed(suite) == kEventWords);
  Session in_blocks = session_on_path(suite.manager.build(), "blocks");
  suite.check(in_blocks);
}

TEST_CASE("copies give the same bits and more events a cycle") {
  Suite suite("copies", kWiringEvents * 4);
  const KernelHandle slow = add_bottleneck(suite);
  CHECK(suite.manager.build().predict().interval_cycles == 4);
  suite.manager.duplicate(slow, 2);
  CHECK(check_timed(suite) == 2);
  suite.manager.duplicate(slow, 4);
  CHECK(check_timed(suite, {.copies = 2}) == 0.5);
}

TEST_CASE("words can go round a loop of kernels") {
  Suite suite("ring", kWiringEvents);
  add_ring(suite, [](Kernel& k) { return k.constant(false, Type::boolean()); });
  CHECK(check_timed(suite) > kEventWords);
}

TEST_CASE("a deadlock that the schedule can see is refused when the design is built") {
  Suite ring("ring", 1);
  add_ring(ring, [](Kernel& k) { return k.constant(true, Type::boolean()); });
  CHECK_THAT(error_of<Stalled>([&] { ring.manager.build(); }),
             Catch::Contains("kernel 'head' waits for a word on 'back'"));

  Manager manager("shallow");
  const KernelHandle fork = manager.add("fork", adder(40));
  const KernelHandle ahead = manager.add("ahead", [](Kernel& k) {
    k.ticks(40);
    k.output("y", k.input("x", word_type()).offset(39, 0));
  });
  const KernelHandle join = manager.add("join", subtracter(40));
  manager.connect(fork["y"], ahead["x"]);
  manager.connect(ahead["y"], join["b"]);
  const std::string line = next_line();
  manager.connect(fork["y"], join["a"], 2);
  CHECK_THAT(error_of<Stalled>([&] { manager.build(); }),
             Catch::Contains(line + ": 'fork.y' waits for room in the FIFO to 'join.a'"));
}

TEST_CASE("host scalars steer multiplexers, and a deadlock that they cause is reported") {
  Suite suite("routes", kWiringEvents);
  add_ring(suite, [](Kernel& k) { return k.scalar("jam", Type::boolean()); });
  std::vector<Endpoint> entries;
  std::vector<Endpoint> exits;
  for (int route = 0; route < 3; ++route) {
    const KernelHandle kernel = suite.manager.add(fmt::format("route{}", route), adder(kEventWords, 1, 10 * route));
    entries.push_back(kernel["x"]);
    exits.push_back(kernel["y"]);
  }
  suite.manager.input("x", suite.manager.demultiplex("split", entries)["in"]);
  suite.manager.output("y", suite.manager.multiplex("merge", exits)["out"]);
  suite.inputs["x"] = sample_words();
  CHECK(!suite.manager.build().predict().interval_cycles);

  suite.for_each_engine(false, {0, 0.3}, [&](Session& session) {
    for (const int route : {0, 2, 1}) {
      session.set_scalar("split", route);
      session.set_scalar("merge", route);
      suite.expected["y"] = plus(sample_words(), 10 * route);
      suite.check(session);
    }
    const auto stall = [&] { return error_of<Stalled>([&] { run_streams(session, suite.inputs); }); };
    session.set_scalar("merge", 2);
    CHECK_THAT(stall(), Catch::Contains("kernel 'merge' waits for a word on 'in2', from 'route2.y'"));
    session.set_scalar("merge", 1);
    session.set_scalar("jam", 1);
    CHECK_THAT(stall(), Catch::Contains("kernel 'head' waits for a word on 'back', from 'tail.y'") &&
                            Catch::Contains("kernel 'tail' waits for a word on 'x', from 'head.onward'"));
    session.set_scalar("jam", 0);
    suite.check(session);
  });
}

TEST_CASE("the drawing shows kernels, copies, types, rates and FIFO depths") {
  Manager manager("drawn");
  const KernelHandle first = manager.add("first", adder(5, 2));
  const KernelHandle second = manager.add("second", adder(5, 2));
  manager.connect(first["y"], second["x"], 17);
  manager.duplicate(second, 2);
  const std::string dot = manager.build().drawing();
  CHECK_THAT(dot, Catch::StartsWith("digraph \"drawn\"") && Catch::Contains("second x2\\n5 ticks"));
  CHECK_THAT(dot,
             Catch::Contains("kernel0 -> kernel1 [label=\" first.y to second.x\\l 5 x fixed<12,12>[2]\\l FIFO 17"));
  CHECK_THAT(dot, Catch::Contains("in0 -> kernel0") && Catch::Contains("kernel1 -> out0"));
}

}  // namespace headrace::test
