// Tests what a deep RAM with an initial value costs once it is synthesised.
#include "rtl/synth/synthesis.hpp"
#include "tests/lang/checks.hpp"
#include "tests/skip.hpp"

namespace headrace::test {

TEST_CASE("a RAM of 64K words with an initial value takes block RAMs and few LUTs") {
  if (!fixtures::long_tests_are_wanted()) return;
  const Design design = one_kernel("deep_ram", [](Kernel& k) {
    k.ticks(100'000);
    const Type word = Type::uinteger(16);
    const Memory store = k.ram(word, 1 << 16, 7);
    const Stream written_at = k.input("written_at", word);
    store.write(written_at, k.input("x", word));
    k.output("y", store.read(k.input("read_at", word)));
  });
  // The 7-series family cascades block RAMs that are so deep.
  const Resources cost = synthesise(design.data(), "xc7", SynthesisDepth::Timing).cost.total;
  CHECK(cost.bram36 >= 32);
  CHECK(cost.lut < 1500);
  CHECK(cost.ff < 1500);
}

}  // namespace headrace::test
