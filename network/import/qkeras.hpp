// QKeras's quantisers, for weights and for activations.
#pragma once

#include <nlohmann/json.hpp>

#include "network/import/net_builder.hpp"

namespace headrace::network {

/// One of QKeras's quantisers, as it behaves at inference.
class Quantiser {
 public:
  /// From its configuration, or from text such as "quantized_bits(6, 0, alpha=1)", which is read and not run.
  static Quantiser parse(const nlohmann::json& given);

  /// Fails if it can only quantise weights.
  void check_suits_activations() const;
  Tensor apply(NetBuilder& net, const Tensor& x) const;
  /// `scales_itself` makes a scale that is not given "auto_po2".
  Tensor apply_to_weights(NetBuilder& net, Tensor weights, bool scales_itself) const;

 private:
  double number(const std::string& key, double otherwise) const;
  int bits() const;
  std::string automatic_scale() const;
  /// What the quantiser makes of `x`, if its scale is not automatic.
  float value_of(float x) const;
  float power_of_two(float magnitude) const;
  Tensor apply_relu(NetBuilder& net, const Tensor& x) const;
  Tensor negative_side(NetBuilder& net, const Tensor& sigmoid) const;
  Tensor as_staircase(NetBuilder& net, const Tensor& x) const;
  void scale_automatically(Tensor& weights) const;

  std::string name_;
  nlohmann::json settings_ = nlohmann::json::object();
};

}  // namespace headrace::network
