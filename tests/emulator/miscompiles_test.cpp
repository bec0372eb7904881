// Tests the shapes of code that GCC 12 vectorises wrongly, on each of the emulator's paths.
#include "tests/lang/checks.hpp"

namespace headrace::test {
namespace {

constexpr int kTrapTicks = 64;
constexpr std::array<int, 4> kLongShifts{64, 65, 72, 79};

/// A value of 64 bits in a wider type, of which only bits above the 64th are kept.
void long_shifts(Kernel& k) {
  k.ticks(kTrapTicks);
  const Stream wide = k.input("x", Type::integer(64)).cast(Type::integer(90));
  const Type kept = Type::uinteger(40);
  for (const int shift : kLongShifts) {
    k.output(fmt::format("cast{}", shift), wide.reinterpret(Type::fixed(90, 90 - shift)).cast(kept));
    k.output(fmt::format("shift{}", shift), (wide >> k.constant(shift, Type::uinteger(7))).cast(kept));
  }
}

void addresses_from_flags(Kernel& k) {
  k.ticks(kTrapTicks);
  const std::vector<double> words{11, 22, 33, 44};
  const Stream flag = k.input("flag", Type::boolean());
  k.output("rom", k.rom(words, Type::integer(15)).read(flag.cast(Type::uinteger(2))));
  // Tiles hold this address in a double.
  const Stream far = select(flag, k.constant(0x1p40, Type::uinteger(42)), 0) * 3;
  k.output("wide", k.rom(words, Type::integer(15)).read(far.bits(40, 2)));
  k.output("host", k.host_memory("table", words, Type::integer(15)).read((flag + 2).cast(Type::uinteger(2))));
}

}  // namespace

TEST_CASE("long shifts of short values, and addresses that are flags, are right on every path") {
  Manager manager("traps");
  manager.add("shifts", long_shifts);
  manager.add("addresses", addresses_from_flags);
  const Design design = manager.build();
  const Values x = random_values(std::size_t{40} * kTrapTicks, -1000, 1000, 1);
  const Values flags = random_values(x.size(), 0, 1, 2);
  Streams expected{{"rom", mapped(flags, [](std::int64_t flag) { return flag == 1 ? 22 : 11; })},
                   {"wide", mapped(flags, [](std::int64_t flag) { return flag == 1 ? 44 : 11; })},
                   {"host", mapped(flags, [](std::int64_t flag) { return flag == 1 ? 44 : 33; })}};
  for (const int shift : kLongShifts) {
    expected[fmt::format("cast{}", shift)] = expected[fmt::format("shift{}", shift)] =
        mapped(x, [](std::int64_t value) { return value < 0 ? (std::int64_t{1} << 40) - 1 : 0; });
  }
  for (const char* path : {"", "blocks", "ticks"}) {
    CAPTURE(path);
    const ScopedVariable asked("HEADRACE_PATH", path);
    Session session(design);
    run_streams(session, {{"x", x}, {"flag", flags}});
    expect_outputs(session, expected);
  }
}

}  // namespace headrace::test
