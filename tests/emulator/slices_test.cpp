// Bit-sliced layers against the interpreter: those that the generator slices by itself, and random kernels that it is
// told to.
#include "emulator/tiles/print_tiles.hpp"
#include "support/files.hpp"
#include "support/process.hpp"
#include "tests/emulator/architectures.hpp"
#include "tests/emulator/interpreted.hpp"
#include "tests/fuzz/dice.hpp"

namespace headrace::test {
namespace {

constexpr std::string_view kSlicedPath = "long calls are partly bit-sliced";

bool is_sliced(const Design& design) { return design.emulator_paths().find(kSlicedPath) != std::string::npos; }

Streams drawn_events(const Design& design, std::size_t events, unsigned seed) {
  fuzz::Dice dice(seed);
  Streams inputs;
  for (const Port& port : design.inputs()) {
    const int spare = 64 - port.type.width();
    for (std::size_t i = 0; i < events * port.values_per_event(); ++i) {
      const std::uint64_t high = static_cast<std::uint64_t>(dice.bits(port.type.element())) << spare;
      inputs[port.name].push_back(port.type.is_signed() ? static_cast<std::int64_t>(high) >> spare
                                                        : static_cast<std::int64_t>(high >> spare));
    }
  }
  return inputs;
}

Stream signs_of(Kernel& k, const Stream& x) {
  return select(x >= 0, k.constant(1, Type::integer(2)), k.constant(-1, Type::integer(2)));
}

Stream binary_layer(Kernel& k, const Stream& x, int neurons, unsigned seed) {
  const int terms = x.type().lanes();
  const Values signs =
      mapped(random_values(std::size_t{1} * terms * neurons, 0, 1, seed), [](auto bit) { return 2 * bit - 1; });
  return matmul(signs_of(k, x), k.constants({signs.begin(), signs.end()}, Type::integer(2)), terms) +
         k.constants(drawn_weights(neurons, 9, seed), Type::integer(5));
}

/// It has floats and a host's scalar after the gates, and an input that passes them by.
void binary_network(Kernel& k) {
  const Stream x = k.input("x", Type::fixed(10, 4).lanes(150));
  const Stream scores = binary_layer(k, binary_layer(k, x, 60, 1), 10, 2);
  k.output("y", scores.cast(Type::float32()) * k.scalar("gain", Type::float32(), 0.3));
  k.output("passed", x.lane(7));
}

/// Each of its results is a sum of a smooth table of each value.
Stream table_layer(Kernel& k, const Stream& x, int results, fuzz::Dice& dice) {
  std::vector<Stream> sums;
  for (int result = 0; result < results; ++result) {
    std::vector<Stream> entries;
    for (int lane = 0; lane < x.type().lanes(); ++lane) {
      const int bits = dice.between(4, 6);
      std::vector<double> table(std::size_t{1} << bits);
      for (std::size_t i = 1; i < table.size(); ++i)
        table[i] = table[i - 1] + (dice.one_in(4) ? dice.between(-1, 1) : 0);
      entries.push_back(k.rom(table, Type::integer(8)).read((x.lane(lane) + 1).bits(1, bits)));
    }
    sums.push_back(sum(concat(entries)).cast(Type::integer(12)));
  }
  return concat(sums);
}

/// Any op, on values so narrow that each becomes gates, and wide values that only sums and fields can take.
class NarrowKernel {
 public:
  NarrowKernel(Kernel& k, unsigned seed) : k_(k), dice_(seed) {
    for (int i = 0; i < 6; ++i) values_.push_back(k.input(fmt::format("x{}", i), narrow_type()));
    values_.push_back(k.scalar("setting", Type::integer(3), -2));
    const Stream wide = k.input("wide", Type::fixed(dice_.between(16, 24), 9).lanes(30));
    for (int i = 0; i < 60; ++i) {
      const Stream made = i % 6 == 0 ? field_of(wide) : i % 6 == 1 ? layer() : any_op();
      k.output(fmt::format("y{}", i), made);
      const bool is_narrow = made.type().width() <= 6;
      values_.push_back(is_narrow ? made
                                  : made.bits(dice_.between(0, made.type().width() - 5), 5)
                                        .reinterpret(dice_.one_in(2) ? Type::fixed(5, 3) : Type::ufixed(5, 4)));
    }
  }

 private:
  Type narrow_type() {
    const int width = dice_.between(1, 6);
    const int integer_bits = width - dice_.between(-1, 2);
    return dice_.one_in(2) ? Type::ufixed(width, integer_bits) : Type::fixed(width, integer_bits);
  }

  Stream any() { return dice_.among(values_); }

  Stream any_op() {
    const Stream a = any();
    const Stream b = any().cast(a.type());
    switch (dice_.between(0, 11)) {
      case 0: return a - any();
      case 1: return a * any();
      case 2: return a * dice_.between(-99, 99);
      case 3: return dice_.one_in(2) ? a < b : a == b;
      case 4: return dice_.one_in(2) ? max(a, b) : min(a, b);
      case 5: return dice_.one_in(2) ? a ^ b : a | b;
      case 6: return select(any() > 0, a, b);
      case 7: return select(a < 0, a * 3, a + 1).cast(narrow_type(), dice_.rounding(), dice_.overflow());
      case 8: return a >> any().bits(0, 1);
      case 9: return table(a.bits(0, a.type().width()) + dice_.between(0, 5));
      default: return a.cast(narrow_type(), dice_.rounding(), dice_.overflow());
    }
  }

  /// Some addresses are beyond it.
  Stream table(const Stream& address) {
    return k_
        .rom(drawn_weights(dice_.between(2, 70), dice_.among(std::vector{1, 7, 300}), dice_.between(0, 999)),
             Type::integer(10))
        .read(address);
  }

  /// Weights of a few sizes, which many terms then share.
  Stream layer() {
    std::vector<Stream> terms(dice_.between(4, 70));
    const Type type = dice_.among(std::vector{Type::uinteger(1), Type::integer(2), Type::fixed(5, 3)});
    for (Stream& term : terms) term = dice_.one_in(9) ? table(any().bits(0, 1)).cast(type) : (any() + any()).cast(type);
    const int count = static_cast<int>(terms.size());
    const std::vector<double> sizes = drawn_weights(dice_.between(2, 4), dice_.among(std::vector{1, 3, 50}), count);
    std::vector<double> weights(count);
    for (double& weight : weights) weight = dice_.among(sizes);
    return dot(concat(terms), k_.constants(weights, Type::integer(7))) + dice_.between(-50, 50);
  }

  Stream field_of(const Stream& wide) {
    const Stream total = wide.lane(dice_.between(0, 29)) * dice_.between(-9, 9) + any();
    const int low = dice_.between(0, 8);
    switch (dice_.between(0, 2)) {
      case 0: return table(total.bits(low, dice_.between(1, 7)));
      case 1: return (total >> k_.constant(low, Type::uinteger(4))).cast(Type::fixed(20, 9));
      default:
        return total.cast(Type::fixed(dice_.between(3, 18), 6 + low),
                          dice_.one_in(2) ? Rounding::HalfUp : Rounding::Truncate);
    }
  }

  Kernel& k_;
  fuzz::Dice dice_;
  std::vector<Stream> values_;
};

}  // namespace

TEST_CASE("binary layers and table layers are bit-sliced, and keep their bits in calls of any length") {
  const bool is_binary = GENERATE(true, false);
  const Design design = is_binary ? one_kernel("binary", binary_network) : one_kernel("tables", [](Kernel& k) {
    fuzz::Dice dice(1);
    k.output("y", table_layer(k, table_layer(k, k.input("x", Type::integer(14).lanes(12)), 10, dice), 4, dice));
  });
  CHECK(is_sliced(design));
  CHECK_THAT(tile_program_text(design.data()).value(), Catch::Contains(" gates, to "));
  for (const std::string& architecture : architectures()) {
    const ScopedVariable chosen("HEADRACE_ARCH", architecture);
    for (const int threads : {1, 2}) {
      Session session(design, {.threads = threads});
      for (const std::size_t events :
           threads == 1 ? std::vector<std::size_t>{1, 40, 511, 513} : std::vector<std::size_t>{1530}) {
        CAPTURE(is_binary, architecture, threads, events);
        expect_interpreters_bits(session, design, drawn_events(design, events, events));
      }
    }
  }
}

TEST_CASE("a bit-sliced call notices a NaN, an input that does not fit, and a new scalar") {
  constexpr std::size_t kEvents = 1024;
  const Design design = one_kernel("binary", binary_network);
  Session session(design, {.threads = 1});
  std::vector<float> x(kEvents * design.inputs()[0].values_per_event(), 1);
  const auto run_with = [&](float value) {
    x[x.size() - 5] = value;
    session.attach_input("x", std::span(x));
    return session.run();
  };
  CHECK_FALSE(run_with(9).inputs_fit);
  CHECK(run_with(7).inputs_fit);
  const std::vector<double> before = session.output("y");
  session.set_scalar("gain", 0.6);
  run_with(7);
  std::vector<double> doubled = before;
  for (double& value : doubled) value *= 2;
  CHECK(session.output("y") == doubled);
  CHECK(doubled != before);
  CHECK_THAT(error_of([&] { run_with(NAN); }), Catch::Contains("NaN"));
}

TEST_CASE("the rows of a large event are bit-sliced beside a kernel on another path") {
  static constexpr int kRows = 1100;
  Manager manager("rows");
  const KernelHandle rows = manager.add("rows", [](Kernel& k) {
    k.ticks(kRows);
    k.output("y", sum(binary_layer(k, binary_layer(k, k.input("x", Type::integer(3).lanes(100)), 64, 3), 30, 4)));
  });
  const KernelHandle total = manager.add("total", [](Kernel& k) {
    k.keep_state();
    k.ticks(kRows);
    const Stream x = k.input("x", Type::integer(16));
    k.output("y", x + x.offset(-1, 0));
  });
  manager.connect(rows["y"], total["x"]);
  const Design design = manager.build();
  CHECK_THAT(design.emulator_paths(), Catch::Contains(fmt::format("stands alone; {}", kSlicedPath)));
  Session session(design, {.threads = 2});
  expect_interpreters_bits(session, design, drawn_events(design, 2, 1));
}

TEST_CASE("a saved bit-sliced emulator compiles without a warning") {
  const ScratchDirectory scratch;
  one_kernel("binary", binary_network).save(scratch.path() / "design");
  const std::filesystem::path folder = scratch.path() / "design/emulator";
  CHECK_THAT(read_file(folder / "emulator.cpp"), Catch::Contains("run_circuit(kCircuit"));
  CHECK(run_tool({"c++", "-std=c++17", "-fopenmp-simd", "-Wall", "-Wextra", "-fsyntax-only", "emulator.cpp"}, folder)
            .empty());
}

TEST_CASE("wide layers stay in tiles, and HEADRACE_SLICES overrules the choice") {
  const Design bytes = one_kernel("bytes", [](Kernel& k) {
    k.output("y", matmul(k.input("x", Type::integer(8).lanes(40)),
                         k.constants(drawn_weights(40 * 30, 127, 1), Type::integer(8)), 40));
  });
  const auto with = [](const char* asked, const Design& design) {
    const ScopedVariable chosen("HEADRACE_SLICES", asked);
    return is_sliced(design);
  };
  CHECK_FALSE(with("", bytes));
  CHECK(with("always", bytes));
  CHECK_FALSE(with("never", one_kernel("binary", binary_network)));
  CHECK_THAT(error_of([&] { with("yes", bytes); }), Catch::Contains("must be always, never or empty"));
}

TEST_CASE("random narrow kernels keep their bits as gates") {
  const ScopedVariable forced("HEADRACE_SLICES", "always");
  const std::vector<std::string> processors = architectures();
  for (unsigned seed = 0; seed < (runs_long_tests() ? 60 : processors.size()); ++seed) {
    INFO("seed " << seed);
    const Design design = one_kernel("narrow", [&](Kernel& k) { const NarrowKernel kernel(k, seed); });
    CHECK(is_sliced(design));
    const ScopedVariable chosen("HEADRACE_ARCH", processors[seed % processors.size()]);
    Session session(design);
    expect_interpreters_bits(session, design, drawn_events(design, 1100, seed));
  }
}

}  // namespace headrace::test
