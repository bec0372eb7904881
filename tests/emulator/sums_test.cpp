// Sums that list their own terms, long ones that are taken in pieces, and those after padding, against the interpreter.
#include <bit>

#include "emulator/tiles/print_tiles.hpp"
#include "tests/emulator/architectures.hpp"
#include "tests/emulator/interpreted.hpp"

namespace headrace::test {
namespace {

int occurrences(std::string_view text, std::string_view part) {
  int count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

/// Fixed-point inputs span their types. It runs lone events, and tiles with one left over.
void expect_interpreters_sums(const Design& design) {
  const std::string architecture = GENERATE(from_range(architectures()));
  const ScopedVariable chosen("HEADRACE_ARCH", architecture);
  Session session(design, {.threads = 1});
  for (const std::size_t events : {1, 49}) {
    INFO(architecture << ", " << events << " events");
    Streams inputs;
    for (const Port& port : design.inputs()) {
      const std::int64_t top = std::int64_t{1} << std::min(port.type.width() - 1, 30);
      Values& values = inputs[port.name] =
          random_values(events * port.values_per_event(), -top, top - 1, inputs.size());
      std::fill_n(values.begin(), events > 1 ? port.values_per_event() : 0, -top);
      if (port.type.is_float())
        values =
            mapped(values, [](std::int64_t x) { return std::bit_cast<std::uint32_t>(static_cast<float>(x) / 3e6F); });
    }
    expect_interpreters_bits(session, design, inputs);
  }
}

}  // namespace

TEST_CASE("dot products and matrices of mostly zeros list their terms, and keep their bits") {
  constexpr int kTerms = 40;
  constexpr int kColumns = 70;
  const Design design = one_kernel("listed", [](Kernel& k) {
    const Stream a = k.input("a", Type::integer(13).lanes(kTerms));
    const Stream b = k.input("b", Type::fixed(13, 5).lanes(kTerms));
    k.output("dot", dot(a, b));
    // Some factors are constants, one product is subtracted, and one is read twice.
    const Stream shared = a.lane(0) * a.lane(1);
    k.output("mixed",
             shared + a.lane(2) * a.lane(3) + a.lane(4) * 77 - a.lane(5) * a.lane(6) + a.lane(7) * a.lane(7) - 9);
    k.output("shared", shared);
    const Stream wide = k.input("wide", Type::integer(15).lanes(kTerms));
    k.output("too_wide", dot(wide, a));
    std::vector<double> weights = drawn_weights(kTerms * kColumns, 3000, 1);
    for (std::size_t i = 0; i < weights.size(); ++i) weights[i] *= i % 11 < 2 && i % kColumns != 3 ? 1 : 0;
    k.output("sparse", matmul(b, k.constants(weights, Type::integer(13)), kTerms) + 5);
  });
  CHECK(occurrences(event_graph_text(design.data()).value(), "= Listed") == kColumns + 2);
  expect_interpreters_sums(design);
}

TEST_CASE("long sums go on from piece to piece, in floats, in doubles and with the host's weights") {
  constexpr int kTerms = 150;
  const Design design = one_kernel("pieces", [](Kernel& k) {
    const Stream real = k.input("real", Type::float32().lanes(kTerms));
    Stream in_order = k.constants(drawn_weights(19, 9, 1), Type::float32());
    Stream scattered = k.constants(drawn_weights(5, 9, 2), Type::float32());
    for (int term = 0; term < kTerms; ++term) {
      in_order = in_order + real.lane(term) * k.constants(drawn_weights(19, 999, term), Type::float32());
      scattered =
          fma(real.lane(term * 7 % kTerms), k.constants(drawn_weights(5, 999, term), Type::float32()), scattered);
    }
    k.output("in_order", in_order);
    k.output("scattered", scattered);
    // These values are too wide for digits, and so many weights are stored as floats.
    const Stream given = k.input("wide", Type::integer(31).lanes(3 * kTerms));
    // Rows that share a value are not guarded one by one, and so stay one product.
    const Stream wide = max(given, given.lane(0));
    k.output("doubles", matmul(wide, k.constants(drawn_weights(kTerms * 29, 5000, 3), Type::integer(14)), kTerms) + 7);
    const Stream small = k.input("small", Type::integer(9).lanes(kTerms));
    const Memory weights =
        k.host_memory("weights", drawn_weights(kTerms * 4, 127, 4), Type::integer(8).lanes(kTerms * 4));
    k.output("loaded", matmul(small, weights.read(k.constant(0, Type::uinteger(1))), kTerms));
  });
  CHECK_THAT(tile_program_text(design.data()).value(),
             Catch::Contains("50 x 10 weights in F32") && Catch::Contains("50 x 5 weights in F32") &&
                 Catch::Contains("3 x 50 values by 50 x 9 weights in F64") && Catch::Contains("50 x 4 weights"));
  expect_interpreters_sums(design);
}

TEST_CASE("digits that are centred above zero, for a leaky ReLU's results, keep their bits") {
  constexpr int kTerms = 14;
  const Design design = one_kernel("leaning", [](Kernel& k) {
    const Stream x = k.input("x", Type::integer(18).lanes(kTerms));
    const Stream leaning = max(x, k.constant(-20'000, Type::integer(18)));
    k.output("y", matmul(leaning, k.constants(drawn_weights(kTerms * 9, 900, 1), Type::integer(11)), kTerms));
  });
  CHECK_THAT(tile_program_text(design.data()).value(), Catch::Contains("in digits of 16 bits"));
  expect_interpreters_sums(design);
}

TEST_CASE("exact sums take the results of padding once for a tile, in every form, and keep their bits") {
  constexpr int kParticles = 16;
  constexpr int kFeatures = 16;
  constexpr int kTerms = kParticles * 32;
  constexpr int kColumns = 19;
  const Design design = one_kernel("padded", [](Kernel& k) {
    const Stream x = k.input("x", Type::integer(12).lanes(kParticles * kFeatures));
    const Stream hidden = matmul(x, k.constants(drawn_weights(kFeatures * 32, 1000, 1), Type::integer(12)), kFeatures) +
                          k.constants(drawn_weights(32, 8'000'000, 2), Type::integer(24)).repeat(kParticles);
    const auto dense = [&](const Stream& terms, int bits) {
      const int largest = (1 << (bits - 1)) - 1;
      return matmul(terms, k.constants(drawn_weights(kTerms * kColumns, largest, bits), Type::integer(bits)), kTerms) +
             3;
    };
    k.output("bytes", dense(hidden.bits(18, 7), 6));
    k.output("halves", dense(hidden.bits(12, 11), 10));
    k.output("doubles", dense((hidden * 33).cast(Type::integer(32)), 11));
    k.output("wide", dense((hidden * 35).cast(Type::integer(32)), 20));
    const Memory weights =
        k.host_memory("weights", drawn_weights(kTerms * kColumns, 31, 4), Type::integer(6).lanes(kTerms * kColumns));
    k.output("loaded", matmul(hidden.bits(17, 6), weights.read(k.constant(0, Type::uinteger(1))), kTerms));
  });
  const std::string steps = tile_program_text(design.data()).value();
  CHECK(occurrences(steps, "are alike in every lane") == 5);
  CHECK_THAT(steps, Catch::Contains("which of 128 terms") && Catch::Contains("which of 256 terms") &&
                        Catch::Contains("weights in F32") && Catch::Contains("weights in F64") &&
                        Catch::Contains("weights in I64"));
  // Tiles have no padding, nothing else, padding at the end, and gaps of several lengths.
  constexpr std::size_t kEvents = 113;
  Values x = random_values(kEvents * kParticles * kFeatures, -2048, 2047, 5);
  for (std::size_t i = 0; i < x.size(); ++i) {
    const std::size_t particle = i / kFeatures % kParticles;
    const std::size_t event = i / kFeatures / kParticles;
    if (event >= 20 && (particle >= (event - 20) / 5 || particle % 7 == 2 || particle == 10)) x[i] = 0;
  }
  for (const std::string& architecture : architectures()) {
    INFO(architecture);
    const ScopedVariable chosen("HEADRACE_ARCH", architecture);
    Session session(design, {.threads = 1});
    expect_interpreters_bits(session, design, {{"x", x}});
    expect_interpreters_bits(session, design, {{"x", Values(std::size_t{20} * kParticles * kFeatures)}});
  }
}

}  // namespace headrace::test
