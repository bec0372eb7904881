// Tests what each op gives, in every engine, against the oracles.
#include <cmath>

#include "tests/lang/columns.hpp"

namespace headrace::test {
namespace {

constexpr std::size_t kEveryHalf = 1 << 16;

/// The events of a run, which are not a whole number of the emulator's tiles.
std::size_t sample_size() { return runs_long_tests() ? 50'001 : 2'501; }

Type parsed(std::string_view text) { return Type::parse(text); }

void add_fixed_table(OpTables& tables, std::string_view a_name, std::string_view b_name, std::string_view quotient) {
  const Type a = parsed(a_name);
  const Type b = parsed(b_name);
  const bool fits = a.width() + b.width() <= std::log2(tables.events);
  tables.add_table(fits ? all_pairs(a, b) : sampled_pairs(a, b, tables.events), fixed_ops(a, b, parsed(quotient)));
}

void add_casts(OpTables& tables, std::string_view from_name, const std::vector<std::string_view>& targets) {
  const Type from = parsed(from_name);
  Columns columns;
  for (const std::string_view name : targets) {
    const Type to = parsed(name);
    const Columns more = to.is_float() ? Columns{cast_to(from, to)} : casts_in_all_modes(from, to);
    columns.insert(columns.end(), more.begin(), more.end());
    if (to.width() == from.width()) columns.push_back(reinterpret_as(to));
  }
  tables.add_table(single_values(from, tables.events), columns);
}

/// One level of the stated order after another: ((v0 + v1) + (v2 + v3)) + v4.
float pairwise(
    std::vector<float> terms, float (*join)(float, float) = [](float a, float b) { return a + b; }) {
  while (terms.size() > 1) {
    std::vector<float> next;
    for (std::size_t i = 0; i < terms.size(); i += 2)
      next.push_back(i + 1 < terms.size() ? join(terms[i], terms[i + 1]) : terms[i]);
    terms = next;
  }
  return terms[0];
}

void add_reductions(Suite& suite) {
  const Type type = Type::float32();
  constexpr int kLanes = 6;
  Values bits;
  Values expected;
  std::vector<float> v;
  for (const Raw value : oracle::sampled_values(type, suite.events * kLanes, 4)) {
    bits.push_back(static_cast<std::int64_t>(value));
    v.push_back(static_cast<float>(oracle::float_value(value, type)));
    if (v.size() < kLanes) continue;
    std::vector<float> results{((v[0] + v[1]) + (v[2] + v[3])) + v[4], pairwise(v),
                               pairwise(v, [](float a, float b) { return b < a ? b : a; }),
                               pairwise(v, [](float a, float b) { return a < b ? b : a; }),
                               (v[0] * v[3] + v[1] * v[4]) + v[2] * v[5]};
    for (int row = 0; row < 2; ++row) {
      for (int column = 0; column < 2; ++column) {
        results.push_back(
            pairwise({v[3 * row] * v[column], v[3 * row + 1] * v[2 + column], v[3 * row + 2] * v[4 + column]}));
      }
    }
    for (const float result : results) expected.push_back(static_cast<std::int64_t>(oracle::float_bits(result, type)));
    v.clear();
  }
  const auto describe = [&](Kernel& k) {
    const Stream x = k.input("x", type.lanes(kLanes));
    k.output("y",
             concat({sum(x.slice(0, 5)), sum(x), min(x), max(x), dot(x.slice(0, 3), x.slice(3, 3)), matmul(x, x, 3)}));
  };
  suite.add("reductions", describe, {{"x", bits}}, {{"y", expected}});
}

}  // namespace

TEST_CASE("the oracles give answers known from the standards") {
  const Type half = Type::float16();
  const auto to_half = [&](double value) {
    return static_cast<int>(oracle::cast(oracle::float_bits(value, Type::float64()), Type::float64(), half, {}, {}));
  };
  CHECK(to_half(1.0 / 3) == 0x3555);
  CHECK(to_half(65519.9) == 0x7BFF);
  CHECK(to_half(65520) == 0x7C00);
  CHECK(to_half(0x1p-25) == 0);
  CHECK(to_half(-0x1.01p-25) == 0x8001);
  CHECK(to_half(0x3p-25) == 2);
  CHECK(to_half(std::nan("")) == 0x7E00);
  std::vector<int> ties;
  for (const Column& column : casts_in_all_modes(Type::fixed(5, 4), Type::integer(4))) {
    if (!column.name.ends_with("overflow 0")) continue;
    for (const Raw halves : {5, -5, 3}) ties.push_back(static_cast<int>(column.expect(halves, 0, {})));
  }
  CHECK(ties == std::vector{2, -3, 1, 2, -2, 1, 3, -2, 2, 2, -2, 1, 2, -3, 1, 3, -3, 2, 2, -2, 2});
}

TEST_CASE("float ops on every pair of tiny floats, and on every float16") {
  OpTables tables("tiny_floats", kEveryHalf);
  tables.target = {};
  for (const Type type : {Type::floating(2, 1), Type::floating(3, 2), Type::floating(4, 3)}) {
    tables.add_table(all_pairs(type, type), float_ops(type));
  }
  const Type half = Type::float16();
  Columns unary = float_unary_ops(half);
  for (const Type to : {Type::bfloat16(), Type::float32(), Type::floating(4, 3)}) unary.push_back(cast_to(half, to));
  unary.push_back(cast_to(half, Type::fixed(12, 6), Rounding::HalfEven, Overflow::Saturate));
  unary.push_back(cast_to(half, Type::ufixed(9, 7)));
  tables.add_table(single_values(half, kEveryHalf), unary);
  tables.add_table(single_values(Type::integer(16), kEveryHalf),
                   {reinterpret_as(half), cast_to(Type::integer(16), half)});
  if (runs_long_tests()) add_casts(tables, "float16", {"fixed<12,6>", "ufixed<20,3>"});
  tables.check_engines();
}

TEST_CASE("float ops on edges and samples of wide floats, and the order of sums") {
  OpTables tables("wide_floats", sample_size());
  for (const Type type :
       {Type::float16(), Type::bfloat16(), Type::float32(), Type::float64(), Type::floating(10, 37)}) {
    tables.add_table(sampled_pairs(type, type, tables.events), float_ops(type));
  }
  add_reductions(tables);
  tables.check_engines();
}

TEST_CASE("fixed-point ops on every pair of small values, and on samples of wide ones") {
  OpTables tables("fixed_point", sample_size());
  add_fixed_table(tables, "fixed<5,2>", "ufixed<4,1>", "fixed<6,3>");
  add_fixed_table(tables, "ufixed<5,-1>", "fixed<3,5>", "ufixed<5,-1>");
  add_fixed_table(tables, "fixed<6,6>", "fixed<5,5>", "fixed<4,6>");
  add_fixed_table(tables, "fixed<1,1>", "ufixed<2,3>", "fixed<3,1>");
  add_fixed_table(tables, "fixed<27,9>", "fixed<18,2>", "fixed<24,12>");
  add_fixed_table(tables, "fixed<64,64>", "ufixed<64,64>", "fixed<64,60>");
  for (const int width : {6, 48})
    tables.add_table(sampled_pairs(Type::uinteger(9), Type::uinteger(width), tables.events), logic_ops());
  if (runs_long_tests()) {
    add_fixed_table(tables, "ufixed<7,7>", "ufixed<8,8>", "ufixed<8,4>");
    add_fixed_table(tables, "fixed<16,6>", "fixed<16,6>", "fixed<16,6>");
    add_fixed_table(tables, "ufixed<32,32>", "fixed<32,32>", "fixed<33,20>");
    add_fixed_table(tables, "ufixed<64,20>", "fixed<63,30>", "ufixed<64,30>");
  }
  tables.check_engines();
}

TEST_CASE("casts in every rounding and overflow mode") {
  OpTables tables("casts", sample_size());
  add_casts(tables, "fixed<8,4>", {"fixed<4,2>", "ufixed<4,3>", "float<4,3>", "float<2,1>"});
  add_casts(tables, "ufixed<7,2>", {"fixed<3,2>", "float<3,2>"});
  add_casts(tables, "fixed<64,30>", {"fixed<33,12>", "float32", "float64", "float16"});
  add_casts(tables, "ufixed<64,64>", {"float32", "float64", "bfloat16"});
  add_casts(tables, "fixed<32,-120>", {"float32", "float<10,37>"});
  add_casts(tables, "float<4,3>", {"fixed<5,3>", "float<3,2>", "float<2,5>", "float64"});
  add_casts(tables, "float32", {"ufixed<16,6>", "float16", "bfloat16", "float64", "float<10,21>"});
  add_casts(tables, "float64", {"fixed<64,40>", "float32", "float16", "float<10,37>", "float<11,51>"});
  if (runs_long_tests()) {
    add_casts(tables, "fixed<8,4>",
              {"fixed<1,1>", "fixed<3,9>", "ufixed<3,-5>", "fixed<8,4>", "fixed<12,3>", "ufixed<9,5>"});
    add_casts(tables, "ufixed<64,10>", {"fixed<64,10>", "ufixed<63,10>", "fixed<16,6>"});
    add_casts(tables, "fixed<32,16>", {"fixed<16,6>", "ufixed<31,16>", "float32"});
    add_casts(tables, "float32", {"fixed<32,32>", "ufixed<64,64>", "fixed<24,-110>", "fixed<25,8>"});
    add_casts(tables, "float64", {"ufixed<64,64>", "fixed<54,54>", "fixed<16,6>"});
    add_casts(tables, "float<10,37>", {"fixed<40,20>", "float32", "float64"});
  }
  tables.check_engines();
}

#ifdef __x86_64__
TEST_CASE("older instruction sets give the same bits") {
  OpTables tables("architectures", sample_size());
  for (const Type type : {Type::float16(), Type::float32()})
    tables.add_table(sampled_pairs(type, type, tables.events), float_ops(type));
  add_fixed_table(tables, "fixed<27,9>", "fixed<18,2>", "fixed<24,12>");
  add_casts(tables, "float32", {"fixed<16,6>"});
  add_reductions(tables);
  const Design design = tables.manager.build();
  std::vector<std::string> architectures{"x86-64"};
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) architectures.emplace_back("haswell");
  for (const std::string& architecture : architectures) {
    INFO(architecture);
    const ScopedVariable chosen("HEADRACE_ARCH", architecture);
    Session session(design);
    tables.check(session);
  }
  const ScopedVariable unknown("HEADRACE_ARCH", "abacus");
  CHECK_THAT(error_of([&] { const Session session(design); }), Catch::Contains("abacus"));
}
#endif

TEST_CASE("host values round to nearest even and saturate, however they are handed over") {
  const Type source = GENERATE(Type::float32(), Type::float64());
  Suite suite("host_values", sample_size());
  std::vector<double> doubles;
  for (const Raw bits : oracle::sampled_values(source, suite.events, 5)) {
    const double value = oracle::float_value(bits, source);
    doubles.push_back(std::isnan(value) ? 0.5 : value);
  }
  const std::vector<float> floats(doubles.begin(), doubles.end());
  for (const char* name :
       {"fixed<8,3>", "ufixed<16,6>", "fixed<25,9>", "fixed<32,32>", "fixed<54,20>", "fixed<64,30>", "ufixed<64,64>",
        "ufixed<1,1>", "float<4,3>", "float16", "bfloat16", "float32", "float64", "float<10,37>"}) {
    const Type type = parsed(name);
    Values wanted;
    for (const double value : doubles) {
      wanted.push_back(static_cast<std::int64_t>(
          oracle::cast(oracle::float_bits(value, source), source, type, Rounding::HalfEven, Overflow::Saturate)));
    }
    suite.add(name, [&](Kernel& k) { k.output("y", k.input("x", type)); }, {{"x", {}}}, {{"y", wanted}});
  }
  suite.for_each_engine(true, {0}, [&](Session& session) {
    for (const bool queues : {true, false}) {
      INFO((queues ? "queued " : "attached ") << source.name());
      for (const auto& [port, unused] : suite.inputs) {
        if (queues) {
          session.queue(port, doubles);
        } else if (source == Type::float32()) {
          session.attach_input(port, std::span(floats));
        } else {
          session.attach_input(port, std::span<const double>(doubles));
        }
      }
      session.run();
      expect_outputs(session, suite.expected);
    }
  });
}

}  // namespace headrace::test
