// ONNX's element types, and what each makes of a number.
#pragma once

#include <string_view>

namespace headrace::network {

struct ElementType {
  enum class Family { Float, Signed, Unsigned, Boolean };

  std::string_view name = "float32";
  Family family = Family::Float;
  /// An integer's width, or the bits of a float's significand.
  int bits = 24;

  /// By its number in ONNX's TensorProto. Fails for a type that is not supported.
  static ElementType numbered(int number);
  static ElementType int64() { return {"int64", Family::Signed, 64}; }
  static ElementType boolean() { return {"bool", Family::Boolean, 1}; }

  bool is_float() const { return family == Family::Float; }
  bool is_narrow_float() const { return is_float() && bits < ElementType().bits; }
  /// The range of a type that is no float.
  double lowest() const;
  double highest() const;
  /// A number as a cast to this type leaves it. Integers drop the fraction, and wrap.
  double holding(double number) const;
  bool operator==(const ElementType&) const = default;
};

}  // namespace headrace::network
