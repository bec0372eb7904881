// Precision `model`: rewrites a quantised model in whole numbers, as FINN's streamlining does.
//
// Scales move down the network until a quantiser or an output takes them in, and every layer gets a type that holds
// all its results. Each kind of layer says how, in its streamline(), with the tools here.
#pragma once

#include <algorithm>
#include <map>

#include "network/ir/network.hpp"

namespace headrace::network {

/// A quantised network in whole numbers.
struct ExactNetwork {
  Network network;
  Formats formats;
  /// For each layer that has to round what the model does not: its name, and what it rounds.
  std::vector<std::pair<std::string, std::string>> inexact;
};

constexpr int kCurveFractionBits = 16;

struct ExactOptions {
  /// It gets the layers that a retrained model may need too.
  bool is_reloadable = false;
  /// For hardware that is already built: the layers of the exact network that round, and the fraction bits they keep.
  std::map<int, int> rounding_points = {};
  /// The fraction bits of forests' scores, by the layers' names.
  std::map<std::string, int> score_points = {};
  /// The fraction bits of a softmax's results, and of other curves'.
  int curve_point = kCurveFractionBits;
};

/// The network's activations must be layers of their own. `input_types` follow its inputs.
ExactNetwork make_exact(const Network& network, const std::vector<Type>& input_types, const ExactOptions& options = {});

/// Values pass through doubles.
constexpr int kWidestExactBits = 53;
constexpr int kFloatDigits = 24;
constexpr int kFewestRoundedFractionBits = 20;
/// Inside a network a scale's rounding can tip a later quantiser, so it is kept below float32's own.
constexpr int kFewestInnerFractionBits = 26;

/// What a layer's values can be: the multiples of 2^-point between two bounds.
struct Grid {
  double low;
  double high;
  int point;

  static Grid of(const Doubles& values, Type type);
  static Grid of(Type type) { return {type.lowest(), type.highest(), type.fraction_bits()}; }
  Grid with(const Grid& other) const;
  Grid operator+(const Grid& other) const { return {low + other.low, high + other.high, std::max(point, other.point)}; }
  Grid operator-() const { return {-high, -low, point}; }
  Grid operator*(const Grid& other) const;
  /// For results that cannot be exact: about as fine as float32 at their largest.
  Grid rounded(int fewest_fraction_bits = kFewestRoundedFractionBits) const;
  int width() const;
  Type type() const;
};

/// A layer of the model, as scale * x + offset of a layer x of the exact network, column by column.
struct ScaledLayer {
  int layer = 0;
  Doubles scale;
  Doubles offset;

  bool has_no_offset() const;
  bool keeps_order() const;
  bool is_uniform() const;
  bool is_plain() const { return is_uniform() && scale[0] == 1 && offset[0] == 0; }
};

/// Whether some type of that many bits holds them exactly.
bool are_short(const Doubles& numbers, int bits);

class Streamliner {
 public:
  Streamliner(const Network& model, const ExactOptions& options)
      : model_(model), options_(options), made_{Network(model.name()), {}, {}} {}
  ExactNetwork run(const std::vector<Type>& input_types) &&;

  /// An input of a layer of the model, with whatever scale it still has.
  const ScaledLayer& operand(const Layer& layer, int position = 0) const { return values_[layer.inputs[position]]; }
  /// That input, which is first given its true values, for good, unless its scale `passes` through the layer.
  const ScaledLayer& operand_passing(const Layer& layer, bool passes, int position = 0);
  /// The layer of the exact network that has that input's true values.
  int true_operand(const Layer& layer, int position = 0) { return operand_passing(layer, false, position).layer; }
  /// A layer of the exact network that has the values that `x` stands for.
  int apply_scale(const ScaledLayer& x, const Layer& named_after, int fewest_fraction_bits = kFewestInnerFractionBits);
  /// The same, as a new layer even if the scale does nothing.
  int emit_scale(const ScaledLayer& x, const Layer& named_after, int fewest_fraction_bits = kFewestInnerFractionBits);

  /// What a layer of the exact network can hold.
  Grid grid(int layer) const { return grids_[layer]; }
  bool is_reloadable() const { return options_.is_reloadable; }
  int curve_point() const { return options_.curve_point; }
  bool has_rounded() const { return !made_.inexact.empty(); }
  /// Whether every reader of a layer of the model is a FixedCast.
  bool only_casts_read(const Layer& layer) const;
  int score_fraction_bits(const Layer& forest) const;
  const Layer& model_layer(int index) const { return model_[index]; }
  /// The type of the next of the model's inputs.
  Type take_input_type() { return *next_input_type_++; }

  /// A layer to add to the exact network.
  struct Step {
    std::vector<int> inputs;
    Grid results;
    /// What it cannot do exactly, if anything, as in "its slope".
    std::string rounds = {};
    Type weights = {};
    std::optional<Type> bias = {};
    /// The kind to add, or null for that of the model's layer.
    KindPointer kind = {};
  };
  /// Adds a layer with the name of one of the model's.
  ScaledLayer emit(const Layer& layer, Step step);
  /// Adds a layer that the scale and offset of each input column pass through, to the columns that it fills.
  ScaledLayer emit_passing(const Layer& layer, const ScaledLayer& x, const Grid& results,
                           const std::function<int(int column)>& input_column);
  /// Adds a layer that multiplies negative values by these slopes.
  ScaledLayer emit_leak(const Layer& layer, const Doubles& slopes);

 private:
  const Network& model_;
  const ExactOptions& options_;
  ExactNetwork made_;
  std::vector<std::vector<int>> readers_ = model_.readers();
  std::vector<Type>::const_iterator next_input_type_;
  /// One for each layer of the model so far.
  std::vector<ScaledLayer> values_;
  /// One for each layer of the exact network.
  std::vector<Grid> grids_;
};

}  // namespace headrace::network
