// Tests the arithmetic of sequences against the same arithmetic on plain vectors, and that its cost follows patterns.
#include <numeric>

#include "lang/analysis/sequence_math.hpp"
#include "tests/lang/checks.hpp"

namespace headrace::test {
namespace {

/// A sequence, and its values worked out without it.
struct Twin {
  Sequence sequence;
  Values values;
};

/// Ramps and nested loops, cut to `size`.
Twin random_twin(std::mt19937& random, int size, int depth = 3) {
  const auto between = [&](int low, int high) { return low + static_cast<int>(random() % (high - low + 1)); };
  Twin made;
  while (std::ssize(made.values) < size) {
    const int step = between(0, 1) * between(-3, 3);
    const int times = between(1, between(1, 60));
    const int base = between(-9, 9);
    const Twin body = depth == 0 || between(0, 2) == 0 ? Twin{Sequence::constant(base, 1), {base}}
                                                       : random_twin(random, between(1, 1 + size / 6), depth - 1);
    made.sequence.append_repeated(body.sequence, times, step);
    for (int time = 0; time < times; ++time) {
      for (const std::int64_t value : body.values) made.values.push_back(value + std::int64_t{time} * step);
    }
  }
  made.values.resize(size);
  return {made.sequence.slice(0, size), made.values};
}

void expect_values(const char* name, const Sequence& got, const Values& wanted) {
  INFO(name);
  REQUIRE(got.values() == wanted);
  if (wanted.empty()) return;
  REQUIRE(got.lowest() == std::ranges::min(wanted));
  REQUIRE(got.highest() == std::ranges::max(wanted));
  REQUIRE(got[got.size() / 3] == wanted[wanted.size() / 3]);
}

std::size_t stored_parts(const Sequence& sequence) {
  std::size_t count = 0;
  for (const Sequence::Part& part : sequence.parts()) count += 1 + (part.body ? stored_parts(*part.body) : 0);
  return count;
}

}  // namespace

TEST_CASE("sequences give what vectors do") {
  std::mt19937 random(1);
  for (int trial = 0; trial < (runs_long_tests() ? 20'000 : 400); ++trial) {
    CAPTURE(trial);
    const int size = 1 + static_cast<int>(random() % 600);
    const int divisor = 1 + static_cast<int>(random() % 12);
    const Twin a = random_twin(random, size);
    const Twin b = random_twin(random, size);
    const auto each = [&](auto function) {
      Values results;
      for (int i = 0; i < size; ++i) results.push_back(function(a.values[i], b.values[i]));
      return results;
    };
    const auto remainder = [&](std::int64_t x, std::int64_t) { return (x % divisor + divisor) % divisor; };
    expect_values("a", a.sequence, a.values);
    expect_values("a + b", a.sequence + b.sequence, each(std::plus()));
    expect_values("a - b", a.sequence - b.sequence, each(std::minus()));
    expect_values("a * b", a.sequence * b.sequence, each(std::multiplies()));
    expect_values("xor", pointwise(a.sequence, b.sequence, std::bit_xor()), each(std::bit_xor()));
    expect_values("minimum", minimum(a.sequence, b.sequence), each([](auto x, auto y) { return std::min(x, y); }));
    expect_values("modulo", modulo(a.sequence, divisor), each(remainder));
    expect_values("floor_divide", floor_divide(a.sequence, divisor),
                  each([&](auto x, auto y) { return (x - remainder(x, y)) / divisor; }));
    expect_values("reversed", a.sequence.reversed(), {a.values.rbegin(), a.values.rend()});
    std::int64_t largest = a.values[0];
    expect_values("running_maximum", running_maximum(a.sequence),
                  each([&](auto x, auto) { return largest = std::max(largest, x); }));

    const Sequence flags = less(a.sequence, b.sequence);
    expect_values("less", flags, each(std::less()));
    Values places;
    Values before;
    for (int i = 0; i < size; ++i) {
      before.push_back(std::ssize(places));
      if (a.values[i] < b.values[i]) places.push_back(i);
    }
    expect_values("places_set", places_set(flags), places);
    expect_values("set_before", set_before(flags), before);
    expect_values("look_up", look_up(b.sequence, set_before(flags)),
                  mapped(before, [&](auto at) { return b.values[at]; }));
    REQUIRE(count_set(flags) == std::ssize(places));
    REQUIRE(first_nonzero(flags).value_or(-1) == (places.empty() ? -1 : places[0]));
  }
}

TEST_CASE("the inside of a frame of 2^40 pixels is a handful of loops") {
  constexpr std::int64_t kSide = 1 << 20;
  const Sequence tick = Sequence::ramp(0, 1, kSide * kSide);
  const Sequence two = Sequence::constant(2, tick.size());
  const Sequence inside = flipped(either(less(modulo(tick, kSide), two), less(floor_divide(tick, kSide), two)));
  CHECK(count_set(inside) == (kSide - 2) * (kSide - 2));
  const Sequence places = places_set(inside);
  CHECK(places[kSide - 2] == 3 * kSide + 2);
  CHECK(stored_parts(places) < 10);
}

}  // namespace headrace::test
