// What every importer builds a network with: operations on tensors, as the frameworks have them.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "network/all_layers.hpp"
#include "network/import/import.hpp"
#include "network/import/tensor.hpp"

namespace headrace::network {

enum class Pooling { Max, Sum, Mean, MeanWithPadding };

enum class Comparison { Greater, AtLeast, Equal, NotEqual };

/// Gates side by side, each for all units.
struct LstmWeights {
  /// inputs x gates, and units x gates.
  Tensor input;
  Tensor recurrent;
  std::vector<double> bias;
  /// Where the input, forget, candidate and output gates are.
  std::array<int, 4> places;
  std::vector<Activation> activations;
};

/// Makes a network's layers from operations on tensors, for every format alike.
class NetBuilder {
 public:
  NetBuilder(const std::string& name, const ImportOptions& options);

  /// Names the layers that follow.
  void begin(const Origin& origin);
  const Origin& origin() const { return origin_; }
  void note_quantiser() { made_.is_quantised = true; }
  /// The model holds `x` in this type.
  void note_short_float(const Tensor& x, std::string_view type);
  /// Counts towards the limit on a model's size.
  void charge(long long values);

  /// Each text is given to the user once.
  template <class... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) {
    std::string text = fmt::format(format, std::forward<Args>(args)...);
    if (std::ranges::count(made_.warnings, text) == 0) made_.warnings.push_back(std::move(text));
  }

  /// `shape` is one event's, and may hold kOpenSize. The result has a first axis of size 1 too.
  Tensor input(const std::string& name, Shape shape);
  /// The output lacks the first axis of `x`, which has size 1.
  void output(const std::string& name, const Tensor& x);
  void leave_out_constant_output(const std::string& name);
  Imported finish() &&;

  /// It works along the last axis. An empty bias is zero.
  Tensor dense(const Tensor& x, const Tensor& weights, std::vector<float> bias);
  /// `x` has its channels last, and `kernel` is window sizes x channels of a group x filters.
  Tensor convolve(const Tensor& x, const std::vector<Window>& windows, const Tensor& kernel, std::vector<float> bias,
                  int groups);
  Tensor pool(const Tensor& x, const std::vector<Window>& windows, Pooling pooling);
  Tensor reduce(const Tensor& x, std::vector<int> axes, Pooling pooling, bool keeps_axes);
  /// `x` is 1 x steps x inputs, and the result 1 x steps x units.
  Tensor lstm(const Tensor& x, const LstmWeights& weights);
  Tensor embed(const Tensor& indices, const Tensor& table);
  Tensor concatenate(const std::vector<Tensor>& parts, int axis);
  /// A layer that works within each row and keeps its size, on rows that each hold all values along these axes.
  Tensor over_axes(const Tensor& x, const std::vector<int>& axes, const KindPointer& kind);
  Tensor softmax(const Tensor& x, const std::vector<int>& axes);
  Tensor log_softmax(const Tensor& x, int axis);
  /// The result keeps the axis, with size 1.
  Tensor arg_max(const Tensor& x, int axis);

  // net_builder_elementwise.cpp. Operands broadcast.
  Tensor activate(const Tensor& x, const Activation& activation);
  Tensor scale(const Tensor& x, const Tensor& factors, const Tensor& offsets);
  Tensor scale(const Tensor& x, double factor, double offset = 0);
  /// The divisors must be constant.
  Tensor divide(const Tensor& x, const Tensor& divisors);
  Tensor combine(Operation operation, const Tensor& a, const Tensor& b);
  Tensor prelu(const Tensor& x, const Tensor& slopes);
  /// Its arguments are gamma, beta, mean and variance.
  Tensor normalise(const Tensor& x, const std::array<Tensor, 4>& statistics, double epsilon);
  Tensor quantise(const Tensor& x, const Tensor& steps, const Tensor& zeros, const kernels::Levels& levels);
  /// `thresholds` has a list for all values, or one for each place along `axis`.
  Tensor staircase(const Tensor& x, int axis, std::vector<float> thresholds, std::vector<float> values);
  /// What the frameworks call by these names, and build from simpler functions.
  std::optional<Tensor> activate_by_name(const Tensor& x, std::string_view name);

  // net_builder_discrete.cpp: whole numbers and booleans. Operands broadcast.
  /// Rounds toward zero.
  Tensor truncate(const Tensor& x);
  /// Whole numbers by whole constants, toward zero.
  Tensor divide_whole(const Tensor& x, const Tensor& divisors);
  /// Whole numbers, as an integer of that width whose range starts at `lowest` holds them.
  Tensor wrap(const Tensor& x, double lowest, int bits);
  /// 1 where it holds, and 0 elsewhere.
  Tensor compare(Comparison comparison, const Tensor& a, const Tensor& b);
  /// `a` where the condition is 1, and `b` where it is 0.
  Tensor select(const Tensor& condition, const Tensor& a, const Tensor& b);

 private:
  const Layer& layer(int index) const { return made_.network[index]; }
  const Layer& layer_of(const Tensor& x) const { return layer(x.source()); }
  int add(std::vector<int> inputs, KindPointer kind, const std::string& suffix = "");
  /// A view of a whole layer, in order.
  Tensor view_of(int index, Shape shape) const { return {std::move(shape), index, counting(layer(index).values())}; }
  /// A layer of that size with these values of `x`'s layer.
  int gathered(const Tensor& x, const std::vector<int>& sources, int columns, const std::string& suffix = "_order");
  /// A layer with a column for each place along the axis, and back.
  int as_matrix(const Tensor& x, int axis);
  Tensor from_matrix(int layer, const Tensor& like, int axis) const;
  bool is_whole_layer(const Tensor& x) const;
  /// The same tensor, as a view of all of a layer's values, once each.
  Tensor as_whole_layer(const Tensor& x);
  /// A constant as the fewest numbers that go with the layer of such a view.
  std::vector<float> numbers_for(const Tensor& view, const Tensor& constant) const;
  Tensor elementwise(Tensor view, KindPointer kind);
  /// A constant as a layer, which takes its pace from `beside`. Any other tensor stays as it is.
  Tensor as_layer(const Tensor& x, const Tensor& beside);
  /// A layer that gives `below` under the threshold, and the other of 0 and 1 from there on.
  Tensor step_at(const Tensor& x, float threshold, float below);

  /// The geometry of windows along the axes of `x` before its last, with a window of 1 for any at the front that lack
  /// one.
  static SlidingWindows sliding(const Tensor& x, std::vector<Window> windows, int groups, bool repeats_values);
  /// A layer with a row for each window.
  int gathered_windows(const Tensor& x, SlidingWindows windows);
  /// As gathered(), where `kind` gives those sources.
  int gathered_by(const Tensor& x, const std::vector<int>& sources, int columns, const std::string& suffix,
                  const std::function<layers::Gather(int rows)>& kind);

  Imported made_;
  ImportOptions options_;
  Origin origin_;
  long long charged_ = 0;
};

/// Text from a file, as valid UTF-8.
std::string valid_text(const std::string& text);

}  // namespace headrace::network
