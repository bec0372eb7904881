// Spells out complex arithmetic in real streams.
#include "headrace/complex.hpp"

#include "lang/builder.hpp"

namespace headrace {

Complex Complex::from_lanes(const Stream& lanes, Location where) {
  const Builder::Call call(lanes, where);
  if (lanes.lanes() % 2 != 0) call->fail("type mismatch: {} does not hold whole complex numbers", lanes.type().name());
  std::vector<int> real;
  std::vector<int> imaginary;
  for (int lane = 0; lane < lanes.lanes(); ++lane) (lane % 2 == 0 ? real : imaginary).push_back(lane);
  return {lanes.shuffle(real), lanes.shuffle(imaginary)};
}

Stream Complex::to_lanes(Location where) const {
  const Builder::Call call(re, where);
  if (re.lanes() != im.lanes()) call->fail("type mismatch: the parts have {} and {} lanes", re.lanes(), im.lanes());
  std::vector<int> picks;
  for (int lane = 0; lane < re.lanes(); ++lane) picks.insert(picks.end(), {lane, re.lanes() + lane});
  return concat({re, im}).shuffle(picks);
}

Complex Complex::cast(Type to, Rounding rounding, Overflow overflow, Location where) const {
  return {re.cast(to, rounding, overflow, where), im.cast(to, rounding, overflow, where)};
}

Complex Complex::offset(int ticks, Location where) const {
  return {re.offset(ticks, 0, where), im.offset(ticks, 0, where)};
}

Complex operator+(const ComplexOperand& a, const ComplexOperand& b) { return {a.re + b.re, a.im + b.im}; }
Complex operator-(const ComplexOperand& a, const ComplexOperand& b) { return {a.re - b.re, a.im - b.im}; }
Complex operator-(const ComplexOperand& a) { return {-a.re, -a.im}; }
Complex operator*(const ComplexOperand& a, const Operand& factor) { return {a.re * factor, a.im * factor}; }
Complex operator*(const Operand& factor, const ComplexOperand& a) { return a * factor; }

Complex operator*(const ComplexOperand& a, const ComplexOperand& b) {
  const Builder::Call call{&a.re};
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

Complex operator/(const ComplexOperand& a, const ComplexOperand& b) {
  const Builder::Call call{&a.re};
  if (!call->stream(a.re).type().is_float())
    call->fail(
        "type mismatch: complex division takes floats; in fixed point divide() the parts of a * conj(b) by norm(b)");
  const Complex scaled = a * conj(b);
  const Stream size = norm(b);
  return {scaled.re / size, scaled.im / size};
}

Complex conj(const ComplexOperand& a) {
  const Builder::Call call{&a.re};
  return {call->stream(a.re), -a.im};
}

Stream norm(const ComplexOperand& a) {
  const Builder::Call call{&a.re};
  return a.re * a.re + a.im * a.im;
}

Complex select(const Operand& condition, const ComplexOperand& if_true, const ComplexOperand& if_false) {
  return {select(condition, if_true.re, if_false.re), select(condition, if_true.im, if_false.im)};
}

}  // namespace headrace
