// Tests the stated error bounds of exp, log, sin and cos against MPFR.
#include <cmath>
#include <numbers>

#include "tests/lang/oracle.hpp"
#include "tests/lang/suite.hpp"

namespace headrace::test {
namespace {

using oracle::Raw;

struct MathFunction {
  std::string_view name;
  Stream (*of_float)(const Operand&);
  Stream (*of_fixed)(const Operand&, Type);
  int (*exact)(mpfr_ptr, mpfr_srcptr, mpfr_rnd_t);
};

const std::array<MathFunction, 4> kMathFunctions{{{"exp", exp, exp, mpfr_exp},
                                                  {"log", log, log, mpfr_log},
                                                  {"sin", sin, sin, mpfr_sin},
                                                  {"cos", cos, cos, mpfr_cos}}};

struct MathCase {
  MathFunction function;
  Type argument;
  Type result;
  std::vector<Raw> arguments = {};

  std::string name() const { return fmt::format("{} of {} as {}", function.name, argument.name(), result.name()); }
  bool is(std::string_view name) const { return function.name == name; }
};

/// Every value of a narrow type. For a wide one, half are spread over the range in which the result moves.
std::vector<Raw> math_arguments(const MathCase& test, std::size_t count) {
  const Type type = test.argument;
  std::vector<Raw> values = oracle::sampled_values(type, count, 6);
  if (Raw{1} << type.width() <= count) {
    const std::vector<Raw> all = oracle::all_values(type);
    std::copy(all.begin(), all.end(), values.end() - static_cast<std::ptrdiff_t>(all.size()));
    return values;
  }
  const double reach =
      0.7 * (test.result.is_float() ? (1 << (type.exponent_bits() - 1)) + type.width() : test.result.width());
  std::mt19937_64 random(type.width());
  for (std::size_t i = 64; i < count; i += 2) {
    const double unit = std::ldexp(static_cast<double>(static_cast<std::int64_t>(random())), -63);
    const double near_one = 1 + std::ldexp(unit, -static_cast<int>(random() % type.width()));
    // Next to a multiple of a right angle, a sine or a cosine has lost all its leading digits.
    const double right_angles = std::round(std::ldexp(unit, static_cast<int>(random() % 24))) * std::numbers::pi / 2;
    const double value = test.is("exp")   ? unit * reach
                         : test.is("log") ? near_one
                         : i % 4 == 0     ? right_angles
                                          : 8 * unit;
    values[i] = oracle::cast(oracle::float_bits(value, Type::float64()), Type::float64(), type, Rounding::HalfEven,
                             Overflow::Saturate);
  }
  return values;
}

/// The values of the result's type on either side of the true one. Any other is an ulp or more away.
std::pair<Raw, Raw> neighbours(const MathCase& test, Raw argument) {
  const Type type = test.result;
  if (type.is_float()) {
    oracle::BigFloat x(oracle::float_value(argument, type));
    const auto toward = [&](mpfr_rnd_t mode) {
      return oracle::float_result(
          type, [&](mpfr_ptr y) { return test.function.exact(y, x.get(), mode); }, mode);
    };
    const bool overflows = test.is("exp") && mpfr_get_d(x.get(), MPFR_RNDN) > std::log(type.highest()) + 1;
    return {oracle::float_bits(toward(overflows ? MPFR_RNDU : MPFR_RNDD), type),
            oracle::float_bits(toward(MPFR_RNDU), type)};
  }
  // Beyond this every type here has saturated or vanished.
  const mpq_class far = 200;
  const mpq_class value = oracle::fixed_value(argument, test.argument);
  mpq_class y = -oracle::times_power_of_two(1, 200);
  if (!test.is("log") || value > 0) {
    oracle::BigFloat wide(192);
    mpfr_set_q(wide.get(), (test.is("exp") ? std::clamp<mpq_class>(value, -far, far) : value).get_mpq_t(), MPFR_RNDN);
    test.function.exact(wide.get(), wide.get(), MPFR_RNDN);
    mpfr_get_q(y.get_mpq_t(), wide.get());
  }
  const auto down = [&](const mpq_class& v) {
    return oracle::fixed_bits(v, type, Rounding::Truncate, Overflow::Saturate);
  };
  const Raw below = down(y);
  return {below, oracle::fixed_value(below, type) == y ? below : down(y + oracle::fixed_value(1, type))};
}

void add_math_kernel(Suite& suite, const MathCase& test) {
  const auto describe = [&](Kernel& k) {
    const Stream x = k.input("x", test.argument);
    k.output("y", test.result.is_float() ? test.function.of_float(x) : test.function.of_fixed(x, test.result));
  };
  const Values bits(test.arguments.begin(), test.arguments.begin() + static_cast<std::ptrdiff_t>(suite.events));
  suite.add(test.name(), describe, {{"x", bits}}, {{"y", {}}});
}

}  // namespace

TEST_CASE("exp, log, sin and cos are within an ulp, and the same in every engine") {
  const std::size_t count = runs_long_tests() ? 1 << 19 : 1 << 16;
  std::vector<MathCase> cases;
  const auto add = [&](std::string_view argument, std::string_view result) {
    for (const MathFunction& function : kMathFunctions) {
      cases.push_back({function, Type::parse(argument), Type::parse(result)});
      cases.back().arguments = math_arguments(cases.back(), count);
    }
  };
  for (const char* name : {"float<2,1>", "float<4,3>", "float16", "bfloat16", "float32", "float64"}) add(name, name);
  add("fixed<16,6>", "fixed<16,6>");
  add("ufixed<10,12>", "ufixed<5,7>");
  add("fixed<64,16>", "fixed<53,5>");
  if (runs_long_tests()) {
    for (const char* name : {"float<3,2>", "float<2,30>", "float<11,1>", "float<10,37>"}) add(name, name);
    add("fixed<32,8>", "ufixed<32,-4>");
    add("ufixed<16,-3>", "fixed<20,5>");
  }

  Suite dense("math_bounds", count);
  for (const MathCase& test : cases) add_math_kernel(dense, test);
  Session emulator(dense.manager.build());
  run_streams(emulator, dense.inputs);
  Suite sample("math_sample", 500);
  for (const MathCase& test : cases) {
    const Values got = emulator.output_bits(test.name() + ".y");
    std::map<Raw, std::pair<Raw, Raw>> known;
    std::string faults;
    for (std::size_t i = 0; i < count && faults.size() < 200; ++i) {
      const auto [entry, is_new] = known.try_emplace(test.arguments[i]);
      if (is_new) entry->second = neighbours(test, test.arguments[i]);
      const auto [below, above] = entry->second;
      if (got[i] == static_cast<std::int64_t>(below) || got[i] == static_cast<std::int64_t>(above)) continue;
      faults += fmt::format("{:#x} gives {:#x}, not {:#x} or {:#x}\n", test.arguments[i], got[i], below, above);
    }
    INFO(test.name() << "\n" << faults);
    CHECK(faults.empty());
    if (test.argument.width() == 64 && !runs_long_tests()) continue;
    add_math_kernel(sample, test);
    sample.expected[test.name() + ".y"].assign(got.begin(), got.begin() + static_cast<std::ptrdiff_t>(sample.events));
  }
  const Design design = sample.manager.build(arithmetic_target());
  for (const Engine engine : {Engine::Interpreter, Engine::Verilator}) {
    Session session(design, {.engine = engine});
    sample.check(session);
  }
  Session in_blocks = session_on_path(design, "blocks");
  sample.check(in_blocks);
}

}  // namespace headrace::test
