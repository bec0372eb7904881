// What a kind of layer must supply. Each file in network/layers/ is one kind; docs/architecture.md tells how to add
// one.
#pragma once

#include <functional>
#include <string_view>

#include "kernels/nn/elementwise.hpp"
#include "manager/device/family.hpp"
#include "network/ir/float_block.hpp"
#include "network/ir/formats.hpp"
#include "network/ir/layer_record.hpp"
#include "network/ir/value_range.hpp"

namespace headrace::network {

class Streamliner;
struct ScaledLayer;

using Doubles = std::vector<double>;
using Sources = std::vector<const Layer*>;
/// Computes a block of results `y` from the blocks of the inputs, short of the layer's activation.
using FloatFunction = std::function<void(const std::vector<FloatBlock>& x, const FloatBlock& y)>;

/// A kind also has `static Kind read(const LayerRecord&)`, which undoes write().
class LayerKind {
 public:
  virtual ~LayerKind() = default;

  /// A kind only declares this. The build defines it as the name of the kind's file, which network.json stores.
  virtual std::string_view name() const = 0;
  /// The shape rule. It fails if the parameters do not suit these inputs.
  virtual LayerTraits traits(const Sources& inputs) const = 0;
  virtual void write(LayerRecord& record) const = 0;
  /// The parameters in a few words, for the printed network.
  virtual std::string details() const { return ""; }

  // References. They must share no arithmetic with lower().

  /// The function may keep a reference to the layer.
  virtual FloatFunction float_reference(const Layer& layer) const = 0;
  /// One event's results in doubles, to check a layer that streamline() calls exact: float32 could not show a last bit.
  /// A kind that always rounds gives nothing.
  virtual std::optional<Doubles> exact_reference(const Layer&, const std::vector<const Doubles*>& /*x*/) const {
    return std::nullopt;
  }

  // Ranges and number formats.

  /// Bounds on its results before its activation and any rounding, from bounds on each input.
  virtual ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const = 0;
  /// The fraction bits that lose nothing of those results. `usual` are those of the configuration's default type.
  virtual int exact_fraction_bits(const TypedLayer& typed, int /*usual*/) const {
    return typed.input_type().fraction_bits();
  }
  /// Adds the layer to the whole-number form of a quantised model.
  virtual ScaledLayer streamline(Streamliner& exact, const Layer& layer) const = 0;
  /// The numbers that are stored in the type LayerFormats::weights; null if there are none.
  virtual const std::vector<float>* stored_weights() const { return nullptr; }
  /// A copy with other such numbers, to try what rounding them does.
  virtual KindPointer with_weights(const std::vector<float>& weights) const;
  /// Those numbers and the biases, with the scales of the columns on both sides folded in.
  virtual Doubles scaled_weights(const TypedLayer& typed) const;
  virtual Doubles scaled_bias(const TypedLayer&) const { return {}; }
  /// For a layer that passes values on: the column of its inputs, laid side by side, that fills each of its own, or
  /// kernels::kZeroValue. Nothing if some column mixes several.
  virtual std::optional<std::vector<int>> passed_columns(const Network&, const Layer&) const { return std::nullopt; }
  /// How much each input column weighs in the results, which are scaled by these exponents, as a share of the most.
  /// Nothing if the inputs must keep their true values.
  virtual std::optional<Doubles> input_gains(const Layer&, const std::vector<int>& /*exponents*/) const {
    return std::nullopt;
  }

  // Hardware. The planner finds the cost of a lane by building one.

  /// A word of results in the layer's own format, from a word of each input; for a FoldedKind, from its activated sums.
  /// Layers that only move values are part of the wiring, and are never asked.
  virtual Stream lower(Kernel& k, const TypedLayer& typed, const std::vector<Stream>& x,
                       const kernels::TilePosition& position) const;
};

/// What the planner needs to know to price a FoldedKind's multipliers and adders.
struct Arithmetic {
  /// What a weight is multiplied by, and the type that the products are added in.
  Type operand;
  Type sum;
  /// The weights, if a fully unrolled kernel has them as constants, and else none.
  Doubles constant_weights = {};
  /// What the operand is multiplied by, if that is no weight.
  std::optional<Type> second_operand = {};
};

/// What one row's trees take, short of the adders of their leaves.
struct TreeCost {
  Resources resources;
  double cycles = 0;
};

/// How the planner has folded one kernel.
struct KernelChoice {
  kernels::Folding folding = {};
  /// The ticks that a recurrence waits for its own state.
  int loop_cycles = 0;
  /// If the taps arrive through a merge: their order, as in kernels::Merge::places.
  std::vector<int> tap_places = {};
  /// If a convolution is built as row units: their cycles, windows and width, as in kernels::RowConvolutionParams.
  std::optional<int> row_cycles = {};
  std::vector<int> row_windows = {};
  int row_width = 1;
};

/// A kind whose results each reduce many taps, and which has a kernel of its own for the planner to fold.
class FoldedKind : public LayerKind {
 public:
  virtual Arithmetic arithmetic(const TypedLayer& typed) const = 0;
  /// What the kernel does with one finished sum, for the planner to price.
  virtual Stream finish_sum(Kernel& k, const TypedLayer& typed, const Stream& sum,
                            const kernels::TilePosition& position, const kernels::Epilogue& epilogue) const = 0;
  /// The kernel's ticks for one event.
  virtual long long ticks(const Layer& layer, const kernels::Folding& folding, int loop_cycles) const;
  /// For trees: their estimated cost at any folding. It may keep references to the layer and to the shapes.
  virtual std::function<TreeCost(const kernels::Folding&)> tree_costs(const TypedLayer&, const MemoryShapes&) const {
    return {};
  }
  /// For a recurrence or trees: the smallest kernel that has its whole feedback loop, for the planner to time.
  virtual void describe_loop(Kernel&, const TypedLayer&, int /*interleave*/) const {}
  /// The whole kernel, from port "x" to port "y". `epilogue` is lower() and the layers that are fused after it.
  virtual void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                        const kernels::Epilogue& epilogue) const = 0;
};

/// Gives the kind `Self` a field of stored weights.
template <class Self, class Base = LayerKind>
struct Weighted : Base {
  explicit Weighted(std::vector<float> weights) : weights(std::move(weights)) {}

  std::vector<float> weights;

  const std::vector<float>* stored_weights() const final { return &weights; }
  KindPointer with_weights(const std::vector<float>& others) const final {
    const auto copy = std::make_shared<Self>(static_cast<const Self&>(*this));
    copy->weights = others;
    return copy;
  }
};

/// The layer must have taps.
inline const FoldedKind& folded_kind(const Layer& layer) { return static_cast<const FoldedKind&>(*layer.kind); }

/// Fails if the record names no kind.
KindPointer read_kind(const LayerRecord& record);

// Checks that shape rules share.

/// Fails unless the parameters suit the inputs.
void require_fit(bool fits, const Sources& inputs);
/// Fails unless there is just one.
const Layer& only_input(const Sources& inputs);
void require_equal_rows(const Sources& inputs);
void require_finite(const std::vector<float>& numbers);
/// "Numbers" that go with a matrix are one for all of it, one for each column, or one for each value.
void require_numbers(const std::vector<float>& numbers, const Sources& inputs);
/// The same for a count of anything.
void require_period(std::size_t count, const Sources& inputs);
/// Fails unless a double holds every value of all these types.
void require_exact_span(const kernels::ValueTypes& types);
bool is_bounded(const Activation& activation);

/// The one of such numbers that goes with the value at a row-major place.
inline float number_at(const std::vector<float>& numbers, std::size_t place) { return numbers[place % numbers.size()]; }

/// One event of a layer, from a function of each row-major place.
template <class ValueAt>
Doubles each_value(const Layer& layer, const ValueAt& value_at) {
  Doubles y(layer.values());
  for (int place = 0; place < layer.values(); ++place) y[place] = value_at(place);
  return y;
}

/// A kernel's sizes, with no types or weights.
inline kernels::MacParams mac_shape(const Layer& layer, const kernels::Folding& folding) {
  return {.rows = layer.rows, .taps = layer.taps, .filters = layer.columns, .folding = folding};
}

}  // namespace headrace::network
