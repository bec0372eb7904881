// Tests that rates, schedules and RAM checks are exact on events far too long to play out.
#include "tests/manager/plain_kernels.hpp"

namespace headrace::test {
namespace {

/// A frame's pixels less those of its blur, which lacks the first two rows and columns and so needs a FIFO beside it.
Design sharpener(int rows, int columns) {
  const auto inside = [=](Kernel& k) {
    const auto [row, column] = k.counters(rows, columns);
    return row >= 2 && column >= 2;
  };
  Manager manager("sharpen");
  const KernelHandle blur = manager.add("blur", [&](Kernel& k) {
    const Stream is_inside = inside(k);
    const Stream x = k.input("x", word_type());
    k.output("y", (x + x.offset(-2 * columns - 2, 0)).cast(word_type()), is_inside);
  });
  const KernelHandle join = manager.add("join", [&](Kernel& k) {
    const Stream is_inside = inside(k);
    const Stream blurred = k.input("blurred", word_type(), is_inside);
    k.output("y", k.input("x", word_type()).offset(-columns - 1, 0) - blurred, is_inside);
  });
  manager.input("x", blur["x"]);
  manager.input("x", join["x"]);
  manager.connect(blur["y"], join["blurred"]);
  manager.output("y", join["y"]);
  return manager.build();
}

}  // namespace

TEST_CASE("a frame of 256 million pixels has the schedule that a small one has in Verilator") {
  const Design small = sharpener(4, 16'000);
  Session session(small, {.engine = Engine::Verilator});
  const RunReport report = run_streams(session, {{"x", random_values(4 * 64'000, -99, 99, 1)}});
  CHECK(report.interval_cycles == 64'000);
  CHECK(report.latency_cycles == small.predict().latency_cycles);

  const Design large = sharpener(16'000, 16'000);
  CHECK(large.outputs()[0].values_per_event() == 15'998 * 15'998);
  CHECK(large.predict().interval_cycles == 16'000 * 16'000);
  CHECK(large.predict().latency_cycles.value() - 16'000 * 16'000 == report.latency_cycles.value() - 64'000);
}

TEST_CASE("a read of unwritten RAM is found on the last of many ticks") {
  const auto reader = [](int words_written) {
    return [=](Kernel& k) {
      const auto [row, column] = k.counters(200'000, 1000);
      const Memory line = k.ram(word_type(), 1000);
      line.write(column, k.input("x", word_type(), row == 0), row == 0 && column < words_written);
      k.output("y", line.read(column), row == 199'999);
    };
  };
  CHECK(one_kernel("whole", reader(1000)).predict().interval_cycles == 200'000'000);
  CHECK_THAT(error_of([&] { one_kernel("short", reader(999)); }),
             Catch::Contains("on tick 199999999 this reads unwritten RAM, at address 999"));
}

}  // namespace headrace::test
