// Tests that the C driver rounds, saturates, packs and unpacks as a Session does.
#include <dlfcn.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "headrace/headrace.hpp"
#include "support/files.hpp"
#include "support/process.hpp"

namespace headrace {
namespace {

template <class Value>
using Unpack = int(const char*, const std::uint8_t*, std::size_t, Value*);

/// Numbers of every size, halves that test rounding, and the ends of every range.
std::vector<double> awkward_numbers() {
  std::vector<double> numbers{0.0, -0.0, HUGE_VAL, -HUGE_VAL, 5e-324, 1.7e308};
  std::mt19937_64 random(1);
  for (int exponent = -160; exponent < 135; ++exponent) {
    const int digits = static_cast<int>(random() % 30);
    for (const double factor : {1.0, 1.5, 2 - std::ldexp(1, -digits), 1 + std::ldexp(1, -digits),
                                1 + std::ldexp(3, -digits), std::uniform_real_distribution<double>(1, 2)(random)})
      numbers.insert(numbers.end(), {std::ldexp(factor, exponent), -std::ldexp(factor, exponent)});
  }
  return numbers;
}

}  // namespace

TEST_CASE("the C driver gives numbers the bits that a session does") {
  const std::vector<Type> types{Type::boolean(),     Type::fixed(11, 4),   Type::ufixed(7, -3), Type::fixed(9, 20),
                                Type::fixed(53, 30), Type::integer(64),    Type::uinteger(64),  Type::float16(),
                                Type::bfloat16(),    Type::floating(2, 1), Type::float32(),     Type::float64()};
  Manager manager("numbers");
  manager.add("copy", [&](Kernel& k) {
    for (const Type type : types) k.output(type.name(), k.input(type.name(), type.lanes(3)));
  });
  const Design design = manager.build();
  const ScratchDirectory scratch;
  design.save(scratch.path());
  run_tool({"cc", "-std=c99", "-shared", "-fPIC", "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error", "-o",
            "driver.so", "numbers_driver.c"},
           scratch.path() / "driver");
  const std::unique_ptr<void, int (*)(void*)> library(dlopen((scratch.path() / "driver/driver.so").c_str(), RTLD_NOW),
                                                      dlclose);
  REQUIRE(library != nullptr);
  const auto pack = reinterpret_cast<int (*)(const char*, const double*, std::size_t, std::uint8_t*)>(
      dlsym(library.get(), "numbers_pack"));
  const auto unpack = reinterpret_cast<Unpack<double>*>(dlsym(library.get(), "numbers_unpack"));
  const auto unpack_bits = reinterpret_cast<Unpack<std::int64_t>*>(dlsym(library.get(), "numbers_unpack_bits"));

  const std::vector<double> numbers = awkward_numbers();
  Session session(design, {.engine = Engine::Interpreter});
  for (const Type type : types) session.queue(type.name(), numbers);
  session.run();
  for (const Type type : types) {
    const std::string name = type.name();
    CAPTURE(name);
    std::vector<std::uint8_t> bytes(8 * numbers.size());
    std::vector<std::int64_t> bits(numbers.size());
    std::vector<double> values(numbers.size());
    REQUIRE(pack(name.c_str(), numbers.data(), numbers.size(), bytes.data()) == 0);
    REQUIRE(unpack_bits(name.c_str(), bytes.data(), bits.size(), bits.data()) == 0);
    const bool has_the_bits = bits == session.output_bits(name);
    CHECK(has_the_bits);
    // No double holds the highest integer of 64 bits.
    const bool fits_double = type.is_float() || type.width() < 64;
    CHECK((unpack(name.c_str(), bytes.data(), values.size(), values.data()) == 0) == fits_double);
    CHECK((!fits_double || values == session.output(name)));
    const std::array<double, 3> nan{0, std::nan(""), 0};
    CHECK((pack(name.c_str(), nan.data(), nan.size(), bytes.data()) == 0) == type.is_float());
    CHECK(pack(name.c_str(), numbers.data(), 2, bytes.data()) != 0);
  }
}

}  // namespace headrace
