// Rounds by adding and wraps by masking, with constants that differ from value to value. So one description serves a
// lane that takes many types in turn, and one that has a single type.
#include "kernels/nn/value_casts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

double step_of(Type type) { return std::ldexp(1, -type.fraction_bits()); }
double reach_of(Type type) { return std::ldexp(1, type.integer_bits() - (type.is_signed() ? 1 : 0)); }

class Caster {
 public:
  Caster(Kernel& k, const TilePosition& place, const ValueCasts& casts)
      : k_(k), place_(place), casts_(casts), common_(type_holding(casts.types)) {}

  Stream from_fixed(const Stream& x) const {
    int point = x.type().fraction_bits();
    for (const double offset : casts_.offsets) point = std::max(point, fraction_bits_of(offset));
    if (is_one_sided()) return fitted(plus(x, addends(point, true, casts_.offsets)), casts_.rectifies);
    const Stream whole = plus(x, casts_.offsets);
    return fitted(raised(whole, whole < 0), casts_.rectifies);
  }

  Stream from_float(const Stream& given) const {
    const Stream shifted = affine(k_, given, place_, {1}, given.type().element(), casts_.offsets);
    const Stream x = casts_.rectifies ? max(shifted, 0) : shifted;
    const Type finer = Type::fixed(common_.width() + 3, common_.integer_bits() + 2);
    const Overflow overflow = casts_.overflow == Overflow::Wrap ? Overflow::Wrap : Overflow::Saturate;
    Stream fixed = x.cast(finer, Rounding::Truncate, overflow);
    if (casts_.rounding != Rounding::Truncate && casts_.rounding != Rounding::HalfUp) {
      // One more bit says whether anything was dropped, which tells a tie from its neighbours.
      const Stream is_inexact = (fixed + (-x).cast(finer, Rounding::Truncate, overflow)).cast(finer) != 0;
      fixed = fixed + is_inexact.scaled(-finer.fraction_bits() - 1);
    }
    return fitted(is_one_sided() ? plus(fixed, addends(fixed.type().fraction_bits(), true)) : raised(fixed, x < 0),
                  false);
  }

 private:
  /// Whether rounding adds the same whatever the value.
  bool is_one_sided() const {
    const Rounding mode = casts_.rounding;
    return mode == Rounding::Truncate || mode == Rounding::HalfUp || mode == Rounding::HalfDown;
  }

  Stream numbers(const std::vector<double>& values) const { return parameter(k_, place_, values, exact_type(values)); }

  Stream plus(const Stream& x, const std::vector<double>& values) const {
    return largest_magnitude(values) == 0 ? x : x + numbers(values);
  }

  /// A number that follows from each value's type; zero for those of no bits.
  Stream by_type(const std::function<double(Type)>& number) const {
    std::vector<double> values;
    for (const std::optional<Type>& type : casts_.types) values.push_back(type ? number(*type) : 0);
    return numbers(values);
  }

  /// What to add to multiples of 2^-point so that truncation rounds them. `is_marked` stands for the values that are
  /// odd, under HalfEven, and else for the negative ones.
  std::vector<double> addends(int point, bool is_marked, const std::vector<double>& offsets = {0}) const {
    const double last_place = std::ldexp(1, -point);
    std::vector<double> values(std::max(casts_.types.size(), offsets.size()));
    for (std::size_t i = 0; i < values.size(); ++i) {
      const std::optional<Type>& type = casts_.types[i % casts_.types.size()];
      if (!type) continue;
      values[i] = offsets[i % offsets.size()];
      if (type->fraction_bits() >= point) continue;
      const double half = step_of(*type) / 2;
      switch (casts_.rounding) {
        case Rounding::Truncate: break;
        case Rounding::TowardZero: values[i] += is_marked ? 2 * half - last_place : 0; break;
        case Rounding::HalfUp: values[i] += half; break;
        case Rounding::HalfDown: values[i] += half - last_place; break;
        case Rounding::HalfAway: values[i] += half - (is_marked ? last_place : 0); break;
        case Rounding::HalfToZero:
        case Rounding::HalfEven: values[i] += half - (is_marked ? 0 : last_place); break;
      }
    }
    return values;
  }

  Stream raised(const Stream& x, const Stream& is_negative) const {
    const Stream is_marked = casts_.rounding == Rounding::HalfEven ? (x & by_type(step_of)) != 0 : is_negative;
    const Stream if_marked = numbers(addends(x.type().fraction_bits(), true));
    return x + select(is_marked, if_marked, numbers(addends(x.type().fraction_bits(), false)));
  }

  /// Truncates, and brings into range.
  Stream fitted(const Stream& x, bool rectifies) const {
    if (rectifies) {
      // Wrapping keeps few of the bits, so those are cleared afterwards.
      return casts_.overflow == Overflow::Wrap ? select(x < 0, 0, fitted(x, false)) : fitted(max(x, 0), false);
    }
    if (std::ranges::count(casts_.types, common_) == std::ssize(casts_.types))
      return x.cast(common_, Rounding::Truncate, casts_.overflow);
    const int integer_bits = std::max(x.type().integer_bits(), common_.integer_bits()) + 1;
    const Stream aligned = x.cast(Type::fixed(integer_bits + common_.fraction_bits(), integer_bits));
    Stream wrapped = aligned & by_type([](Type type) { return reach_of(type) - step_of(type); });
    const Stream lowest = by_type([](Type type) { return type.lowest(); });
    if (common_.is_signed()) {
      const Stream has_sign = (aligned & by_type([](Type type) { return -type.lowest(); })) != 0;
      wrapped = wrapped | select(has_sign, lowest, 0);
    }
    if (casts_.overflow == Overflow::Wrap) return wrapped.cast(common_);

    const Stream whole = aligned & by_type([](Type type) { return -step_of(type); });
    Stream fits = wrapped == whole;
    if (casts_.overflow == Overflow::SaturateToZero) return select(fits, wrapped, 0).cast(common_);
    Stream floor = lowest;
    if (casts_.overflow == Overflow::SaturateSymmetric && common_.is_signed()) {
      fits = fits && whole != by_type([](Type type) { return -reach_of(type); });
      floor = by_type([](Type type) { return type.is_signed() ? -type.highest() : 0; });
    }
    const Stream ceiling = by_type([](Type type) { return type.highest(); });
    return select(fits, wrapped, select(whole < 0, floor, ceiling)).cast(common_);
  }

  Kernel& k_;
  const TilePosition& place_;
  const ValueCasts& casts_;
  Type common_;
};

}  // namespace

Type type_holding(const ValueTypes& types) {
  std::vector<double> extremes{0};
  for (const std::optional<Type>& type : types) {
    if (type) extremes.insert(extremes.end(), {type->lowest(), type->highest()});
  }
  return exact_type(extremes);
}

Stream cast_each(Kernel& k, const Stream& x, const TilePosition& place, const ValueCasts& casts) {
  const Caster caster(k, place, casts);
  return x.type().is_float() ? caster.from_float(x) : caster.from_fixed(x);
}

}  // namespace headrace::kernels
