// OpenSum, a sum whose adders are not built yet, so that a bias, a rounding or another sum can still join its tree.
#pragma once

#include <vector>

#include "manager/gates/adder_planner.hpp"

namespace headrace {

class OpenSum {
 public:
  /// The most bits of a term, such that many constants of that size can be added in Bits.
  static constexpr int kWidest = 110;

  OpenSum() = default;
  explicit OpenSum(const Num& value) { add(value); }

  void add(const Num& value, bool is_negative = false);
  /// Adds `value`, which is within `bounds`, shifted up.
  void add(const Num& value, Signal bounds, int shift, bool is_negative);
  /// Adds a product that nothing else reads, so that its DSP may take one more term.
  void add_own_product(const Num& product);
  void add(const OpenSum& other, bool is_negative = false);
  void add_constant(Bits value) { constant_ += value; }
  /// Adds value * factor as shifted copies of the value.
  void add_product(const Num& value, Bits factor);
  void shift_left(int count);
  /// Terms that share a value have a sum with narrower bounds than their own add up to. These hold zero.
  void narrow_to(double low, double high);

  /// Whether the type's raw values include every value of the sum.
  bool fits(Type type) const;
  /// Builds the adders. The result is exact, or right in its `limit` lowest bits.
  Num close(Circuit& circuit, int limit = Circuit::kAnyWidth) const;

 private:
  struct Part {
    Num value;
    Signal bounds;
    int shift;
    bool is_negative;
    bool is_own_product = false;
  };

  /// The bounds of the whole.
  Signal bounds() const;
  static Bus add_up(Circuit& circuit, const std::vector<Part>& parts, int width);

  std::vector<Part> parts_;
  Bits constant_ = 0;
  /// The bounds of the parts' sum.
  double low_ = 0;
  double high_ = 0;
};

}  // namespace headrace
