// Tests the accuracy of the activation kernels, in fixed point and in floats.
#include <cmath>

#include "tests/kernels/rig.hpp"
#include "tests/skip.hpp"

namespace headrace::kernels {
namespace {

/// Enough words in an event that the events cover every value of a 12-bit type.
constexpr int kSweepWords = 216;

long double logistic(long double x) { return 1 / (1 + std::exp(-x)); }

/// Every value of a signed 12-bit type, with that step.
Numbers sweep(double step) {
  Numbers values;
  for (int i = 0; i < kRigEvents * kSweepWords; ++i) values.push_back((i % 4096 - 2048) * step);
  return values;
}

/// Floats of either sign with sizes from 2^lowest_exponent to 16.
Numbers float_sweep(Type type, int lowest_exponent) {
  std::mt19937_64 random(1);
  Numbers values{0};
  while (values.size() < std::size_t{kRigEvents} * kSweepWords) {
    const double fraction =
        std::ldexp(static_cast<double>(random() >> (64 - type.fraction_bits())), -type.fraction_bits());
    const int exponent = lowest_exponent + static_cast<int>(random() % (4 - lowest_exponent));
    values.push_back(std::ldexp(values.size() % 2 == 0 ? 1 + fraction : -1 - fraction, exponent));
  }
  return values;
}

/// `allowed` is in steps of a fixed-point result, or in a float result's relative precision.
void add_function(Rig& rig, const std::string& name, Type type, const Activation& activation, Type result,
                  const Numbers& x, const std::function<long double(long double)>& exact, double allowed) {
  rig.add(name + " to " + result.name(), activation_unit, {type, {1, kSweepWords}, activation, {result}}, x,
          [=](const Numbers& y) {
            REQUIRE(y.size() == x.size());
            long double worst = 0;
            for (std::size_t i = 0; i < x.size(); ++i) {
              const long double expected = exact(x[i]);
              const long double scale = result.is_float() && expected != 0 ? std::abs(expected) : 1;
              const long double error = std::ldexp(std::abs(y[i] - expected) / scale, result.fraction_bits());
              if (!(error <= worst)) worst = error;
            }
            CHECK(worst <= allowed);
          });
}

/// Rows of logits: ties, neighbours a step apart, and wide spreads.
void add_softmax(Rig& rig, Type type, double step, int steps, int classes, Type result, double allowed) {
  constexpr int kRows = 24;
  Numbers x = random_steps(kRigEvents * kRows * classes / 2, 2, step, 1);
  for (const double value : random_steps(x.size(), steps, step, 2)) x.push_back(value);
  const ActivationParams params{type, {kRows, classes, 1, classes}, {Function::Softmax}, {result}};
  rig.add("softmax of " + type.name() + " to " + result.name(), activation_unit, params, x, [=](const Numbers& y) {
    REQUIRE(y.size() == x.size());
    double worst = 0;
    int changed_winners = 0;
    for (auto row = x.begin(), got = y.begin(); row != x.end(); row += classes, got += classes) {
      const double top = *std::max_element(row, row + classes);
      const double best = *std::max_element(got, got + classes);
      double total = 0;
      for (int i = 0; i < classes; ++i) total += std::exp(row[i] - top);
      for (int i = 0; i < classes; ++i) {
        const double error = std::abs(got[i] - std::exp(row[i] - top) / total);
        if (!(error <= worst)) worst = error;
        changed_winners += (row[i] == top) != (got[i] == best);
      }
    }
    CHECK(changed_winners == 0);
    CHECK(worst <= allowed);
  });
}

TEST_CASE("fixed-point activations are within a step of the function") {
  Rig rig;
  const Type x12 = Type::fixed(12, 5);
  const Type wide = Type::fixed(40, 6);
  const Numbers fine = random_steps(kRigEvents * kSweepWords, 1 << 30, 0x1p-27, 3);
  const auto exact_tanh = [](long double x) { return std::tanh(x); };
  for (const Type result : {Type::fixed(4, 2), Type::fixed(11, 2), Type::fixed(18, 2), Type::fixed(22, 2)}) {
    add_function(rig, "tanh", x12, {Function::Tanh}, result, sweep(0x1p-7), exact_tanh, 1);
    add_function(rig, "tanh", wide, {Function::Tanh}, result, fine, exact_tanh, 1);
  }
  add_function(rig, "sigmoid", x12, {Function::Sigmoid}, Type::ufixed(9, 1), sweep(0x1p-7), logistic, 1);
  add_function(rig, "sigmoid", wide, {Function::Sigmoid}, Type::ufixed(17, 1), fine, logistic, 1);
  add_function(
      rig, "relu", x12, {Function::Relu}, x12, sweep(0x1p-7), [](long double x) { return x < 0 ? 0 : x; }, 0);
  for (const double slope : {0.1, 0.0, -0.5, 3.0}) {
    const auto leaky = [=](long double x) { return std::max(-16.0L, x < 0 ? slope * x : x); };
    add_function(rig, "leaky relu", x12, {Function::LeakyRelu, slope}, x12, sweep(0x1p-7), leaky, 0.51);
  }

  add_softmax(rig, Type::fixed(24, 6), 0x1p-18, 1 << 21, 5, Type::ufixed(17, 1), 0x1p-14);
  add_softmax(rig, Type::fixed(6, 4), 0.25, 32, 5, Type::ufixed(6, 0), 0x1p-5);
  add_softmax(rig, Type::fixed(16, 6), 0x1p-10, 1 << 15, 3, Type::fixed(6, 4), 0.5);
  rig.run();
}

TEST_CASE("float activations keep their relative accuracy in any format") {
  Rig rig;
  const auto exact_tanh = [](long double x) { return std::tanh(x); };
  for (const Type type : {Type::float16(), Type::float32()}) {
    add_function(rig, "tanh", type, {Function::Tanh}, type, float_sweep(type, -12), exact_tanh, 3);
  }
  const Type single = Type::float32();
  const Numbers x = float_sweep(single, -12);
  const auto leaky = [](long double value) { return value < 0 ? static_cast<float>(value) * 0.1F : value; };
  add_function(rig, "leaky relu", single, {Function::LeakyRelu, 0.1}, single, x, leaky, 0);
  add_softmax(rig, Type::float16(), 0x1p-6, 1 << 10, 2, Type::float16(), 0x1p-9);
  rig.run();
}

TEST_CASE("large activation units are as accurate") {
  Rig rig;
  const auto exact_tanh = [](long double x) { return std::tanh(x); };
  for (const Type type : {Type::bfloat16(), Type::float64()}) {
    add_function(rig, "tanh", type, {Function::Tanh}, type, float_sweep(type, -12), exact_tanh, 3);
  }
  const Type single = Type::float32();
  add_function(rig, "sigmoid", single, {Function::Sigmoid}, single, float_sweep(single, -12), logistic, 3);
  add_softmax(rig, single, 0x1p-30, 1 << 23, 3, single, 3e-7);
  add_softmax(rig, Type::fixed(16, 6), 0x1p-10, 1 << 13, 17, Type::ufixed(13, 1), 0x1p-10);

  Numbers special(kRigEvents, 1e30F);
  special[0] = NAN;
  special[1] = -INFINITY;
  rig.add("tanh at the extremes", activation_unit, {single, {}, {Function::Tanh}}, special, [](const Numbers& y) {
    CHECK(std::isnan(y[0]));
    CHECK(y[1] == -1);
    CHECK(y[2] == 1);
  });
  rig.run(/*with_verilog=*/fixtures::long_tests_are_wanted());
}

TEST_CASE("activations refuse what they cannot compute") {
  using Catch::Contains;
  const Type type = Type::fixed(8, 4);
  CHECK_THROWS_WITH(describe_alone(activation_unit, {type, {1, 4, 1, 2}, {Function::Softmax}, {type}}),
                    Contains("4 columns in one word"));
  CHECK_THROWS_WITH(describe_alone(activation_unit, {type, {}, {Function::Tanh}}), Contains("both be fixed point"));
  CHECK_THROWS_WITH(describe_alone(activation_unit, {type, {}, {Function::LeakyRelu, 0.1}, {Type::ufixed(8, 4)}}),
                    Contains("needs a sign"));
}

}  // namespace
}  // namespace headrace::kernels
