// The unchecked calls, from the installed headers alone, in a kernel that discards their undefined values.
#include "headrace/unchecked.hpp"

#include "tests/lang/checks.hpp"

namespace headrace::test {
namespace {

TEST_CASE("a user's kernel can use the unchecked input, RAM and delay") {
  const Design design = one_kernel("reverse", [](Kernel& k) {
    const Stream tick = k.ticks(8);
    const Stream fills = tick < 4;
    const Stream x = unchecked_input("x", Type::integer(10), fills);
    Memory store = unchecked_ram(x, 4);
    const Stream place = tick.bits(0, 2);
    store.write(place, x, fills);
    k.output("reversed", store.read(~place), !fills);
    k.output("steps", x - unchecked_delay(x), fills && tick > 0);
  });
  for (const SessionOptions& options : {SessionOptions{.engine = Engine::Interpreter}, SessionOptions{},
                                        SessionOptions{.engine = Engine::Verilator, .stall = 0.3}}) {
    Session session(design, options);
    run_streams(session, {{"x", {1, 4, 9, 16, -5, 0, 7, 2}}});
    expect_outputs(session, {{"reversed", {16, 9, 4, 1, 2, 7, 0, -5}}, {"steps", {3, 5, 7, 5, 7, -5}}});
  }
}

}  // namespace
}  // namespace headrace::test
