// Whole designs as parts of another, against plain loops.
#include "support/files.hpp"
#include "tests/manager/plain_kernels.hpp"

namespace headrace::test {
namespace {

constexpr int kPartWords = 6;

/// "sum" is 2x + 1 + offset, by a fork at the host's port, and "next" is x + 1.
Design forked_part(const Target& target = {}) {
  Manager manager("part");
  const KernelHandle step = manager.add("step", adder(kPartWords));
  const KernelHandle join = manager.add("join", [](Kernel& k) {
    k.ticks(kPartWords);
    const Stream a = k.input("a", word_type());
    const Stream b = k.input("b", word_type());
    k.output("y", (a + b + k.scalar("offset", word_type())).cast(word_type()));
  });
  manager.input("x", step["x"], {2, 3});
  manager.input("x", join["a"], {2, 3});
  manager.connect(step["y"], join["b"]);
  manager.output("sum", join["y"], {3, 2});
  manager.output("next", step["y"]);
  return manager.build(target);
}

TEST_CASE("two uses of a part keep their own scalars, in every engine and through a saved directory") {
  const Design part = forked_part();
  Manager manager("whole");
  const KernelHandle before = manager.add("before", adder(kPartWords, 1, 5));
  const KernelHandle first = manager.add_part("first", part);
  const KernelHandle second = manager.add_part("second", part);
  manager.duplicate(second, 2);
  manager.input("x", before["x"]);
  manager.connect(before["y"], first["x"]);
  manager.connect(first["sum"], second["x"]);
  manager.output("early", first["next"]);
  manager.output("late", second["next"]);
  manager.output("y", second["sum"]);
  const ScratchDirectory folder;
  manager.build().save(folder.path() / "whole");
  const Design design = Design::load(folder.path() / "whole");
  CHECK(design.outputs().back().shape == std::vector{3, 2});

  const Values x = random_values(kPartWords * std::size_t{21}, -200, 200, 1);
  const Values middle = mapped(x, [](std::int64_t v) { return 2 * (v + 5) + 1 + 10; });
  for (const SessionOptions& options : {SessionOptions{.engine = Engine::Interpreter}, SessionOptions{},
                                        SessionOptions{.engine = Engine::Verilator, .stall = 0.3}}) {
    Session session(design, options);
    session.set_scalar("first.offset", 10);
    session.set_scalar("second.offset", -7);
    run_streams(session, {{"x", x}});
    expect_outputs(session, {{"early", mapped(x, [](std::int64_t v) { return v + 6; })},
                             {"late", mapped(middle, [](std::int64_t v) { return v + 1; })},
                             {"y", mapped(middle, [](std::int64_t v) { return 2 * v + 1 - 7; })}});
  }
}

/// Takes a whole event in one word, and spends `ticks` on it.
Design slow_part(int ticks, const Target& target = {}) {
  const auto describe = [=](Kernel& k) {
    const Stream tick = k.ticks(ticks);
    k.output("y", k.input("x", word_type(), tick == 0), tick == ticks - 1);
  };
  return one_kernel("slow", describe, target);
}

TEST_CASE("copies of a part multiply its rate, and its own copies") {
  const auto interval = [](const Design& part, int copies) {
    Manager manager("whole");
    manager.duplicate(manager.add_part("part", part), copies);
    return manager.build().predict().interval_cycles.value();
  };
  CHECK(interval(slow_part(12), 1) == 12);
  CHECK(interval(slow_part(12), 3) == 4);
  CHECK(interval(slow_part(12, {.copies = 2}), 1) == 6);
  CHECK(interval(slow_part(12, {.copies = 2}), 3) == 2);
}

TEST_CASE("a part's open ports become the host's, with their shapes, and parts nest") {
  Manager inner("inner");
  inner.add_part("a", forked_part());
  Manager outer("outer");
  outer.add_part("b", inner.build());
  const Design design = outer.build();
  REQUIRE(design.inputs().size() == 1);
  CHECK(design.inputs()[0].shape == std::vector{2, 3});
  Session session(design, {.engine = Engine::Interpreter});
  session.set_scalar("b.a.offset", 100);
  run_streams(session, {{"x", {0, 1, 2, 3, 4, 5}}});
  expect_outputs(session, {{"sum", {101, 103, 105, 107, 109, 111}}, {"next", {1, 2, 3, 4, 5, 6}}});
}

TEST_CASE("mistakes with parts are refused at the caller's line") {
  Manager manager("whole");
  const Design design = forked_part();
  const KernelHandle part = manager.add_part("part", design);
  const KernelHandle other = manager.add("other", adder(kPartWords));
  refused("'part'", [&] { manager.add_part("part", design); });
  refused("'other'", [&] { manager.add_part("other", design); });
  refused("'part.step'", [&] { manager.add("part.step", adder(1)); });
  refused("'total'", [&] { manager.connect(part["total"], other["x"]); });
  manager.connect(other["y"], part["x"]);
  manager.input("x", other["x"]);
  manager.output("sum", part["sum"]);
  CHECK_THAT(error_of([&] { manager.build(); }), Catch::Contains("next"));

  Manager crowded("crowded");
  crowded.duplicate(crowded.add_part("part", slow_part(12, {.copies = 16})), 16);
  CHECK_THAT(error_of([&] { crowded.build(); }), Catch::Contains("64"));
}

}  // namespace
}  // namespace headrace::test
