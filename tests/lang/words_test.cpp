// Tests words that are more than a number of 64 bits: structs, wide ports and complex numbers.
#include <bit>
#include <complex>

#include "headrace/complex.hpp"
#include "headrace/struct.hpp"
#include "tests/lang/suite.hpp"

namespace headrace::test {
namespace {

constexpr std::size_t kWordEvents = 37;

Struct hit_layout() {
  return Struct({{"flag", Type::boolean()}, {"energy", Type::float32()}, {"place", Type::fixed(20, 10).lanes(2)}});
}

std::int64_t float_pattern(float value) { return std::bit_cast<std::uint32_t>(value); }

/// The layout as a firmware engineer would read it off the documentation.
void append_hit(Values& lanes, std::int64_t flag, float energy, std::int64_t first, std::int64_t second) {
  __extension__ using Word = unsigned __int128;
  const Word word =
      flag | Word(float_pattern(energy)) << 1 | Word(first & 0xFFFFF) << 33 | Word(second & 0xFFFFF) << 53;
  for (int lane = 0; lane < 3; ++lane) lanes.push_back(static_cast<std::uint32_t>(word >> 32 * lane));
}

void add_structs(Suite& suite) {
  const Values v = random_values(3 * kWordEvents, -(1 << 19), (1 << 19) - 1, 1);
  Values given;
  Values wanted;
  for (std::size_t at = 0; at < v.size(); at += 3) {
    const float energy = static_cast<float>(v[at]) / 3;
    append_hit(given, v[at] & 1, energy, v[at + 1], v[at + 2]);
    append_hit(wanted, v[at + 1] < 0 ? 1 : 0, (v[at] & 1) != 0 ? energy * 3 : energy, v[at + 2], v[at + 1]);
  }
  const auto describe = [](Kernel& k) {
    const Struct hit = hit_layout();
    const Stream word = k.input("x", hit.type());
    const Stream energy = hit.field(word, "energy");
    const Stream place = hit.field(word, "place");
    k.output("y",
             hit.pack({place.lane(0) < 0, select(hit.field(word, "flag"), energy * 3, energy), place.shuffle({1, 0})}));
  };
  suite.add("structs", describe, {{"x", given}}, {{"y", wanted}});
}

void add_wide_ports(Suite& suite) {
  __extension__ using Wide = __int128;
  const auto append = [](Values& halves, Wide value) {
    halves.insert(halves.end(), {static_cast<std::int64_t>(value), static_cast<std::int64_t>(value >> 64)});
  };
  std::mt19937_64 random(2);
  Values given;
  Values wanted;
  for (std::size_t i = 0; i < 2 * kWordEvents; ++i) {
    const Wide value = Wide{static_cast<std::int64_t>(random()) >> 28} << 64 | random();
    append(given, value);
    append(wanted, value * -5);
  }
  const auto describe = [](Kernel& k) { k.output("y", k.input("x", Type::fixed(100, 60).lanes(2)) * -5); };
  suite.add("wide", describe, {{"x", given}}, {{"y", wanted}});
}

void add_complex_numbers(Suite& suite) {
  const Values v = random_values(4 * kWordEvents, -128, 127, 3);
  Streams wanted;
  for (std::size_t at = 0; at < v.size(); at += 4) {
    const std::complex a(static_cast<double>(v[at]), static_cast<double>(v[at + 1]));
    const std::complex b(static_cast<double>(v[at + 2]), static_cast<double>(v[at + 3]));
    for (const std::complex z : {a + b, a - b, -a, a * b, conj(a) * 3.0, norm(a) < norm(b) ? a : b})
      wanted["exact"].insert(wanted["exact"].end(), {std::lround(z.real()), std::lround(z.imag())});
    // The numerator and the norm are small whole numbers, so only the division rounds.
    for (const double part : {(a * conj(b)).real(), (a * conj(b)).imag()})
      wanted["quotient"].push_back(float_pattern(static_cast<float>(part) / static_cast<float>(norm(b))));
  }
  const auto describe = [](Kernel& k) {
    const Stream parts = k.input("x", Type::integer(8).lanes(4));
    const Complex a = Complex::from_lanes(parts.slice(0, 2));
    const Complex b = Complex::from_lanes(parts.slice(2, 2));
    std::vector<Stream> results;
    for (const Complex& z : {a + b, a - b, -a, a * b, conj(a) * 3, select(norm(a) < norm(b), a, b)})
      results.push_back(z.to_lanes());
    k.output("exact", concat(results));
    k.output("quotient", (a.cast(Type::float32()) / b.cast(Type::float32())).to_lanes());
  };
  suite.add("complex", describe, {{"x", v}}, wanted);
}

}  // namespace

TEST_CASE("structs, ports over 64 bits and complex numbers") {
  Suite suite("words", kWordEvents);
  suite.target = arithmetic_target();
  suite.also_by_ticks = runs_long_tests();
  add_structs(suite);
  add_wide_ports(suite);
  add_complex_numbers(suite);
  suite.check_engines();
}

TEST_CASE("the host packs and unpacks a struct as a kernel does") {
  const Struct hit = hit_layout();
  Values wanted;
  append_hit(wanted, 1, -2.5F, 1536, -1);
  append_hit(wanted, 0, 0.1F, (1 << 19) - 1, 0);
  const Values words = hit.pack_values({{1, 0}, {-2.5, 0.1}, {1.5, -0x1p-10, 1e9, 0x1p-11}});
  CHECK(words == wanted);
  CHECK(hit.field_values(words, "energy") == std::vector<double>{-2.5, 0.1F});
  CHECK(hit.field_values(words, "place") == std::vector<double>{1.5, -0x1p-10, 512 - 0x1p-10, 0});
  CHECK_THAT(error_of([&] { hit.pack_values({{1}, {1}, {1}}); }), Catch::Contains("'place' has 1 values"));
  CHECK_THAT(error_of([&] { hit.field_values({1, 2}, "flag"); }), Catch::Contains("whole words"));
}

TEST_CASE("a wide port takes and gives doubles where they are exact") {
  const Design design = one_kernel("wide_sum", [](Kernel& k) { k.output("y", k.input("x", Type::integer(90)) + 1); });
  CHECK(design.inputs()[0].wide_type == Type::integer(90));
  Session session(design, {.engine = Engine::Interpreter});
  session.queue("x", {-3, 41.5});
  session.run();
  CHECK(session.output("y") == std::vector<double>{-2, 43});
  session.queue("x", {-0x1p70});
  session.run();
  CHECK(session.output_bits("y") == Values{1, -64});
  CHECK_THAT(error_of([&] { session.output("y"); }), Catch::Contains("use output_bits()"));
}

}  // namespace headrace::test
