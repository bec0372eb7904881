// Random kernels of the shapes that the tile generator rewrites, against the interpreter: trees, tables, fields of
// bits, shifts by several amounts, rounded products and fused sums.
#include <bit>

#include "emulator/tiles/event_evaluator.hpp"
#include "emulator/tiles/print_tiles.hpp"
#include "tests/emulator/architectures.hpp"
#include "tests/emulator/interpreted.hpp"
#include "tests/fuzz/dice.hpp"

namespace headrace::test {
namespace {

constexpr int kInputLanes = 6;
const std::vector<double> kCorners{0, -0.0, 1, -1, 2.5, -2.5, 0x1p-149, 3e38, HUGE_VAL, -HUGE_VAL};

class Rewritable {
 public:
  Rewritable(Kernel& k, unsigned seed, bool has_floats)
      : k_(k),
        dice_(seed),
        small_(k.input("small", Type::integer(4).lanes(kInputLanes))),
        wide_(k.input("wide", Type::fixed(26, 12).lanes(kInputLanes))) {
    if (has_floats) real_ = k.input("real", Type::float32().lanes(kInputLanes));
    for (const Type leaf : {Type::fixed(9, 3), Type::integer(31), Type::ufixed(40, 7)}) add(nest(small_, leaf, 5));
    add(walk(small_));
    for (const int size : {2, 9, 16, 33, 100, 256, 257, 700})
      add(table(size, dice_.one_in(2) ? Type::integer(32) : Type::uinteger(7)));
    for (int i = 0; i < 4; ++i) add(field());
    for (int i = 0; i < 4; ++i) add(rounded_product());
    add(scaled_lanes());
    add(table_layer());
    for (const int level_tables : {0, 2, 4, 5}) add(coarse_tables(level_tables));
    for (int i = 0; i < 12; ++i) add(any_cast());
    if (!has_floats) return;
    for (int i = 0; i < 4; ++i) add(nest(real_, i == 0 ? Type::integer(8) : Type::float32(), 5));
    add(walk(real_));
    add(table(40, Type::float32()));
    add(fused_sum());
  }

 private:
  void add(const Stream& result) { k_.output(fmt::format("y{}", outputs_++), result); }
  Stream any_lane(const Stream& x) { return x.lane(dice_.between(0, kInputLanes - 1)); }
  double threshold(const Stream& x) { return x.type().is_float() ? dice_.among(kCorners) : dice_.between(-8, 7); }

  std::vector<double> numbers(int count, Type type) {
    std::vector<double> made(count);
    for (double& number : made) {
      const double share = dice_.between(0, 4096) / 4096.0;
      number = type.is_float() ? share * 64 - 9 : std::floor(type.lowest() + share * (type.highest() - type.lowest()));
    }
    return made;
  }

  Stream comparison(const Stream& x, const Stream& limit) {
    switch (dice_.between(0, 6)) {
      case 0: return x < limit;
      case 1: return x <= limit;
      case 2: return x > limit;
      case 3: return !(x >= limit);
      case 4: return dice_.one_in(3) ? x == limit : x >= limit;
      case 5: return x < limit || x != x;  // NOLINT(misc-redundant-expression): true of a NaN
      default: return limit <= x;
    }
  }

  Stream nest(const Stream& x, Type leaf, int depth) {
    if (depth == 0 || (depth < 3 && dice_.one_in(3))) return k_.constant(numbers(1, leaf)[0], leaf);
    const Stream compared = any_lane(x);
    const Stream condition = comparison(compared, k_.constant(threshold(x), x.type().element()));
    const Stream if_true = nest(x, leaf, depth - 1);
    return select(condition, if_true, nest(x, leaf, depth - 1));
  }

  /// A whole tree in ROMs, a level at a time.
  Stream walk(const Stream& x) {
    constexpr int kLevels = 4;
    Stream place = k_.constant(0, Type::uinteger(1));
    for (int level = 0; level < kLevels; ++level) {
      std::vector<double> lanes(std::max(1 << level, 2));
      std::vector<double> limits(lanes.size());
      for (double& lane : lanes) lane = dice_.between(0, kInputLanes - 1);
      for (double& limit : limits) limit = threshold(x);
      const Stream compared = x.pick(k_.rom(lanes, Type::uinteger(3)).read(place));
      place = (place * 2 + comparison(compared, k_.rom(limits, x.type().element()).read(place)))
                  .cast(Type::uinteger(level + 1));
    }
    return k_.rom(numbers(1 << kLevels, Type::float32()), Type::fixed(14, 8)).read(place);
  }

  /// Addresses that start above zero, and some that are beyond the table.
  Stream table(int size, Type type) {
    const int bits = static_cast<int>(std::bit_width(static_cast<unsigned>(size)));
    const Stream address = any_lane(wide_).bits(dice_.between(0, 9), dice_.between(std::max(bits - 2, 1), bits));
    const int lanes = dice_.between(1, 2);
    return k_.rom(numbers(size * lanes, type), type.lanes(lanes)).read(address + dice_.between(0, size / 2));
  }

  /// A sum of tables, each addressed by a field of bits.
  Stream table_layer() {
    Stream total = k_.constant(dice_.between(-99, 99), Type::integer(8));
    for (const int bits : {1, 4, 5, 6, 7, 9}) {
      const Stream moved = (any_lane(wide_) + dice_.between(-999, 999)).bits(0, 27) >>
                           k_.constant(dice_.between(0, 26), Type::uinteger(5));
      const auto number = [&](int value) { return k_.constant(value, Type::uinteger(10)); };
      const Stream address =
          ((moved & number((1 << bits) - 1)) | number(dice_.between(0, 1) << bits)).cast(Type::uinteger(10));
      const Stream entry = k_.rom(numbers(1024, Type::integer(12)), Type::integer(12)).read(address);
      total = dice_.one_in(3) ? total - entry : total + entry * 2;
    }
    return total;
  }

  /// A sum of tables whose entries take at most 257 even steps, and for the first few none.
  Stream coarse_tables(int level_tables) {
    Stream total = k_.constant(dice_.between(-99, 99), Type::integer(8));
    for (int i = 0; i < 5; ++i) {
      const int bits = dice_.between(3, 9);
      const int steps = i < level_tables ? 0 : dice_.among(std::vector{3, 255, 256});
      const int step = 1 << dice_.between(0, 6);
      std::vector<double> entries(std::size_t{1} << bits, dice_.between(-9999, 9999));
      for (double& entry : entries) entry += step * (dice_.one_in(4) ? steps : dice_.between(0, steps));
      total = total + k_.rom(entries, Type::integer(17)).read(any_lane(wide_).bits(dice_.between(0, 9), bits));
    }
    return total;
  }

  /// Up or down, in any mode, of values that reach the ends of the result's range or pass them.
  Stream any_cast() {
    const int integer_bits = dice_.between(3, 5);
    const int width = integer_bits + dice_.between(-2, 2);
    const Type type = dice_.one_in(3) ? Type::ufixed(width, integer_bits) : Type::fixed(width, integer_bits);
    return small_.cast(type, dice_.rounding(), dice_.overflow());
  }

  Stream field() {
    Stream x = wide_ + dice_.between(-9, 9);
    for (int step = 0; step < 5; ++step) {
      const int width = dice_.between(14, 34);
      x = x.cast(Type::fixed(width, width - x.type().fraction_bits() + dice_.between(-3, 3)));
      const auto mask = [&](int shift) {
        return k_.constant(std::ldexp(-1, shift - x.type().fraction_bits()), x.type().element());
      };
      if (dice_.one_in(3)) x = x & mask(dice_.between(0, 3));
      if (dice_.one_in(3)) x = x | select(x < 0, mask(dice_.between(6, 12)), 0);
      if (const int bits = dice_.between(0, 12); dice_.one_in(3)) {
        const Stream sign = (-mask(bits)).cast(x.type().element());
        x = (x & (sign + mask(0)).cast(x.type().element())) | select((x & sign) != 0, mask(bits), 0);
      }
    }
    const Stream moved = x.bits(0, x.type().width()) >> k_.constant(dice_.between(0, 5), Type::uinteger(3));
    return concat({moved & k_.constant(dice_.between(1, 255), Type::uinteger(8)), moved});
  }

  Stream rounded_product() {
    const Stream factors = k_.constants(numbers(kInputLanes, Type::integer(dice_.between(9, 18))), Type::integer(18));
    return (wide_ * factors)
        .cast(Type::fixed(dice_.between(20, 31), 30), dice_.one_in(2) ? Rounding::Truncate : Rounding::HalfUp,
              dice_.overflow());
  }

  Stream scaled_lanes() {
    std::vector<Stream> lanes(kInputLanes);
    for (int lane = 0; lane < kInputLanes; ++lane) lanes[lane] = wide_.lane(lane).scaled(lane * 2);
    return concat(lanes).cast(Type::fixed(22, 18), Rounding::HalfUp, Overflow::Saturate);
  }

  Stream fused_sum() {
    Stream sum = real_.lane(0) * 0.3;
    for (int lane = 1; lane < kInputLanes; ++lane)
      sum = fma(real_.lane(lane), k_.constants(numbers(3, Type::float32()), Type::float32()) * 0.1, sum);
    return sum;
  }

  Kernel& k_;
  fuzz::Dice dice_;
  Stream small_;
  Stream wide_;
  Stream real_;
  int outputs_ = 0;
};

Streams rewritable_inputs(const Design& design, std::size_t events, unsigned seed) {
  fuzz::Dice dice(seed);
  Streams inputs;
  for (const Port& port : design.inputs()) {
    for (std::size_t i = 0; i < events * kInputLanes; ++i) {
      const float corner = dice.one_in(12) ? NAN : static_cast<float>(dice.among(kCorners));
      const float real = dice.one_in(2) ? corner : static_cast<float>(dice.between(-30, 30)) / 7;
      const int spare = 64 - port.type.width();
      const auto whole =
          static_cast<std::int64_t>(static_cast<std::uint64_t>(dice.bits(port.type.element())) << spare) >> spare;
      inputs[port.name].push_back(port.type.is_float() ? std::bit_cast<std::uint32_t>(real) : whole);
    }
  }
  return inputs;
}

}  // namespace

TEST_CASE("rewritten trees, tables, fields and products keep their bits") {
  const std::vector<std::string> processors = architectures();
  for (unsigned seed = 0; seed < (runs_long_tests() ? 60 : processors.size()); ++seed) {
    INFO("seed " << seed);
    const Design design = one_kernel("rewritable", [&](Kernel& k) { const Rewritable kernel(k, seed, true); });
    CHECK_THAT(tile_program_text(design.data()).value(),
               Catch::Contains("trees in F32") && Catch::Contains("trees in I32") && Catch::Contains("look up"));
    const ScopedVariable chosen("HEADRACE_ARCH", processors[seed % processors.size()]);
    Session session(design);
    expect_interpreters_bits(session, design, rewritable_inputs(design, 1500, seed));
  }
}

TEST_CASE("an event graph that is evaluated for a short job gives the interpreter's bits") {
  constexpr std::size_t kEvents = 203;
  const unsigned seed = GENERATE(range(0U, 20U));
  const Design design = one_kernel("evaluated", [&](Kernel& k) { const Rewritable kernel(k, seed, false); });
  CHECK_FALSE(EventEvaluator::for_short_job(design.data(), 1'000'000'000).has_value());
  Streams inputs = rewritable_inputs(design, kEvents, seed);
  // Neighbouring events take one way through a cast, so among the later ones they are alike, and may all fit.
  for (auto& [name, values] : inputs) {
    for (std::size_t i = values.size() / 2; i < values.size(); ++i) {
      if (i / kInputLanes % 8 != 0) values[i] = values[i - kInputLanes];
    }
  }
  std::vector<std::vector<Bits>> given;
  for (const Port& port : design.inputs()) given.emplace_back(inputs.at(port.name).begin(), inputs.at(port.name).end());
  const std::vector<Values> outputs = EventEvaluator::for_short_job(design.data(), kEvents).value().run(given, kEvents);
  const Streams expected = interpreted(design, inputs);
  for (std::size_t port = 0; port < outputs.size(); ++port)
    CHECK(outputs[port] == expected.at(design.outputs()[port].name));
}

TEST_CASE("a design whose values outgrow the evaluator's is left to the compiler") {
  const auto is_evaluated = [](int bits) {
    const Design design = one_kernel("squares", [&](Kernel& k) {
      const Stream x = k.input("x", Type::integer(bits));
      k.output("y", (x * x).cast(Type::fixed(20, 70)));
    });
    return EventEvaluator::for_short_job(design.data(), 1).has_value();
  };
  CHECK(is_evaluated(31));
  CHECK_FALSE(is_evaluated(33));
}

TEST_CASE("tiles say that inputs fit only if every value lies within its type") {
  const Design design = one_kernel("ranges", [](Kernel& k) {
    k.output("y", k.input("x", Type::fixed(30, 4).lanes(3)) + k.input("u", Type::ufixed(5, 2).lanes(3)));
  });
  Session session(design);
  const auto fit = [&](const char* port, float value) {
    std::map<std::string, std::vector<float>> values{{"x", std::vector<float>(300)}, {"u", std::vector<float>(300)}};
    values[port][200] = value;
    for (const auto& [name, own] : values) session.attach_input(name, std::span(own));
    return session.run().inputs_fit;
  };
  CHECK((fit("x", -8) && fit("x", std::nextafter(8.0F, 0.0F)) && fit("u", 3.875) && fit("u", -0.0F)));
  CHECK_FALSE((fit("x", 8) || fit("x", std::nextafter(-8.0F, -9.0F)) || fit("u", 3.876F) || fit("u", -1e-30F) ||
               fit("x", HUGE_VALF)));
  CHECK(fit("u", 1));
}

}  // namespace headrace::test
