// HGQ2's quantisers, whose widths are weights with a value for each element.
#pragma once

#include "network/import/keras_layer.hpp"

namespace headrace::network {

class HgqQuantiser {
 public:
  /// Fails if the configuration is not supported.
  static void check(const nlohmann::json& config);

  /// `config` is a QuantizerConfig, and `weights` are this quantiser's own.
  HgqQuantiser(const nlohmann::json& config, LayerWeights weights);
  /// The one that a layer configures in the setting `config`, and keeps as `name`, such as "iq".
  HgqQuantiser(const nlohmann::json& config, LayerWeights& layer, const std::string& name);

  /// For the values that flow through the model, and for constants.
  Tensor apply(NetBuilder& net, const Tensor& x) const;
  /// What it makes of a constant at each place of a tensor of this shape.
  std::function<double(int place, double value)> for_constants(const Shape& shape) const;
  /// Quantises `x`, and gives each element what `function` makes of it, by a table. `adjust` may then change the
  /// tables.
  Tensor tabulate(NetBuilder& net, const Tensor& x, const Tabulator& function,
                  const std::function<void(Tables&)>& adjust = {}) const;

 private:
  struct Settings {
    explicit Settings(const nlohmann::json& config);

    std::string form;
    Rounding rounding = Rounding::HalfEven;
    Overflow overflow = Overflow::Saturate;
    /// A trainable wrapping quantiser of weights leaves their range alone.
    bool only_rounds = false;
    float scaler = 1;
    std::array<float, 2> affine{1, 0};
  };

  kernels::ValueCasts casts_for(const Shape& shape) const;
  Tensor as_minifloats(NetBuilder& net, const Tensor& x) const;
  Tensor before_cast(NetBuilder& net, const Tensor& x) const;
  float after_cast(double value) const;

  Settings settings_;
  /// The signs, the integer bits and the fraction bits; or for a float the mantissa bits, the exponent bits and the
  /// exponents' offset.
  std::array<Tensor, 3> sizes_;
};

}  // namespace headrace::network
