// Defines each op's expected result, by exact rationals for fixed point and by the host or MPFR for floats.
#include "tests/lang/columns.hpp"

#include <cmath>

namespace headrace::test {
namespace {

using oracle::BigFloat;
using oracle::float_bits;
using oracle::float_value;
using oracle::times_power_of_two;
using In = const Stream&;
using Rational = const mpq_class&;

/// A float op's result, from the host's arithmetic where it has the format, and from `wide` otherwise.
template <class Op>
Raw float_answer(Type type, Raw a, Raw b, Op op, const std::function<int(mpfr_ptr, mpfr_ptr, mpfr_ptr)>& wide) {
  const double x = float_value(a, type);
  const double y = float_value(b, type);
  if (type == Type::float64()) return float_bits(op(x, y), type);
  if (type == Type::float32()) return float_bits(op(static_cast<float>(x), static_cast<float>(y)), type);
  return float_bits(
      oracle::float_result(type, [&](mpfr_ptr r) { return wide(r, BigFloat(x).get(), BigFloat(y).get()); }), type);
}

template <class Op>
Column float_arithmetic(const char* name, Op op, int (*wide)(mpfr_ptr, mpfr_srcptr, mpfr_srcptr, mpfr_rnd_t)) {
  return {name, op, [=](Raw a, Raw b, Type type) {
            return float_answer(type, a, b, op,
                                [&](mpfr_ptr r, mpfr_ptr x, mpfr_ptr y) { return wide(r, x, y, MPFR_RNDN); });
          }};
}

/// An op that never rounds.
Column float_choice(const char* name, decltype(Column::build) build, double (*choose)(double, double)) {
  return {name, std::move(build), [=](Raw a, Raw b, Type type) {
            return float_bits(choose(float_value(a, type), float_value(b, type)), type);
          }};
}

/// The second gives what rounding a product loses, so all but its last bits cancel.
void add_fused_products(Columns& columns) {
  const auto fused = [](Raw a, Raw b, double c, Type type) {
    BigFloat x(float_value(a, type));
    BigFloat y(float_value(b, type));
    const auto compute = [&](mpfr_ptr r) { return mpfr_fma(r, x.get(), y.get(), BigFloat(c).get(), MPFR_RNDN); };
    return float_bits(oracle::float_result(type, compute), type);
  };
  const auto product = float_arithmetic("a * b", std::multiplies(), mpfr_mul).expect;
  columns.push_back({"fma(a, a, b)", [](In a, In b) { return fma(a, a, b); },
                     [=](Raw a, Raw b, Type type) { return fused(a, a, float_value(b, type), type); }});
  columns.push_back(
      {"fma(a, b, -(a * b))", [](In a, In b) { return fma(a, b, -(a * b)); },
       [=](Raw a, Raw b, Type type) { return fused(a, b, -float_value(product(a, b, type), type), type); }});
}

template <class Decode>
void add_comparisons(Columns& columns, Type a, Type b, Decode decode) {
  const auto add = [&](const char* name, auto relation) {
    columns.push_back(
        {name, relation, [=](Raw x, Raw y, Type) -> Raw { return relation(decode(x, a), decode(y, b)); }});
  };
  add("a == b", std::equal_to());
  add("a != b", std::not_equal_to());
  add("a < b", std::less());
  add("a <= b", std::less_equal());
  add("a > b", std::greater());
  add("a >= b", std::greater_equal());
}

mpq_class toward_zero(Rational value) { return mpz_class(value.get_num() / value.get_den()); }

/// Gathers ops whose results are exact, whichever type they choose.
struct ExactOps {
  Type a;
  Type b;
  Columns columns = {};

  void add(const char* name, decltype(Column::build) build, const std::function<mpq_class(Rational, Rational)>& exact) {
    columns.push_back({name, std::move(build), [exact, a = a, b = b](Raw x, Raw y, Type result) {
                         return oracle::exact_bits(exact(oracle::fixed_value(x, a), oracle::fixed_value(y, b)), result);
                       }});
  }

  template <class Op>
  void add_arithmetic(const char* name, Op op) {
    add(name, op, [=](Rational x, Rational y) { return mpq_class(op(x, y)); });
  }

  template <class Op>
  void add_bitwise(const char* name, Op op) {
    const int point = std::max(a.fraction_bits(), b.fraction_bits());
    add(name, op, [=](Rational x, Rational y) {
      const mpz_class p = times_power_of_two(x, point).get_num();
      const mpz_class q = times_power_of_two(y, point).get_num();
      return times_power_of_two(mpz_class(op(p, q)), -point);
    });
  }
};

void add_shifts(Columns& columns, Type a, Type b) {
  const int left = std::min(b.width(), 5);
  const int right = std::min(b.width(), 8);
  const auto shifted = [a](Raw x, Raw amount, Type result) {
    const mpq_class value = times_power_of_two(oracle::fixed_value(x, a), static_cast<int>(amount));
    return amount >= 0 ? oracle::exact_bits(value, result)
                       : oracle::fixed_bits(value, a, Rounding::Truncate, Overflow::Wrap);
  };
  columns.insert(columns.end(),
                 {{"a << 3", [](In x, In) { return x << 3; }, [=](Raw x, Raw, Type r) { return shifted(x, 3, r); }},
                  {"a >> 2", [](In x, In) { return x >> 2; }, [=](Raw x, Raw, Type r) { return shifted(x, -2, r); }},
                  {"a >> 70", [](In x, In) { return x >> 70; }, [=](Raw x, Raw, Type r) { return shifted(x, -70, r); }},
                  {"a << b", [=](In x, In y) { return x << y.bits(0, left); },
                   [=](Raw x, Raw y, Type r) { return shifted(x, y & ((1 << left) - 1), r); }},
                  {"a >> b", [=](In x, In y) { return x >> y.bits(0, right); },
                   [=](Raw x, Raw y, Type r) { return shifted(x, -(y & ((1 << right) - 1)), r); }}});
}

void add_quotient_and_root(Columns& columns, Type a, Type b, Type type) {
  columns.push_back({"divide", [=](In x, In y) { return divide(x, y, type); },
                     [=](Raw x, Raw y, Type) -> Raw {
                       if (y == 0) return 0;
                       return oracle::fixed_bits(oracle::fixed_value(x, a) / oracle::fixed_value(y, b), type,
                                                 Rounding::TowardZero, Overflow::Saturate);
                     }});
  columns.push_back({"sqrt", [=](In x, In) { return sqrt(x, type); },
                     [=](Raw x, Raw, Type) -> Raw {
                       if (x < 0) return 0;
                       const mpz_class square =
                           oracle::floor_of(times_power_of_two(oracle::fixed_value(x, a), 2 * type.fraction_bits()));
                       return oracle::fixed_bits(times_power_of_two(mpz_class(sqrt(square)), -type.fraction_bits()),
                                                 type, Rounding::Truncate, Overflow::Saturate);
                     }});
}

}  // namespace

Columns float_unary_ops(Type type) {
  return {float_choice(
              "-a", [](In a, In) { return -a; }, [](double a, double) { return -a; }),
          float_choice(
              "abs", [](In a, In) { return abs(a); }, [](double a, double) { return std::fabs(a); }),
          float_choice(
              "floor", [](In a, In) { return floor(a); }, [](double a, double) { return std::floor(a); }),
          float_choice(
              "ceil", [](In a, In) { return ceil(a); }, [](double a, double) { return std::ceil(a); }),
          {"sqrt", [](In a, In) { return sqrt(a); },
           [=](Raw a, Raw, Type) {
             return float_answer(
                 type, a, 0, [](auto x, auto) { return std::sqrt(x); },
                 [](mpfr_ptr r, mpfr_ptr x, mpfr_ptr) { return mpfr_sqrt(r, x, MPFR_RNDN); });
           }},
          reinterpret_as(Type::integer(type.width()))};
}

Columns float_ops(Type type) {
  Columns columns = float_unary_ops(type);
  columns.insert(
      columns.end(),
      {float_arithmetic("a + b", std::plus(), mpfr_add), float_arithmetic("a - b", std::minus(), mpfr_sub),
       float_arithmetic("a * b", std::multiplies(), mpfr_mul), float_arithmetic("a / b", std::divides(), mpfr_div),
       float_choice(
           "min", [](In a, In b) { return min(a, b); }, [](double a, double b) { return b < a ? b : a; }),
       float_choice(
           "max", [](In a, In b) { return max(a, b); }, [](double a, double b) { return a < b ? b : a; })});
  add_comparisons(columns, type, type, float_value);
  add_fused_products(columns);
  return columns;
}

Columns fixed_ops(Type a, Type b, Type quotient) {
  ExactOps ops{a, b};
  ops.add_arithmetic("a + b", std::plus());
  ops.add_arithmetic("a - b", std::minus());
  ops.add_arithmetic("a * b", std::multiplies());
  ops.add_bitwise("a & b", std::bit_and());
  ops.add_bitwise("a | b", std::bit_or());
  ops.add_bitwise("a ^ b", std::bit_xor());
  ops.add(
      "-a", [](In x, In) { return -x; }, [](Rational x, Rational) { return mpq_class(-x); });
  ops.add(
      "abs", [](In x, In) { return abs(x); }, [](Rational x, Rational) { return mpq_class(abs(x)); });
  ops.add(
      "floor", [](In x, In) { return floor(x); }, [](Rational x, Rational) { return mpq_class(oracle::floor_of(x)); });
  ops.add(
      "ceil", [](In x, In) { return ceil(x); }, [](Rational x, Rational) { return mpq_class(-oracle::floor_of(-x)); });
  ops.add(
      "min", [](In x, In y) { return min(x, y); }, [](Rational x, Rational y) { return std::min(x, y); });
  ops.add(
      "max", [](In x, In y) { return max(x, y); }, [](Rational x, Rational y) { return std::max(x, y); });
  ops.add(
      "select", [](In x, In y) { return select(y > 0, x, y); }, [](Rational x, Rational y) { return y > 0 ? x : y; });
  ops.add(
      "a * -0.375 + 5", [](In x, In) { return x * -0.375 + 5; },
      [](Rational x, Rational) { return mpq_class(x * -3 / 8 + 5); });
  if (a.fraction_bits() <= 0 && b.fraction_bits() <= 0) {
    const auto whole = [](Rational x, Rational y) { return y == 0 ? mpq_class(0) : toward_zero(x / y); };
    ops.add("a / b", std::divides(), whole);
    if (a.width() < 64)
      ops.add("a % b", std::modulus(), [=](Rational x, Rational y) { return mpq_class(x - whole(x, y) * y); });
  }
  Columns columns = ops.columns;
  columns.push_back(
      {"~a", [](In x, In) { return ~x; }, [=](Raw x, Raw, Type) { return oracle::from_low_bits(~x, a); }});
  if (a.width() + b.width() < 128) {
    columns.push_back({"concat_bits", [](In x, In y) { return concat_bits(x, y); },
                       [=](Raw x, Raw y, Type) {
                         return oracle::from_low_bits(x, Type::uinteger(a.width())) << b.width() |
                                oracle::from_low_bits(y, Type::uinteger(b.width()));
                       }});
  }
  add_comparisons(columns, a, b, oracle::fixed_value);
  add_shifts(columns, a, b);
  add_quotient_and_root(columns, a, b, quotient);
  return columns;
}

Columns logic_ops() {
  // For each function, its results for b a = 11, 10, 01 and 00.
  constexpr std::array kTruthTables{0x8, 0x2, 0x7, 0xD, 0xE, 0xB, 0x1, 0x4, 0x6, 0x9, 0x9, 0x6, 0x9, 0x6, 0x6, 0x9};
  const auto by_table = [=](Raw function, Raw a, Raw b, Type type) {
    Raw result = 0;
    for (int bit = 0; bit < type.width(); ++bit)
      result |= Raw{kTruthTables.at(function) >> (2 * (b >> bit & 1) + (a >> bit & 1)) & 1} << bit;
    return result;
  };
  return {{"logic", [](In a, In b) { return logic(b.bits(1, 4), a, b); },
           [=](Raw a, Raw b, Type type) { return by_table(b >> 1 & 15, a, b, type); }}};
}

Column cast_to(Type from, Type to, Rounding rounding, Overflow overflow) {
  return {fmt::format("cast to {}, rounding {}, overflow {}", to.name(), static_cast<int>(rounding),
                      static_cast<int>(overflow)),
          [=](In a, In) { return a.cast(to, rounding, overflow); },
          [=](Raw a, Raw, Type) { return oracle::cast(a, from, to, rounding, overflow); }};
}

Columns casts_in_all_modes(Type from, Type to) {
  Columns columns;
  for (const Rounding rounding : {Rounding::Truncate, Rounding::TowardZero, Rounding::HalfUp, Rounding::HalfToZero,
                                  Rounding::HalfDown, Rounding::HalfAway, Rounding::HalfEven}) {
    for (const Overflow overflow :
         {Overflow::Wrap, Overflow::Saturate, Overflow::SaturateSymmetric, Overflow::SaturateToZero}) {
      columns.push_back(cast_to(from, to, rounding, overflow));
    }
  }
  return columns;
}

Column reinterpret_as(Type to) {
  return {"reinterpret as " + to.name(), [=](In a, In) { return a.reinterpret(to); },
          [=](Raw a, Raw, Type) { return oracle::from_low_bits(a, to); }};
}

}  // namespace headrace::test
