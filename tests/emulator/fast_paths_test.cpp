// Tests the tile generator's packed sums and its skipping of padding, at each vector width.
#include <bit>

#include "emulator/export/source.hpp"
#include "tests/emulator/architectures.hpp"

namespace headrace::test {
namespace {

constexpr int kTaps = 67;
constexpr int kFilters = 19;
constexpr int kParticles = 7;
constexpr int kFeatures = 8;
constexpr int kUnits = 36;

struct Product {
  std::string name;
  Type x;
  int lowest;
  int highest;
  int largest_weight;
  int weight_step = 1;

  /// Random weights, but the first two filters have the most negative and the most positive throughout.
  Values weights() const {
    Values made = random_values(std::size_t{kTaps} * kFilters, -largest_weight, largest_weight, 1);
    for (std::size_t row = 0; row < made.size(); row += kFilters) made[row] = -(made[row + 1] = largest_weight);
    return mapped(made, [&](std::int64_t weight) { return weight * weight_step; });
  }

  void describe(Kernel& k) const {
    const Values all = weights();
    const Stream matrix = k.constants({all.begin(), all.end()}, Type::integer(26));
    k.output(name + "_y", matmul(k.input(name, x.lanes(kTaps)), matrix, kTaps) + 3);
  }

  /// Random events, but the first and the last are at the ends of the range.
  Values events(std::size_t count) const {
    Values made = random_values(count * kTaps, lowest, highest, 2);
    std::fill_n(made.begin(), kTaps, lowest);
    std::fill_n(made.rbegin(), kTaps, highest);
    return made;
  }

  Values results(const Values& inputs) const {
    const Values all = weights();
    Values sums(inputs.size() / kTaps * kFilters, 3);
    for (std::size_t at = 0; at < sums.size(); ++at) {
      for (std::size_t tap = 0; tap < kTaps; ++tap)
        sums[at] += inputs[at / kFilters * kTaps + tap] * all[tap * kFilters + at % kFilters];
    }
    return sums;
  }
};

/// A layer on each particle, whose result for padding is not zero and depends on the host.
void particle_layer(Kernel& k) {
  const auto [particle, feature] = k.counters(kParticles, kFeatures);
  const Values whole = random_values(std::size_t{kFeatures} * kUnits, -99, 99, 3);
  const Stream weights = k.cyclic_rom({whole.begin(), whole.end()}, Type::float32().lanes(kUnits));
  const Stream sums = k.accumulate(k.input("x", Type::float32()) * weights, feature == 0);
  k.output("y", sums * k.scalar("gain", Type::float32(), 1) + 0.25, feature == kFeatures - 1);
}

Values padded_particles(std::size_t events) {
  constexpr std::size_t kSize = std::size_t{kParticles} * kFeatures;
  const auto bits = [](float value) { return std::int64_t{std::bit_cast<std::uint32_t>(value)}; };
  Values values = mapped(random_values(events * kSize, -500, 500, 4),
                         [&](std::int64_t whole) { return bits(static_cast<float>(whole) / 7); });
  const Values used = random_values(events, 0, 4, 5);
  for (std::size_t at = 0; at < values.size(); ++at) {
    if (static_cast<std::int64_t>(at % kSize / kFeatures) >= used[at / kSize]) values[at] = 0;
  }
  // Particles that look like padding at first sight.
  values[kSize - 1] = bits(2);
  values[values.size() - kFeatures - 1] = bits(-1);
  return values;
}

}  // namespace

TEST_CASE("packed and fused sums are exact at the ends of their ranges, in tiles and for lone events") {
  const std::vector<Product> products{{"signs", Type::integer(2), -2, 1, 1, 8},
                                      {"six_bits", Type::uinteger(6), 0, 63, 31},
                                      {"offset", Type::integer(8), -128, 127, 15},
                                      {"full_bytes", Type::uinteger(8), 0, 255, 127},
                                      {"halves", Type::integer(16), -32768, 32767, 977},
                                      {"past_32_bits", Type::integer(16), -32768, 32767, 979},
                                      {"doubles", Type::integer(30), -(1 << 29), (1 << 29) - 1, 50000}};
  const Design design = one_kernel("products", [&](Kernel& k) {
    for (const Product& product : products) product.describe(k);
  });
  const std::string source = emulator_files(design.data()).at("emulator.cpp");
  for (const char* multiplier : {"PackedBytes", "PackedHalves", "Fused"})
    CHECK_THAT(source, Catch::Contains(fmt::format("multiply_panel<{}", multiplier)));

  const std::string architecture = GENERATE(from_range(architectures()));
  const ScopedVariable chosen("HEADRACE_ARCH", architecture);
  Session session(design);
  for (const std::size_t events : {1, 2, 31, 49}) {
    INFO(architecture << ", " << events << " events");
    Streams inputs;
    Streams expected;
    for (const Product& product : products)
      expected[product.name + "_y"] = product.results(inputs[product.name] = product.events(events));
    run_streams(session, inputs);
    expect_outputs(session, expected);
  }
}

TEST_CASE("binary layers are counts of bits, whatever their two values") {
  // More bits than one run of byte counts holds.
  constexpr int kBinaryTaps = 1100;
  Values signs =
      mapped(random_values(std::size_t{kBinaryTaps} * kFilters, 0, 1, 6), [](std::int64_t bit) { return 4 * bit - 2; });
  for (std::size_t row = 0; row < signs.size(); row += kFilters) signs[row] = -(signs[row + 1] = 2);
  const std::map<std::string, std::array<int, 2>> levels{{"flags", {0, 1}}, {"signs", {-1, 1}}, {"falling", {7, 3}}};
  const Design design = one_kernel("binary", [&](Kernel& k) {
    const Stream x = k.input("x", Type::boolean().lanes(kBinaryTaps));
    for (const auto& [name, two] : levels) {
      const Stream values =
          name == "flags" ? x : select(x, k.constant(two[1], Type::integer(4)), k.constant(two[0], Type::integer(4)));
      k.output(name, matmul(values, k.constants({signs.begin(), signs.end()}, Type::integer(3)), kBinaryTaps) + 3);
    }
  });
  const std::string source = emulator_files(design.data()).at("emulator.cpp");
  CHECK_THAT(source, Catch::Contains("multiply_panel<PackedBits") && !Catch::Contains("multiply_panel<PackedBytes"));
  const std::string architecture = GENERATE(from_range(architectures()));
  const ScopedVariable chosen("HEADRACE_ARCH", architecture);
  Session session(design);
  for (const std::size_t events : {1, 35}) {
    INFO(architecture << ", " << events << " events");
    Values bits = random_values(events * kBinaryTaps, 0, 1, 7);
    std::fill_n(bits.begin(), kBinaryTaps, 1);
    Streams expected;
    for (const auto& [name, two] : levels) {
      Values& sums = expected[name] = Values(events * kFilters, 3);
      for (std::size_t at = 0; at < sums.size(); ++at) {
        for (std::size_t tap = 0; tap < kBinaryTaps; ++tap)
          sums[at] += two.at(bits[at / kFilters * kBinaryTaps + tap]) * signs[tap * kFilters + at % kFilters];
      }
    }
    run_streams(session, {{"x", bits}});
    expect_outputs(session, expected);
  }
}

TEST_CASE("skipping padding changes no bit and no order") {
  const Design design = one_kernel("padded", particle_layer, {.clock_mhz = 20});
  CHECK_THAT(emulator_files(design.data()).at("emulator.cpp"), Catch::Contains("has_learnt[7]"));
  const std::string architecture = GENERATE(from_range(architectures()));
  const ScopedVariable chosen("HEADRACE_ARCH", architecture);
  Session session(design, {.threads = 1});
  Session interpreter(design, {.engine = Engine::Interpreter});
  for (const auto& [events, gain] : {std::pair{130, 1.0}, {1, -3.0}, {50, 0.0}}) {
    INFO(architecture << ", " << events << " events");
    for (Session* each : {&session, &interpreter}) {
      each->set_scalar("gain", gain);
      run_streams(*each, {{"x", padded_particles(events)}});
    }
    expect_outputs(session, {{"y", interpreter.output_bits("y")}});
  }
}

}  // namespace headrace::test
