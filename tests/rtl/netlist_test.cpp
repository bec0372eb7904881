// Simulates synthesised netlists that have each kind of memory and a DSP against the emulator.
#include <cmath>

#include "host/verify/rtl_check.hpp"
#include "rtl/synth/netlist_model.hpp"
#include "rtl/synth/synthesis.hpp"
#include "tests/lang/checks.hpp"
#include "tests/skip.hpp"

namespace headrace::test {

TEST_CASE("a 7-series netlist with wide block RAMs, a ROM, a delay and a DSP equals the emulator") {
  if (!fixtures::long_tests_are_wanted()) return;
  const Design design = one_kernel("cells", [](Kernel& k) {
    k.ticks(2000);
    const Stream x = k.input("x", Type::integer(16));
    // These words take the widest port, and the parity pins of both its halves.
    k.output("delayed", k.input("wide", Type::uinteger(64)).offset(-500, 0));
    std::vector<double> sines(1024);
    for (int i = 0; i < std::ssize(sines); ++i) sines[i] = std::round(30000 * std::sin(i));
    k.output("y", k.rom(sines, Type::integer(16)).read(k.input("at", Type::uinteger(10))) * x + x.offset(-20, 0));
  });
  const Synthesis mapped = synthesise(design.data(), "xc7", SynthesisDepth::Timing, true);
  CHECK(mapped.cost.total.bram36 >= 1.5);
  CHECK(mapped.cost.total.dsp == 1);
  const RtlComparison found =
      compare_with_netlist(design, netlist_model(design.data(), find_family("xc7"), mapped.netlist));
  CHECK(found.values > 0);
  CHECK(found.mismatches == 0);
}

}  // namespace headrace::test
