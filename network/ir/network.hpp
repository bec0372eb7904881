#pragma once

#include <string>
#include <vector>

#include "kernels/nn/elementwise.hpp"

namespace headrace::network {

using kernels::Activation;
using kernels::Function;
using Shape = std::vector<int>;

constexpr long long kMostLayerValues = 1 << 24;

/// Adding one is a case in each switch that the compiler then names. "Numbers" are one for the whole matrix, one for
/// each column, or one for each value.
enum class Kind {
  Input,
  /// Each row alike: activation(bias + row x weights), with weights taps x columns. With `groups`, the input's columns
  /// and the filters are both cut into that many runs, and a filter sees only its own run.
  Dense,
  Activation,
  /// Value i is value sources[i] of the input, or zero for -1. With no sources it only reshapes.
  Gather,
  /// Side by side.
  Concatenate,
  /// x * weights + bias, which are numbers.
  Scale,
  /// x < 0 ? x * weights : x.
  Prelu,
  /// As kernels::quantise(), with `weights` for steps and `bias` for zeros.
  Quantise,
  /// As kernels::staircase(), with `weights` for thresholds and `bias` for values.
  Threshold,
  /// Two matrices of one size, value by value.
  Combine,
  /// Each run of taps() columns to one, by Add or Max.
  Pool,
  /// Each row of one index to that row of `weights`. A negative index counts from the end.
  Embedding,
  /// As kernels::lstm(), with a row a step.
  Lstm,
  /// Each row to the first column that holds its largest value.
  ArgMax,
};

/// Mask gives the first operand where the second is not zero, and zero elsewhere.
enum class Operation { Add, Subtract, Multiply, Max, Min, Mask };

/// What the model's file calls a layer.
struct Origin {
  std::string name;
  std::string type;
};

/// A step of a network. For each event it gives a matrix, whose columns are the channels.
struct Layer {
  Kind kind = Kind::Input;
  std::string name = {};
  /// Earlier layers.
  std::vector<int> inputs = {};
  int rows = 1;
  int columns = 1;
  std::vector<float> weights = {};
  std::vector<float> bias = {};
  Activation activation = {};
  int groups = 1;
  std::vector<int> sources = {};
  Operation operation = Operation::Add;
  kernels::Levels levels = {};
  /// An LSTM's, in the order of kernels::LstmParams.
  std::vector<Activation> gates = {};
  /// An input's, as the host sees one event, if that is not rows x columns.
  Shape host_shape = {};
  /// The file's layers that went into this one, first to last. They are not saved.
  std::vector<Origin> origins = {};
  /// Of a convolution over two or more axes: the pixels of its result along the last. It is not saved.
  int image_width = 0;
  /// Of a Scale that the model writes as a division, if the difference can show: `weights` are their reciprocals.
  std::vector<float> divisors = {};
  /// Of a cast or a comparison, which a last bit of its argument can tip. The scales before it are not merged. It is
  /// not saved.
  bool needs_exact_argument = false;
  /// The input's columns; set by Network::add().
  int input_columns = 0;

  int values() const { return rows * columns; }
  /// The values that go into one sum.
  int taps() const;
  long long products() const;
  Shape shape() const { return !host_shape.empty() ? host_shape : rows == 1 ? Shape{columns} : Shape{rows, columns}; }
  /// Whether it only moves values about.
  bool is_routing() const { return kind == Kind::Gather || kind == Kind::Concatenate; }
  /// Whether each result is one of its input's values, so that they share a type.
  bool passes_values() const { return is_routing() || (kind == Kind::Pool && operation == Operation::Max); }
  bool is_softmax() const { return activation.function == Function::Softmax; }
  /// A logarithm is among these since a padding lane could give it a NaN.
  bool needs_whole_rows() const {
    return is_softmax() || activation.function == Function::Log || kind == Kind::Embedding || kind == Kind::ArgMax;
  }
  /// Whether each result comes from the one value in its place.
  bool is_elementwise() const;
  int source(int value) const { return sources.empty() ? value : sources[value]; }
};

/// numbers[at], where they are one for all, one for each column or one for each value.
inline float number_at(const std::vector<float>& numbers, std::size_t at) { return numbers[at % numbers.size()]; }

inline std::vector<double> widened(const std::vector<float>& numbers) { return {numbers.begin(), numbers.end()}; }

/// A layer's values, as the host gets them.
struct Output {
  int layer = 0;
  std::string name;
  Shape shape;
};

/// Layers in an order in which they can be evaluated. Each builder checks shapes and returns the new layer's index.
class Network {
 public:
  explicit Network(std::string name) : name_(std::move(name)) {}

  int add(Layer layer);
  int input(const std::string& name, int rows, int columns);
  int dense(const std::string& name, int from, std::vector<float> weights, std::vector<float> bias,
            const Activation& activation = {});
  /// Softmax works within each row.
  int activation(const std::string& name, int from, const Activation& activation);
  int flatten(const std::string& name, int from);
  int concatenate(const std::string& name, const std::vector<int>& from);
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
  /// The layer itself, or the nearest before it that is not a Gather.
  int behind_gathers(int layer) const;
  /// `wanted`, or that with a number if a layer already has it.
  std::string unused_name(const std::string& wanted) const;
  /// For trying other values; the sizes must stay.
  std::vector<float>& weights(int layer) { return layers_[layer].weights; }

  static constexpr int kHostReader = -1;

 private:
  const Layer& source(const std::string& reader, int from) const;

  std::string name_;
  std::vector<Layer> layers_;
  std::vector<int> inputs_;
  std::vector<Output> outputs_;
};

}  // namespace headrace::network
