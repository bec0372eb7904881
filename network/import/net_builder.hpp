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

/// Gates lie side by side, each for all units.
struct RecurrentWeights {
  /// Its kind, curves and state quantiser.
  kernels::RecurrentCell cell;
  /// inputs x gates, and units x gates.
  Tensor input = {};
  Tensor recurrent = {};
  std::vector<double> bias = {};
  std::vector<double> recurrent_bias = {};
  /// Where an LSTM's input, forget, candidate and output gates are, or a GRU's update gate, reset gate and candidate.
  std::vector<int> places = {};
};

struct RecurrentCall {
  /// The state and an LSTM's cell state, or none for zeros.
  std::vector<Tensor> initial = {};
  /// A step is skipped where this is zero.
  std::optional<Tensor> mask = {};
  bool gives_cell = false;
};

struct RecurrentStates {
  /// 1 x steps x units.
  Tensor states;
  /// An LSTM's, as 1 x 1 x units, if it was asked for.
  std::optional<Tensor> last_cell;
};

/// A table's entries for the element at a row-major place, from all the arguments that it can have.
using Tabulator = std::function<Tensor(int place, Tensor arguments)>;
/// For each element, an entry for each bit pattern of its argument.
using Tables = std::vector<std::vector<double>>;

/// Makes a network's layers from operations on tensors, for every format alike.
class NetBuilder {
 public:
  NetBuilder(const std::string& name, const ImportOptions& options);

  /// While one lives, new dense layers are marked as layers::Dense::has_own_points.
  class OwnPoints {
   public:
    explicit OwnPoints(NetBuilder& net) : net_(net) { net_.has_own_points_ = true; }
    OwnPoints(const OwnPoints&) = delete;
    OwnPoints& operator=(const OwnPoints&) = delete;
    ~OwnPoints() { net_.has_own_points_ = false; }

   private:
    NetBuilder& net_;
  };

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
  /// What a convolution's filters would see, along the last axis.
  Tensor patches(const Tensor& x, const std::vector<Window>& windows);
  Tensor embed(const Tensor& indices, const Tensor& table);
  Tensor concatenate(const std::vector<Tensor>& parts, int axis);
  /// A layer that works within each row and keeps its size, on rows that each hold all values along these axes.
  Tensor over_axes(const Tensor& x, const std::vector<int>& axes, const KindPointer& kind);
  Tensor softmax(const Tensor& x, const std::vector<int>& axes);
  Tensor log_softmax(const Tensor& x, int axis);
  /// The result keeps the axis, with size 1.
  Tensor arg_max(const Tensor& x, int axis);

  // net_builder_products.cpp.
  /// The sums of products along the last `summed` axes, of factors of equal rank that broadcast.
  Tensor contract(const std::vector<Tensor>& factors, int summed);
  Tensor einsum(const std::string& equation, std::vector<Tensor> operands);
  /// The transpose of convolve(), with a kernel of that form. The result has these sizes, from each window's `before`
  /// on.
  Tensor convolve_transposed(const Tensor& x, const std::vector<Window>& windows, const Shape& sizes, Tensor kernel,
                             const std::vector<float>& bias, int groups);
  Tensor least(const Tensor& x, const std::vector<int>& axes, bool keeps_axes);
  /// Only the places where the mask is 1 count. If there are none, all count alike.
  Tensor masked_softmax(const Tensor& x, const Tensor& mask, const std::vector<int>& axes);

  // net_builder_recurrent.cpp.
  /// `x` is 1 x steps x inputs.
  RecurrentStates recur(const Tensor& x, const RecurrentWeights& weights, const RecurrentCall& call);

  // net_builder_casts.cpp. There is a type for each element.
  Tensor cast_each(const Tensor& x, kernels::ValueCasts casts);
  Tables tabulate(const kernels::ValueTypes& types, const Tabulator& entries_for);
  /// `x` must have been cast to those types.
  Tensor look_up_each(const Tensor& x, const kernels::ValueTypes& types, const Tables& entries);

  // trees/net_builder_forest.cpp.
  /// The features are along the last axis, and the scores take their place.
  Tensor forest(const Tensor& x, kernels::Trees trees, const std::optional<Format>& sum = {});

  // net_builder_elementwise.cpp. Operands broadcast.
  Tensor activate(const Tensor& x, const Activation& activation);
  Tensor scale(const Tensor& x, const Tensor& factors, const Tensor& offsets);
  Tensor scale(const Tensor& x, double factor, double offset = 0);
  Tensor divide(const Tensor& x, const Tensor& divisors);
  Tensor absolute(const Tensor& x);
  /// The exponent must be a whole or half number from -4 to 4, and not 0.
  Tensor power(const Tensor& x, double exponent);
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
  Tensor is_nan(const Tensor& x);
  /// `a` where the condition is 1, and `b` where it is 0.
  Tensor select(const Tensor& condition, const Tensor& a, const Tensor& b);

 private:
  const Layer& layer(int index) const { return made_.network[index]; }
  const Layer& layer_of(const Tensor& x) const { return layer(x.source()); }
  int add(std::vector<int> inputs, KindPointer kind, const std::string& suffix = "");
  Tensor contract(const Tensor& a, const Tensor& b, int summed);
  Tensor combine_plainly(Operation operation, const Tensor& a, const Tensor& b);

  /// Models hide logits from a softmax by making them hugely negative, which no fixed-point type holds. So such values
  /// are also kept in these parts, and a softmax takes those.
  struct MaskedLogits {
    Tensor values;
    Tensor is_shown;
  };
  std::optional<MaskedLogits> as_masked_logits(const Tensor& x) const;
  Tensor noting_mask(Tensor result, MaskedLogits parts);
  /// A sum that follows such masks. At most one of the two is constant.
  Tensor add_logits(const Tensor& a, const Tensor& b);
  /// What `use` makes of `x` with finite stand-ins for its infinities.
  Tensor without_infinities(const Tensor& x, const std::function<Tensor(const Tensor&)>& use);
  void warn_of_stand_ins();

  /// A recurrent layer's inputs, weighted and biased, as 1 x rows x units x values.
  Tensor weighted_steps(const Tensor& x, const RecurrentWeights& weights, int units);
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
  bool has_own_points_ = false;
  std::vector<std::pair<Tensor, MaskedLogits>> masked_logits_;
  /// The layers that hold a stand-in for an infinity, and their names in the model.
  std::vector<std::pair<int, std::string>> stand_ins_;
};

/// Text from a file, as valid UTF-8.
std::string valid_text(const std::string& text);

}  // namespace headrace::network
