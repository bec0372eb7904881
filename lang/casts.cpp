// The Stream calls that change a value's type or regroup its bits: cast, reinterpret, bits, scaled, concat_bits.
#include "lang/builder.hpp"

namespace headrace {
namespace {

Type with_lanes_of(Builder& builder, Type wanted, const Stream& value) {
  if (wanted.lanes() != 1 && wanted.lanes() != value.lanes()) {
    builder.fail("type mismatch: {} cannot become {}, which has other lanes", value.type().name(), wanted.name());
  }
  return wanted.lanes(value.lanes());
}

}  // namespace

Type Stream::type() const { return Builder::type(*this); }

Stream Stream::cast(Type to, Rounding rounding, Overflow overflow, Location where) const {
  const Builder::Call call(*this, where);
  to = with_lanes_of(*call, to, *this);
  const bool clips_lowest = !to.is_float() && overflow == Overflow::SaturateSymmetric;
  if (to == type() && !clips_lowest) return *this;
  if (to.is_float()) return call->add({.op = Op::Cast, .type = to}, {*this});
  return call->add({.op = Op::Cast, .type = to, .rounding = rounding, .overflow = overflow}, {*this});
}

Stream Stream::reinterpret(Type as, Location where) const {
  const Builder::Call call(*this, where);
  as = with_lanes_of(*call, as, *this);
  if (as.width() != type().width()) call->fail("type mismatch: {} and {} differ in width", type().name(), as.name());
  return as == type() ? *this : call->add({.op = Op::Reinterpret, .type = as}, {*this});
}

Stream Stream::bits(int low, int count, Location where) const {
  const Builder::Call call(*this, where);
  const int width = type().width();
  if (low < 0 || count < 1 || count > width - low)
    call->fail("{} has no {} bits from bit {}", type().name(), count, low);
  const bool is_signed = type().is_signed() && !type().is_float();
  return reinterpret(fixed_type(is_signed, width - low, low)).cast(Type::uinteger(count, call->where()));
}

Stream Stream::scaled(int exponent, Location where) const {
  const Builder::Call call(*this, where);
  const Type own = call->fixed(*this, "a scaled value").type();
  return reinterpret(
      fixed_type(own.is_signed(), own.integer_bits() + exponent, own.fraction_bits() - exponent, call->where()));
}

Stream concat_bits(const Operand& high, const Operand& low) {
  const Builder::Call call{&high, &low};
  if (Builder::number(high) || Builder::number(low)) call->fail("a number has no width; use Kernel::constant()");
  const Stream upper = call->stream(high);
  const Stream lower = call->stream(low);
  return upper.bits(0, upper.type().width()) << lower.type().width() | lower.bits(0, lower.type().width());
}

}  // namespace headrace
