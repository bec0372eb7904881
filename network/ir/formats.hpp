// The number formats that a precision gives each layer.
#pragma once

#include "headrace/design.hpp"
#include "network/ir/layer.hpp"

namespace headrace::network {

class Network;

using kernels::Format;

/// The numbers of one layer. A routing layer has the same type as its inputs.
struct LayerFormats {
  Format values;
  /// Column c travels as its true value times 2^exponents[c]. The weights on either side make up for it.
  std::vector<int> exponents;
  /// An input's type as the host gives it, which is unscaled.
  Type port;
  /// The type of LayerKind::stored_weights().
  Type weights;
  /// The type of LayerKind::scaled_bias(). A scale's offsets go by it only if they are reloadable.
  std::optional<Type> bias;
  /// Its learned numbers are in host memories, and nothing else in its kernel depends on their values.
  bool is_reloadable = false;
  /// Its type was inferred from its weights, so that no input can overflow it.
  bool holds_worst_case = false;
  /// How the host's numbers come into `port`, where that is part of the model.
  std::optional<Conversion> conversion = {};
  /// Its sums are made by fused multiply-adds.
  bool fuses = false;
};

/// One for each layer.
using Formats = std::vector<LayerFormats>;

/// A layer together with its own formats and its inputs'. It keeps references to its arguments.
class TypedLayer {
 public:
  TypedLayer(const Network& network, const Formats& formats, int index);

  const Layer& layer() const { return layer_; }
  const LayerFormats& formats() const { return formats_[index_]; }
  const LayerFormats& input_formats(int position = 0) const { return formats_[layer_.inputs[position]]; }
  Type input_type(int position = 0) const { return input_formats(position).values.type; }

  /// What the names of its host memories begin with; empty if it is not reloadable.
  std::string host_name() const { return formats().is_reloadable ? layer_.name : std::string(); }

  /// The weights and biases as LayerKind gives them, before rounding.
  std::vector<double> scaled_weights() const;
  std::vector<double> scaled_bias() const;
  /// The scaled weights, saturated to their type.
  std::vector<double> held_weights() const;
  /// How many learned weights and biases their types cannot hold.
  std::size_t saturated_weights() const;
  /// Rounds and saturates a result as the layer's format says.
  Stream to_result(const Stream& x) const;

 private:
  const Layer& layer_;
  const Formats& formats_;
  int index_;
};

inline std::vector<double> widened(const std::vector<float>& numbers) { return {numbers.begin(), numbers.end()}; }
inline std::vector<float> narrowed(const std::vector<double>& numbers) { return {numbers.begin(), numbers.end()}; }
std::vector<double> clipped_to(std::vector<double> values, Type type);

}  // namespace headrace::network
