// Tests that hardware is built only for the bits of a stream that carry something.
#include <catch2/catch.hpp>

#include "headrace/headrace.hpp"
#include "tests/manager/plain_kernels.hpp"

namespace headrace::test {
namespace {

/// Swaps two lanes, widens them to `carried`, and adds them.
Design swapped_sum(Type carried, const Target& target) {
  Manager manager("swapped_sum");
  const auto swapper = manager.add("swapper", [&](Kernel& k) {
    k.output("y", k.input("x", word_type().lanes(2)).shuffle({1, 0}).cast(carried));
  });
  const auto summer = manager.add("summer", [&](Kernel& k) {
    const Stream x = k.input("x", carried.lanes(2));
    k.output("y", (x.lane(0) - x.lane(1)).cast(Type::integer(13)));
  });
  manager.connect(swapper["y"], summer["x"]);
  return manager.build(target);
}

}  // namespace

TEST_CASE("the zeros and repeated signs of a wide stream cost nothing") {
  const Design wide = swapped_sum(Type::fixed(48, 30), {});
  const Prediction narrow = swapped_sum(word_type(), {}).predict();
  CHECK(wide.predict().lut == narrow.lut);
  CHECK(wide.predict().ff == narrow.ff);
  Session session(wide, {.engine = Engine::Verilator});
  session.queue("x", std::vector<double>{-2048, 2047, 5, -7});
  session.run();
  CHECK(session.output("y") == std::vector<double>{4095, -12});
}

TEST_CASE("at a fixed latency, a kernel of wires adds no cycle") {
  const Design design = swapped_sum(word_type(), {.fixed_latency = true});
  CHECK(design.predict().latency_cycles == 2);
  Session session(design, {.engine = Engine::Verilator});
  session.queue("x", std::vector<double>{-2048, 2047, 5, -7});
  CHECK(session.run().latency_cycles == 2);
  CHECK(session.output("y") == std::vector<double>{4095, -12});
}

}  // namespace headrace::test
