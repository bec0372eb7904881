// Tests counters with run-time limits, and RAMs that are deep or have two write ports, against plain loops.
#include "tests/lang/suite.hpp"

namespace headrace::test {
namespace {

constexpr int kCountedTicks = 700;
constexpr std::size_t kCountedEvents = 3;
constexpr int kCountedWords = kCountedTicks * kCountedEvents;
constexpr int kDeepBins = 4096;

/// The counter that docs/language.md describes.
struct PlainCount {
  std::uint64_t value = 0;
  std::uint64_t limit = 0;

  /// Adds this tick's value and wrap signal to `seen`, and returns the latter.
  bool step(std::uint64_t offered_limit, bool is_enabled, Values& seen) {
    if (value == 0) limit = std::max<std::uint64_t>(offered_limit, 1);
    const bool wraps = is_enabled && value + 1 == limit;
    seen.insert(seen.end(), {static_cast<std::int64_t>(value), wraps ? 1 : 0});
    value = wraps ? 0 : value + (is_enabled ? 1 : 0);
    return wraps;
  }
};

void add_counts(Suite& suite) {
  Values limits = random_values(kCountedWords, 0, 6, 1);
  // Only the top bit tells this limit from a small one.
  std::fill(limits.end() - 50, limits.end(), std::numeric_limits<std::int64_t>::min() + 2);
  const Values enables = mapped(random_values(kCountedWords, 0, 3, 2), [](std::int64_t v) { return v > 0 ? 1 : 0; });
  Streams wanted;
  std::array<PlainCount, 4> plain;
  for (int at = 0; at < kCountedWords; ++at) {
    if (at % kCountedTicks == 0) plain = {};
    plain[0].step(limits[at], enables[at] != 0, wanted["moving"]);
    plain[3].step(3, plain[2].step(1, plain[1].step(5, enables[at] != 0, wanted["2"]), wanted["1"]), wanted["0"]);
  }
  const auto describe = [](Kernel& k) {
    k.ticks(kCountedTicks);
    const auto give = [&](const std::string& name, const Kernel::Count& count) {
      k.output(name, concat({count.value, count.wraps}));
    };
    const Stream enable = k.input("enable", Type::boolean());
    give("moving", k.count_to(k.input("limit", Type::uinteger(64)), enable));
    const std::vector<Kernel::Count> chain =
        k.count_chain({k.scalar("outer", Type::uinteger(64), 3), 1, k.scalar("inner", Type::uinteger(64), 5)}, enable);
    for (int i = 0; i < 3; ++i) give(std::to_string(i), chain[i]);
  };
  suite.add("counts", describe, {{"limit", limits}, {"enable", enables}}, wanted);
}

/// Most are close enough in time to meet a write that is still on its way.
Values clustered_addresses(int depth, unsigned seed) {
  Values addresses = random_values(kCountedWords, 0, depth - 1, seed);
  const Values echoes = random_values(kCountedWords, 0, 11, seed + 1);
  for (int at = 11; at < kCountedWords; ++at) addresses[at] = addresses[at - echoes[at] % 9];
  return addresses;
}

void deep_histogram(Kernel& k, int bins) {
  k.ticks(kCountedTicks);
  const Stream bin = k.input("bin", Type::uinteger(16));
  const Memory counts = k.ram(Type::uinteger(32), bins, 5);
  const Stream count = counts.read(bin);
  counts.write(bin, (count + 1).cast(count.type()));
  k.output("count", count);
}

void add_deep_histogram(Suite& suite, int bins) {
  const Values addresses = clustered_addresses(bins, 3);
  Values counts;
  Values seen;
  for (int at = 0; at < kCountedWords; ++at) {
    if (at % kCountedTicks == 0) counts.assign(bins, 5);
    seen.push_back(counts[addresses[at]]++);
  }
  suite.add(fmt::format("histogram{}", bins), [=](Kernel& k) { deep_histogram(k, bins); }, {{"bin", addresses}},
            {{"count", seen}});
}

void add_two_write_ports(Suite& suite, int depth) {
  const Values a = clustered_addresses(depth, 5);
  const Values x = random_values(kCountedWords, -128, 127, 7);
  Values words;
  Values seen;
  for (int at = 0; at < kCountedWords; ++at) {
    if (at % kCountedTicks == 0) words.assign(depth, -3);
    seen.push_back(words[a[at]]);
    if (x[at] > -64) words[a[at]] = x[at];
    if (x[at] < 64) words[at % kCountedTicks == 0 ? 0 : a[at - 1]] = ~x[at];
  }
  const auto describe = [=](Kernel& k) {
    k.ticks(kCountedTicks);
    const Stream address = k.input("a", Type::uinteger(10));
    const Stream in = k.input("x", Type::integer(8));
    const Memory ram = k.ram(in.type(), depth, -3);
    ram.write(address, in, in > -64);
    ram.write(address.offset(-1, 0), ~in, in < 64);
    k.output("y", ram.read(address));
  };
  suite.add(fmt::format("ports{}", depth), describe, {{"a", a}, {"x", x}}, {{"y", seen}});
}

/// Its table is too deep to be read without a register anywhere but in such a loop.
void add_checksum(Suite& suite) {
  const Values table = random_values(256, 0, 65535, 8);
  const Values x = random_values(kCountedWords, 0, 255, 9);
  Values states;
  for (int at = 0; at < kCountedWords; ++at) {
    const std::int64_t last = at % kCountedTicks == 0 ? 0 : states.back();
    states.push_back(last >> 8 ^ table[(last ^ x[at]) & 255]);
  }
  const auto describe = [&](Kernel& k) {
    k.ticks(kCountedTicks);
    const Stream state = k.declare(Type::uinteger(16));
    const Stream last = state.offset(-1, 0);
    state.connect(
        last >> 8 ^
        k.rom({table.begin(), table.end()}, state.type()).read(last.bits(0, 8) ^ k.input("x", Type::uinteger(8))));
    k.output("y", state);
  };
  suite.add("checksum", describe, {{"x", x}}, {{"y", states}});
}

}  // namespace

TEST_CASE("64-bit counts, deep histograms, two write ports and a table in a loop, at 250 MHz") {
  Suite suite("counts", kCountedEvents);
  add_checksum(suite);
  add_counts(suite);
  for (const int bins : {kDeepBins, 1 << 16}) add_deep_histogram(suite, bins);
  for (const int depth : {9, 1000}) add_two_write_ports(suite, depth);
  suite.for_each_engine(false, {0, 0.4}, [&](Session& session) { suite.check(session); });
}

TEST_CASE("a deep RAM with an initial value is updated on every cycle, and costs little logic") {
  const Prediction predicted = one_kernel("deep", [](Kernel& k) { deep_histogram(k, 1 << 16); }).predict();
  CHECK(predicted.interval_cycles == kCountedTicks);
  CHECK(predicted.lut < 3000);
  CHECK(predicted.ff < 3000);
}

}  // namespace headrace::test
