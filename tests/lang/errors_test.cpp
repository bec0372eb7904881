// Tests that a mistake in a kernel is refused with the author's file and line.
#include "headrace/complex.hpp"
#include "headrace/struct.hpp"
#include "headrace/warnings.hpp"
#include "tests/lang/checks.hpp"

namespace headrace::test {
namespace {

/// The message for a kernel that is refused only once it is whole.
std::string kernel_error(const std::function<void(Kernel&, const Stream& x)>& describe) {
  return error_of([&] {
    one_kernel("faulty", [&](Kernel& k) {
      k.ticks(4);
      describe(k, k.input("x", Type::integer(8)));
    });
  });
}

}  // namespace

TEST_CASE("C++ cannot branch on a stream") {
  STATIC_REQUIRE(!std::is_constructible_v<bool, Stream>);
  STATIC_REQUIRE(!std::is_constructible_v<bool, decltype(Stream() == 0)>);
  STATIC_REQUIRE(!std::is_constructible_v<bool, decltype(!Stream())>);
}

TEST_CASE("impossible types are refused") {
  refused("at least 1 bit", [] { Type::fixed(0, 0); });
  refused("limit is 128", [] { Type::integer(129); });
  refused("2 to 11 exponent bits", [] { Type::floating(12, 3); });
  refused("lanes", [] { Type::float32().lanes(0); });
  CHECK_THAT(error_of([] { Type::parse("fixed<8>"); }), Catch::StartsWith("'fixed<8>' is not a type"));
  CHECK_THAT(error_of([] { Type::parse("float<1,1>"); }), Catch::StartsWith("'float<1,1>' is not a usable type"));
}

TEST_CASE("a wrong call is refused on its own line") {
  Manager("faulty").add("only", [](Kernel& k) {
    k.ticks(4);
    const Stream x = k.input("x", Type::fixed(8, 4));
    const Stream n = k.input("n", Type::integer(64));
    const Stream f = k.input("f", Type::float32());
    const Stream v = k.input("v", Type::integer(8).lanes(3));
    refused("type mismatch: fixed<8,4> and float<8,23>", [&] { x + f; });
    refused("type mismatch: float<8,23> and float<5,10>", [&] { f / f.cast(Type::float16()); });
    refused("vectors of 3 and 2 lanes", [&] { v - v.slice(0, 2); });
    refused("vectors of 3 and 1 lanes", [&] { dot(v, x); });
    refused("inner size of 2", [&] { matmul(v, v, 2); });
    refused("must be a condition", [&] { select(x, x, x); });
    refused("must be a condition", [&] { !x; });
    refused("bitwise", [&] { f ^ f; });
    refused("must be fixed point", [&] { f << 1; });
    refused("must be unsigned", [&] { x >> n; });
    refused("use divide()", [&] { x / x; });
    refused("must be an integer", [&] { x % 3; });
    refused("0.1 is not exact", [&] { x + 0.1; });
    refused("needs 192 bits", [&] { n*(n * n); });
    refused("needs a result type", [&] { exp(x); });
    refused("up to 53 bits", [&] { exp(x, Type::integer(54)); });
    refused("differ in width", [&] { x.reinterpret(Type::float16()); });
    refused("no 4 bits from bit 5", [&] { x.bits(5, 4); });
    refused("no lane 3", [&] { v.lane(3); });
    refused("does not fit fixed<8,4>", [&] { k.constant(8, x.type()); });
    refused("does not fit fixed<8,4>", [&] { x.offset(-1, 100); });
    refused("does not fit fixed<8,4>", [&] { k.rom({1, 9}, x.type()); });
    refused("is empty", [&] { x.offset(n, 2, 1, 0); });
    refused("already a port 'x'", [&] { k.input("x", x.type()); });
    refused("up to 64 bits", [&] { k.ram((n + n).type(), 2); });
    refused("positive limit, not 0", [&] { k.count_to(0); });
    refused("this limit needs 127", [&] { k.count_to(n * n); });
    refused("type mismatch", [&] { fma(f, f, x); });
    refused("needs a result type", [&] { sin(x); });
    refused("whole complex numbers", [&] { Complex::from_lanes(v); });
    refused("no field 'z'", [&] { Struct({{"y", Type::float32()}}).field(f.bits(0, 32), "z"); });
    refused("must have one", [&] { k.output("y", x, v > 0); });
    refused("ticks are set once", [&] { k.counters(2, 2); });
    refused("only a stream from Kernel::declare()", [&] { x.connect(x); });
    refused("only to a Kernel::ram()", [&] { k.rom({1}, x.type()).write(0, x); });
    refused("2 places for 1 values", [&] { k.print(true, "{} {}", {x}); });
    refused("before it was assigned", [&] { x + Stream(); });
    refused("never assigned", [&] { Stream().cast(x.type()); });

    const Stream declared = k.declare(x.type());
    refused("type mismatch: the connected value is fixed<9,5>", [&] { declared.connect(x + x); });
    declared.connect(x);
    refused("already connected", [&] { declared.connect(x); });
    const Memory ram = k.ram(x.type(), 2, 0);
    ram.write(0, x);
    ram.write(1, x);
    refused("two write ports", [&] { ram.write(1, x); });
    k.accumulate(x);
    refused("keep_state() before", [&] { k.keep_state(); });
  });
}

TEST_CASE("a kernel that keeps state cannot look ahead or grow a sum") {
  Manager("faulty").add("only", [](Kernel& k) {
    k.keep_state();
    const Stream x = k.input("x", Type::integer(8));
    refused("cannot look ahead", [&] { x.offset(1, 0); });
    refused("needs a type", [&] { k.accumulate(x); });
  });
}

TEST_CASE("an event's length cannot follow from data") {
  Manager("faulty").add("only", [](Kernel& k) {
    const Stream x = k.input("x", Type::integer(8));
    refused("use packet_input()", [&] { k.ticks(x); });
    refused("unless a scalar gives their number", [&] { k.counters(1 << 20, 1 << 20); });
  });
}

TEST_CASE("an offset or a counter that can do nothing is warned of, once, on its own line") {
  const auto warnings_of = [](const std::function<void(Kernel&)>& describe) {
    const WarningCapture capture;
    Manager("suspect").add("only", describe);
    return capture.warnings();
  };
  std::vector<std::string> expected;
  const std::vector<std::string> got = warnings_of([&](Kernel& k) {
    const Stream x = k.input("x", Type::integer(8));
    const std::string advice = ", since an event has 1 tick; set more ticks";
    const std::string or_state = advice + ", or call keep_state()";
    expected.push_back(next_line() + ": an offset of -1 always gives its boundary value" + or_state);
    for (int age = 1; age < 4; ++age) k.output(std::to_string(age), x.offset(-age, 0));
    expected.push_back(next_line() + ": an offset of 1 always gives its boundary value" + advice);
    k.output("next", x.offset(1, 0));
    expected.push_back(next_line() + ": this count never leaves 0" + or_state);
    k.output("count", k.count_to(5).value);
  });
  CHECK(got == expected);
  const auto endless = [](bool counts_ticks) {
    return [=](Kernel& k) {
      k.keep_state();
      k.output("y", (counts_ticks ? k.counter(4) : k.count(true, 4)).offset(-9, 0));
    };
  };
  CHECK(warnings_of(endless(false)).empty());
  CHECK_THAT(warnings_of(endless(true)).at(0), Catch::Contains("never leaves 0") && Catch::Contains("use count()"));
}

TEST_CASE("a stream belongs to one kernel") {
  Manager manager("faulty");
  Stream foreign;
  manager.add("first", [&](Kernel& k) { k.output("y", foreign = k.input("x", Type::integer(8))); });
  refused("already finished", [&] { foreign + 1; });
  manager.add("second", [&](Kernel& k) {
    const Stream own = k.input("x", Type::integer(8));
    refused("belongs to another kernel", [&] { own + foreign; });
    refused("belongs to another kernel", [&] { k.output("y", foreign); });
    refused("belongs to another kernel", [&] { k.print(true, "{}", {foreign}); });
  });
}

TEST_CASE("a loop with no delay is printed whole") {
  std::vector<std::string> lines;
  const std::string message = kernel_error([&](Kernel& k, const Stream& x) {
    lines.push_back(next_line() + ": declared stream 'total'");
    const Stream total = k.declare(x.type()).named("total");
    lines.push_back(next_line() + ": Add");
    const Stream added = total + x;
    lines.push_back(next_line() + ": Cast");
    total.connect(added.cast(x.type()));
    k.output("y", total);
  });
  CHECK_THAT(message, Catch::StartsWith(__FILE__) && Catch::Contains("a loop with no delay"));
  for (const std::string& line : lines) CHECK_THAT(message, Catch::Contains("\n  " + line));
}

TEST_CASE("faults of a whole kernel name the line that causes them") {
  std::string line;
  const auto expect = [&](const std::string& text, const std::function<void(Kernel&, const Stream&)>& describe) {
    const std::string message = kernel_error(describe);
    CHECK_THAT(message, Catch::StartsWith(line + ": ") && Catch::Contains(text));
  };
  expect("declared and never connected", [&](Kernel& k, const Stream& x) {
    line = next_line();
    const Stream open = k.declare(x.type());
    k.output("y", open);
  });
  expect("leaves states 0 to 1", [&](Kernel& k, const Stream& x) {
    line = next_line();
    k.state_machine(2, {{0, x > 0, 2}});
  });
  expect("never written", [&](Kernel& k, const Stream& x) {
    const Memory ram = k.ram(x.type(), 4);
    line = next_line();
    k.output("y", ram.read(0));
  });
  expect("on tick 0 this reads unwritten RAM, at address 0", [&](Kernel& k, const Stream& x) {
    const Memory ram = k.ram(x.type(), 4);
    ram.write(k.counter(4), x);
    line = next_line();
    k.output("y", ram.read(k.counter(4)));
  });
  expect("on tick 3 this may read unwritten RAM", [&](Kernel& k, const Stream& x) {
    const Memory ram = k.ram(x.type(), 4);
    ram.write(k.counter(4), x);
    line = next_line();
    k.output("y", ram.read(x), k.counter(4) == 3);
  });
  expect("needs its own result", [&](Kernel& k, const Stream& x) {
    const Stream loop = k.declare(x.type());
    line = next_line();
    loop.connect((loop.offset(2, 0).offset(-1, 0) + x).cast(x.type()));
    k.output("y", loop);
  });
  expect("cannot meet 250 MHz", [&](Kernel& k, const Stream& x) {
    const Stream term = x.cast(Type::float32());
    line = next_line();
    k.output("y", k.accumulate(term));
  });
}

}  // namespace headrace::test
