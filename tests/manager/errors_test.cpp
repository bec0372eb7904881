// A mistake in wiring names the author's file and line.
#include "tests/manager/plain_kernels.hpp"

namespace headrace::test {

TEST_CASE("a wrong call to the manager is refused on its own line") {
  Manager m("faulty");
  const KernelHandle a = m.add("a", adder(4));
  const KernelHandle b = m.add("b", adder(3, 2));
  refused("already a kernel 'a'", [&] { m.add("a", adder(1)); });
  refused("needs a name", [&] { m.add("", adder(1)); });
  refused("no kernel 'c'", [&] { m.connect({"c", "y"}, b["x"]); });
  refused("kernel 'a' has no output 'x'; it has 'y'", [&] { m.connect(a["x"], b["x"]); });
  refused("kernel 'b' has no input 'z'; it has 'x'", [&] { m.input("in", b["z"]); });
  refused("not -1", [&] { m.connect(a["y"], b["x"], -1); });
  refused("'a.y' gives 4 values an event, and 'b.x' takes 6", [&] { m.convert_width(a["y"], b["x"]); });
  refused("copies, not 0", [&] { m.duplicate(a, 0); });
  refused("at least one source", [&] { m.multiplex("choice", {}); });
  m.output("out", a["y"]);
  refused("already an output 'out'", [&] { m.output("out", b["y"]); });
}

TEST_CASE("wrong wiring is refused by build(), with the line that wrote it") {
  Manager m("faulty");
  const KernelHandle a = m.add("a", adder(4));
  std::string line;
  const auto expect = [&](const std::string& text) { expect_error_at(line, text, [&] { m.build(); }); };
  SECTION("rates") {
    const KernelHandle b = m.add("b", adder(5));
    line = next_line();
    m.connect(a["y"], b["x"]);
    expect("rate mismatch: 'a.y' gives 4 words an event, and 'b.x'");
  }
  SECTION("lanes") {
    const KernelHandle b = m.add("b", adder(2, 2));
    line = next_line();
    m.connect(a["y"], b["x"]);
    expect("takes fixed<12,12>[2]; use convert_width()");
  }
  SECTION("formats") {
    const KernelHandle b = m.add("b", [](Kernel& k) { k.output("y", k.input("x", Type::float32().lanes(4))); });
    line = next_line();
    m.convert_width(a["y"], b["x"]);
    expect("type mismatch: 'a.y' gives fixed<12,12>");
  }
  SECTION("an input fed twice") {
    m.input("first", a["x"]);
    line = next_line();
    m.input("second", a["x"]);
    m.output("y", a["y"]);
    expect("'a.x' is already fed");
  }
  SECTION("a shape") {
    line = next_line();
    m.input("x", a["x"], {2, 3});
    m.output("y", a["y"]);
    expect("the shape of 'x' has 6 values");
  }
  SECTION("open ports") {
    m.input("x", a["x"]);
    m.output("y", a["y"]);
    line = next_line();
    const KernelHandle b = m.add("b", [](Kernel& k) { k.output("y", k.input("x", word_type())); });
    expect("input 'b.x' is not connected");
    m.input("more", b["x"]);
    expect("output 'b.y' is not connected");
  }
  SECTION("a scalar with two types") {
    m.add("b", [](Kernel& k) { k.output("p", k.scalar("gain", word_type())); });
    line = next_line();
    m.add("c", [](Kernel& k) { k.output("q", k.scalar("gain", Type::float32())); });
    expect("'gain' is also declared with another type");
  }
  SECTION("copies of state") {
    line = next_line();
    m.duplicate(m.add("b", [](Kernel& k) { k.keep_state(); }), 2);
    expect("kernel 'b' keeps state");
  }
}

TEST_CASE("an impossible target is refused") {
  const auto message = [](const Target& target) { return error_of([&] { one_kernel("faulty", adder(1), target); }); };
  CHECK_THAT(message({.device = "abacus"}), Catch::Contains("unknown device 'abacus'"));
  CHECK_THAT(message({.clock_mhz = 0}), Catch::Contains("must be above 0"));
  CHECK_THAT(message({.clock_mhz = 5000}), Catch::Contains("MHz, not 5000"));
  CHECK_THAT(message({.copies = 0}), Catch::Contains("copies, not 0"));
  CHECK_THAT(error_of([] { Manager("empty").build(); }), Catch::Contains("has no output"));
}

}  // namespace headrace::test
