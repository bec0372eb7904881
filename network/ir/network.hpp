// A network: layers in an order in which they can be evaluated, and the outputs that the host gets.
#pragma once

#include "network/ir/layer_kind.hpp"

namespace headrace::network {

/// A layer's values, as the host gets them.
struct Output {
  int layer = 0;
  std::string name;
  Shape shape;

  bool operator==(const Output&) const = default;
};

template <class Kind>
KindPointer shared_kind(Kind kind) {
  return std::make_shared<const Kind>(std::move(kind));
}

class Network {
 public:
  explicit Network(std::string name) : name_(std::move(name)) {}

  /// Applies the kind's shape rule, and returns the new layer's index.
  int add(std::string name, std::vector<int> inputs, KindPointer kind, std::vector<Origin> origins = {});
  /// The output takes the layer's name and shape.
  void output(int layer);
  void output(Output output);

  const std::string& name() const { return name_; }
  int size() const { return static_cast<int>(layers_.size()); }
  const Layer& operator[](int layer) const { return layers_[layer]; }
  const std::vector<Layer>& layers() const { return layers_; }
  const std::vector<int>& inputs() const { return inputs_; }
  const std::vector<Output>& outputs() const { return outputs_; }
  long long products_per_event() const;
  /// For each layer, those that read it, and kHostReader for each output.
  std::vector<std::vector<int>> readers() const;
  /// The layer itself, or the nearest before it that is no gather.
  int behind_gathers(int layer) const;
  /// `wanted`, or that with a number if a layer already has it.
  std::string unused_name(const std::string& wanted) const;
  /// Replaces a layer's stored weights by as many others.
  void set_weights(int layer, const std::vector<float>& weights);

  /// Whether they have the same layers, with the same numbers, and the same outputs.
  bool operator==(const Network& other) const;

  static constexpr int kHostReader = -1;

 private:
  const Layer& source(const std::string& reader, int from) const;

  std::string name_;
  std::vector<Layer> layers_;
  std::vector<int> inputs_;
  std::vector<Output> outputs_;
};

/// A line for each layer and each output, as in "%2 fc1: 1 x 64 = dense %0 (16 taps, relu)".
std::string network_text(const Network& network);

}  // namespace headrace::network
