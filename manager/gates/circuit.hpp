// Circuit, which builds a netlist from integer operations, and Num, the wires that those work on.
#pragma once

#include <array>
#include <limits>
#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "manager/device/device.hpp"
#include "manager/gates/bit_timing.hpp"

namespace headrace {

/// An integer in two's complement, whose top bit repeats for ever. It is kept as short as its wiring allows, so
/// that gates are no wider than the values that they can see.
class Num {
 public:
  Num() : bits_{kZero} {}
  static Num constant(Bits value);
  static Num of_signed(Bus bits);
  static Num of_unsigned(Bus bits);
  static Num of(Bit bit) { return of_unsigned({bit}); }
  static Num of(Bus bits, Type type) {
    return type.is_signed() && !type.is_float() ? of_signed(std::move(bits)) : of_unsigned(std::move(bits));
  }

  Bit operator[](int index) const { return index < width() ? bits_[index] : bits_.back(); }
  /// The number of bits, with the sign bit, even if that is a constant zero.
  int width() const { return static_cast<int>(bits_.size()); }
  Bit sign() const { return bits_.back(); }
  /// The bits that are not constant.
  int signal_bits() const;
  /// The lowest bits that are always zero, short of the sign.
  int low_zeros() const;
  Bus bits(int count) const { return field_bits(0, count); }
  Bus field_bits(int low, int count) const;
  Num field(int low, int count) const { return of_unsigned(field_bits(low, count)); }
  Num operator<<(int count) const;
  Num operator>>(int count) const { return of_signed(field_bits(count, std::max(width() - count, 1))); }
  std::optional<Bits> value() const;
  bool operator==(const Num&) const = default;

 private:
  Bus bits_;
};

/// Builds integer arithmetic from gates that each fit in a cycle, and folds whatever is constant.
class Circuit {
 public:
  static constexpr int kAnyWidth = std::numeric_limits<int>::max();

  /// A circuit that `favours_latency` spends LUTs, and leaves out a DSP's registers, where that saves time.
  explicit Circuit(const Timing& timing, bool favours_latency = false)
      : timing_(timing), family_(timing.family()), favours_latency_(favours_latency) {}

  const Timing& timing() const { return timing_; }
  const DeviceFamily& family() const { return family_; }
  bool favours_latency() const { return favours_latency_; }
  Netlist& netlist() { return netlist_; }
  /// Tags the gates that follow with the graph's node that they come from, and with whether it is static.
  void set_origin(int node, bool is_static) {
    node_ = node;
    is_static_ = is_static;
  }
  /// Adds a gate and returns its output.
  Bus place(Gate gate);
  /// About when a value's lowest bits can go into an adder, if the netlist has no loops.
  Moment arrival(const Num& value) const;

  Num bitwise(GateKind kind, const Num& a, const Num& b);
  Bit both(Bit a, Bit b) { return bitwise(GateKind::And, Num::of(a), Num::of(b))[0]; }
  Bit either(Bit a, Bit b) { return bitwise(GateKind::Or, Num::of(a), Num::of(b))[0]; }
  Bit differ(Bit a, Bit b) { return bitwise(GateKind::Xor, Num::of(a), Num::of(b))[0]; }
  Bit invert(Bit a) { return invert(Bus{a})[0]; }
  Bus invert(Bus bits);
  /// If there are at most `spare_inputs` bits, the one LUT that reads the result takes them in, and no time is added.
  Bit any(Bus bits, int spare_inputs = 0);
  Bit nonzero(const Num& a) { return any(a.bits(a.width())); }
  Bit equal(const Num& a, const Num& b);
  Bit less(const Num& a, const Num& b) { return subtract(a, b).sign(); }

  Num mux(Bit condition, const Num& if_true, const Num& if_false) { return choose({condition}, {if_false, if_true}); }
  /// options[select]; zero past the last option.
  Num choose(const Bus& select, std::vector<Num> options);
  Num shift_left(Num a, const Bus& amount);
  Num shift_right(Num a, const Bus& amount);

  /// Sums are exact, or right in their `limit` lowest bits.
  Num add(const Num& a, const Num& b, Bit carry = kZero, int limit = kAnyWidth);
  Num subtract(const Num& a, const Num& b, int limit = kAnyWidth);
  /// The lowest `width` bits of a sum of three, of which the last `subtracted` are subtracted. It is one row of LUTs
  /// and one carry chain.
  Bus add_three(const std::array<Num, 3>& terms, int subtracted, int width);
  /// The terms that arrive first are added first.
  Num sum(std::vector<Num> terms, int limit = kAnyWidth);
  Num negate_if(Bit condition, const Num& a);
  Num multiply(const Num& a, const Num& b);
  /// The lowest `width` bits of product + addend, from a DSP that replaces the product's own, if one can give them as
  /// soon.
  std::optional<Bus> add_in_product(const Num& product, const Num& addend, int width);
  /// The Logic op, in a DSP with its operand and result registers.
  Num logic_in_dsp(const Num& a, const Num& b, const Num& function);
  /// Terms whose sum is that of a[i] * b[i], with up to `cascade` DSPs chained through their own adders in each.
  std::vector<Num> dot_terms(const std::vector<Num>& a, const std::vector<Num>& b, int cascade);
  /// Whether a DSP is fast enough for the clock, and a product of these would take one.
  bool takes_dsp(const Num& a, const Num& b) const;
  /// Whether `a` is a DSP's registered product, so that a sum of `width` bits can follow inside that DSP.
  bool can_add_in_dsp(const Num& a, int width) const;

  /// Quotient and remainder of unsigned values, where the quotient is known to fit `bits` bits.
  std::pair<Num, Num> divide(const Num& dividend, const Num& divisor, int bits);
  /// The integer root, and its remainder.
  std::pair<Num, Num> square_root(const Num& radicand);

 private:
  Bus logic(GateKind kind, int width, std::vector<Bus> operands, double delay);
  /// Places a combinational gate, unless there is an equal one.
  Bus shared(Gate gate);
  Bus adder(GateKind kind, std::vector<Bus> operands, int subtracted = 0);
  int longest_chain() const;
  int lut_tree_depth(std::size_t inputs) const;
  Num choose_among_few(const Bus& select, const std::vector<Num>& options);
  Bus carry_chain(GateKind kind, const Num& a, const Num& b, Bit carry, int width);
  Num multiply_by_shifts(const Num& a, const Num& b);
  Num multiply_in_dsp(const Num& a, const Num& b);
  /// How many LUTs in a row fit in a cycle; at least one.
  int lut_levels() const;

  Timing timing_;
  const DeviceFamily& family_;
  bool favours_latency_;
  /// Products for a cascade need their DSPs' registers.
  bool is_cascading_ = false;
  Netlist netlist_;
  Forecast forecast_;
  /// The output of each logic gate so far, so that equal logic is built once.
  std::map<std::tuple<GateKind, int, std::vector<Bus>>, Bus> known_;
  std::optional<int> node_;
  bool is_static_ = false;
};

}  // namespace headrace
