#pragma once

#include <string>
#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::network {

using kernels::Activation;
using kernels::Function;

/// Adding one is a case in each switch that the compiler then names.
enum class Kind { Input, Dense, Activation, Flatten, Concatenate };

/// A step of a network. For each event it gives a matrix, whose columns are the channels.
struct Layer {
  Kind kind = Kind::Input;
  std::string name = {};
  /// Earlier layers.
  std::vector<int> inputs = {};
  int rows = 1;
  int columns = 1;
  /// Of a dense layer, which treats each row alike: input columns x columns, row-major.
  std::vector<float> weights = {};
  std::vector<float> bias = {};
  Activation activation = {};

  int values() const { return rows * columns; }
  int taps() const { return static_cast<int>(weights.size()) / columns; }
  /// One event's, as the host sees it.
  std::vector<int> shape() const { return rows == 1 ? std::vector{columns} : std::vector{rows, columns}; }
  /// Whether it only moves values about.
  bool is_routing() const { return kind == Kind::Flatten || kind == Kind::Concatenate; }
};

/// Layers in an order in which they can be evaluated. Each builder checks shapes and returns the new layer's index.
class Network {
 public:
  explicit Network(std::string name) : name_(std::move(name)) {}

  int input(const std::string& name, int rows, int columns);
  int dense(const std::string& name, int from, std::vector<float> weights, std::vector<float> bias,
            const Activation& activation = {});
  /// Softmax works within each row.
  int activation(const std::string& name, int from, const Activation& activation);
  int flatten(const std::string& name, int from);
  int concatenate(const std::string& name, const std::vector<int>& from);
  /// The output takes the layer's name.
  void output(int layer);

  const std::string& name() const { return name_; }
  int size() const { return static_cast<int>(layers_.size()); }
  const Layer& operator[](int layer) const { return layers_[layer]; }
  const std::vector<Layer>& layers() const { return layers_; }
  const std::vector<int>& inputs() const { return inputs_; }
  const std::vector<int>& outputs() const { return outputs_; }
  long long products_per_event() const;

 private:
  const Layer& source(const std::string& reader, int from) const;
  int add(Layer layer);

  std::string name_;
  std::vector<Layer> layers_;
  std::vector<int> inputs_;
  std::vector<int> outputs_;
};

}  // namespace headrace::network
