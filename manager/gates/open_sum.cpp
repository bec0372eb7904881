// Collects a sum's terms and bounds, and closes it with a tree ordered by when each term arrives.
#include "manager/gates/open_sum.hpp"

#include <algorithm>
#include <cmath>

#include "manager/gates/shift_add.hpp"

namespace headrace {

void OpenSum::add(const Num& value, bool is_negative) {
  if (const std::optional<Bits> constant = value.value()) return add_constant(is_negative ? -*constant : *constant);
  const int zeros = value.low_zeros();
  add(value >> zeros, Signal::of(value >> zeros), zeros, is_negative);
}

void OpenSum::add(const Num& value, Signal bounds, int shift, bool is_negative) {
  low_ += std::ldexp(is_negative ? -bounds.high : bounds.low, shift);
  high_ += std::ldexp(is_negative ? -bounds.low : bounds.high, shift);
  parts_.push_back({value, bounds, shift, is_negative});
}

void OpenSum::add_own_product(const Num& product) {
  add(product);
  if (!product.value()) parts_.back().is_own_product = true;
}

void OpenSum::add(const OpenSum& other, bool is_negative) {
  for (const Part& part : other.parts_)
    parts_.push_back({part.value, part.bounds, part.shift, part.is_negative != is_negative, part.is_own_product});
  constant_ += is_negative ? -other.constant_ : other.constant_;
  low_ += is_negative ? -other.high_ : other.low_;
  high_ += is_negative ? -other.low_ : other.high_;
}

void OpenSum::add_product(const Num& value, Bits factor) {
  if (const std::optional<Bits> constant = value.value()) return add_constant(*constant * factor);
  const int zeros = value.low_zeros();
  const Signal own = Signal::of(value >> zeros);
  OpenSum product;
  for (const auto& [exponent, negative] : signed_digits(factor))
    product.add(value >> zeros, own, zeros + exponent, negative);
  const double scale = std::ldexp(static_cast<double>(factor), zeros);
  product.narrow_to(std::min(own.low * scale, own.high * scale), std::max(own.low * scale, own.high * scale));
  add(product);
}

void OpenSum::shift_left(int count) {
  for (Part& part : parts_) part.shift += count;
  constant_ *= Bits{1} << count;
  low_ = std::ldexp(low_, count);
  high_ = std::ldexp(high_, count);
}

void OpenSum::narrow_to(double low, double high) {
  low_ = std::max(low_, low);
  high_ = std::min(high_, high);
}

Signal OpenSum::bounds() const {
  const auto constant = static_cast<double>(constant_);
  // Large bounds have been rounded, and the constant could cancel all but their error.
  const double largest = std::max({high_, -low_, std::abs(constant)});
  const double error = largest < 0x1p51 ? 0 : largest * 0x1p-40;
  const double low = low_ + constant - (low_ == 0 && constant_ >= 0 ? 0 : error);
  return {std::min(low, 0.0), std::max(high_ + constant + error, 0.0)};
}

bool OpenSum::fits(Type type) const {
  const Signal all = bounds();
  return (type.is_signed() || !all.is_signed()) &&
         all.bits() + (type.is_signed() && !all.is_signed() ? 1 : 0) <= type.width();
}

Num OpenSum::close(Circuit& circuit, int limit) const {
  const Signal all = bounds();
  const int width = std::min(limit, all.bits());
  std::vector<Part> parts;
  std::ranges::copy_if(parts_, std::back_inserter(parts), [&](const Part& part) { return part.shift < width; });
  if (parts.empty()) return Num::constant(constant_);
  // With no positive term, the negation would be one more level after the tree.
  if (constant_ != 0 || std::ranges::all_of(parts, &Part::is_negative)) {
    const int zeros =
        constant_ == 0 ? std::ranges::max(parts, {}, &Part::shift).shift : Num::constant(constant_).low_zeros();
    const Bits odd = constant_ >> zeros;
    parts.push_back({Num::constant(odd), {std::min<double>(odd, 0), std::max<double>(odd, 0)}, zeros, false});
  }
  Bus bits = add_up(circuit, parts, width);
  return all.is_signed() ? Num::of_signed(std::move(bits)) : Num::of_unsigned(std::move(bits));
}

Bus OpenSum::add_up(Circuit& circuit, const std::vector<Part>& parts, int width) {
  for (std::size_t i = 0; parts.size() == 2 && i < 2 && !parts[0].is_negative && !parts[1].is_negative; ++i) {
    if (!parts[i].is_own_product) continue;
    const Num addend = parts[1 - i].value << parts[1 - i].shift;
    const int low = parts[i].shift;
    const std::optional<Bus> high = circuit.add_in_product(parts[i].value, addend >> low, width - low);
    if (!high) continue;
    Bus bits = addend.bits(low);
    bits.insert(bits.end(), high->begin(), high->end());
    return bits;
  }
  const AdderLevels levels(circuit, width - std::ranges::min(parts, {}, &Part::shift).shift);
  std::vector<Signal> signals;
  std::vector<AdderGraph::Term> terms;
  std::vector<Num> values;
  for (const Part& part : parts) {
    terms.push_back({static_cast<int>(signals.size()), part.shift, part.is_negative});
    signals.push_back({part.bounds.low, part.bounds.high, levels.depth_at(circuit.arrival(part.value))});
    values.push_back(part.value);
  }
  AdderPlanner planner(std::move(signals), levels.radix);
  const AdderGraph::Term total = planner.sum(std::move(terms));
  build_adders(circuit, planner.graph(), values, width);
  return (values[total.signal] << total.shift).bits(width);
}

}  // namespace headrace
