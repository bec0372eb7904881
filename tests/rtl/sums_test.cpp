// Tests sums that are merged, shared or packed into DSPs, against integer arithmetic.
#include "tests/lang/suite.hpp"

namespace headrace::test {
namespace {

constexpr int kEvents = 300;
constexpr int kInner = 7;
constexpr int kColumns = 5;

/// Random values, of which the first events are all the lowest and all the highest.
Values with_extremes(int lanes, int lowest, int highest, unsigned seed) {
  Values values = random_values(1UL * kEvents * lanes, lowest, highest, seed);
  std::fill_n(values.begin(), lanes, lowest);
  std::fill_n(values.begin() + lanes, lanes, highest);
  return values;
}

/// Each event's row times its own matrix, or times the only one.
Values products(const Values& x, const Values& weights) {
  Values y(1UL * kEvents * kColumns);
  for (std::size_t at = 0; at < y.size(); ++at) {
    const std::size_t event = at / kColumns;
    for (std::size_t i = 0; i < kInner; ++i)
      y[at] += x[event * kInner + i] * weights[((event * kInner + i) * kColumns + at % kColumns) % weights.size()];
  }
  return y;
}

/// value / 8, rounded.
std::int64_t eighth(std::int64_t value, Rounding rounding) {
  const std::int64_t floor = value >> 3;
  const std::int64_t rest = value & 7;
  if (rounding == Rounding::Truncate) return floor;
  if (rounding == Rounding::TowardZero) return value / 8;
  if (rest != 4) return floor + (rest > 4 ? 1 : 0);
  const bool goes_up = rounding == Rounding::HalfUp || (rounding == Rounding::HalfEven && floor % 2 != 0) ||
                       (rounding == Rounding::HalfAway && value > 0) || (rounding == Rounding::HalfToZero && value < 0);
  return floor + (goes_up ? 1 : 0);
}

void add_layer(Suite& suite, Rounding rounding, bool rectifies, unsigned seed) {
  const Values weights = random_values(1UL * kInner * kColumns, -13, 13, seed);
  const Values x = with_extremes(kInner, -16, 15, seed);
  const auto describe = [=](Kernel& k) {
    const Stream matrix = k.constants(std::vector<double>(weights.begin(), weights.end()), Type::integer(5));
    const Stream sums = matmul(k.input("x", Type::integer(5).lanes(kInner)), matrix, kInner, kShiftAdd) + 21;
    k.output("y", (rectifies ? max(sums, 0) : sums).cast(Type::fixed(6, 9), rounding, Overflow::Saturate));
  };
  const Values y = mapped(products(x, weights), [=](std::int64_t sum) {
    return std::clamp<std::int64_t>(eighth(sum + 21, rounding), rectifies ? 0 : -32, 31);
  });
  suite.add("layer" + std::to_string(seed), describe, {{"x", x}}, {{"y", y}});
}

void multiply_bytes(Kernel& k) {
  const Stream x = k.input("x", Type::integer(8).lanes(kInner));
  k.output("y", matmul(x, k.input("w", Type::integer(8).lanes(kInner * kColumns)), kInner, 4));
}

}  // namespace

TEST_CASE("a constant matrix, its bias, a ReLU and a rounding are exact as one tree") {
  Suite suite("merged_sums", kEvents);
  suite.target = {.clock_mhz = GENERATE(200.0, 450.0)};
  unsigned seed = 0;
  for (const Rounding rounding : {Rounding::Truncate, Rounding::TowardZero, Rounding::HalfUp, Rounding::HalfDown,
                                  Rounding::HalfEven, Rounding::HalfAway, Rounding::HalfToZero}) {
    for (const bool rectifies : {false, true}) add_layer(suite, rounding, rectifies, ++seed);
  }
  Session session(suite.manager.build(suite.target), {.engine = Engine::Verilator});
  suite.check(session);
}

TEST_CASE("narrow products go two to a DSP, and are exact") {
  const Design design = one_kernel("packed_products", multiply_bytes);
  CHECK(design.predict().dsp == kInner * (kColumns + 1) / 2);
  const Values x = with_extremes(kInner, -128, 127, 1);
  const Values weights = with_extremes(kInner * kColumns, -128, 127, 2);
  Session session(design, {.engine = Engine::Verilator});
  run_streams(session, {{"x", x}, {"w", weights}});
  expect_outputs(session, {{"y", products(x, weights)}});
}

}  // namespace headrace::test
