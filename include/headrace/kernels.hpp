// The kernel library: activations, dense layers, block storage and routing.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "headrace/kernel.hpp"

/// Ready-made kernels, written in the public language. Each reads port "x" and writes port "y" unless it says
/// otherwise. A type in a parameter struct is that of one lane. The structs may gain members, so name the ones you set.
namespace headrace::kernels {

/// A number format, and how values are brought into it.
struct Format {
  Type type = Type::float32();
  Rounding rounding = Rounding::HalfUp;
  Overflow overflow = Overflow::Saturate;
};

/// How a matrix travels on a stream: a block of row_lanes x column_lanes a word. Blocks, and the lanes within one,
/// go in row-major order. Lanes past the matrix's edge are padding.
struct Tiling {
  int rows = 1;
  int columns = 1;
  int row_lanes = 1;
  int column_lanes = 1;

  int row_groups() const { return (rows + row_lanes - 1) / row_lanes; }
  int column_groups() const { return (columns + column_lanes - 1) / column_lanes; }
  int lanes() const { return row_lanes * column_lanes; }
  int words() const { return row_groups() * column_groups(); }
  /// Where a value travels, counted as word * lanes() + lane.
  int position(int row, int column) const {
    const int word = row / row_lanes * column_groups() + column / column_lanes;
    return word * lanes() + row % row_lanes * column_lanes + column % column_lanes;
  }

  bool operator==(const Tiling&) const = default;
};

// Activations. The argument and the result are both fixed point or both floats.

enum class Function {
  Linear,
  Relu,
  LeakyRelu,
  Tanh,
  Sigmoid,
  Softmax,
  Elu,
  Softplus,
  Softsign,
  Exp,
  Log,
  Erf,
  Clip,
  HardSigmoid,
  Sqrt,
};

struct Activation {
  Function function = Function::Linear;
  /// A leaky ReLU's slope below zero, an ELU's alpha, or the slope of a hard sigmoid, which is slope * x + offset kept
  /// between 0 and 1.
  double slope = 0;
  double offset = 0;
  /// The bounds of a Clip.
  double low = 0;
  double high = 0;

  bool operator==(const Activation&) const = default;
};

Stream relu(const Stream& x, const Format& result);
/// The argument is brought into the result's format first, so that the multiplier stays narrow.
Stream leaky_relu(Kernel& k, const Stream& x, double slope, const Format& result);
Stream tanh(Kernel& k, const Stream& x, const Format& result);
Stream sigmoid(Kernel& k, const Stream& x, const Format& result);
/// The softmax over the lanes. A lane below the largest argument is always below the largest result.
Stream softmax(Kernel& k, const Stream& x, const Format& result);
Stream activate(Kernel& k, const Stream& x, const Activation& activation, const Format& result);

struct ActivationParams {
  Type type;
  /// Softmax works within each row, so it needs whole rows in a word.
  Tiling tiling = {};
  Activation activation = {};
  Format result = {};
};

void activation_unit(Kernel& k, const ActivationParams& p);

// Dense layers and 1x1 convolutions. A tap is one input of a dot product, and a filter is one output (a neuron).

enum class LoopOrder {
  /// A row waits in a cyclic RAM while the filters pass. Results leave one group at a time.
  FiltersOuter,
  /// Every filter has a running sum. Inputs are used as they arrive, and results leave together at the end.
  TapsOuter,
};

/// How much of a layer is built side by side; the rest takes turns on the same hardware. The kernel has row_lanes x
/// filter_lanes x tap_lanes multipliers. Lanes need not divide their extents.
struct Folding {
  int row_lanes = 1;
  int filter_lanes = 1;
  int tap_lanes = 1;
  LoopOrder order = LoopOrder::FiltersOuter;
  /// The fewest ticks between two additions to one sum. Floats need their adder's pipeline depth.
  int interleave = 1;
  /// The most products that chain through their DSPs' adders, as in matmul().
  int cascade = 4;
};

struct MacParams {
  int rows = 1;
  int taps = 1;
  int filters = 1;
  /// A matrix of taps x filters, row-major.
  std::vector<double> weights = {};
  /// A bias for each filter, or none at all.
  std::vector<double> bias = {};
  Type x_type = Type::float32();
  Type weight_type = Type::float32();
  /// If this is absent, a fixed-point bias is rounded to the products' binary point.
  std::optional<Type> bias_type = std::nullopt;
  /// Any activation but softmax, which needs a whole row at once.
  Activation activation = {};
  Format result = {};
  Folding folding = {};
  /// With a name here, the weights and biases are the host memories NAME.weights and NAME.bias, and the sums are wide
  /// enough for any contents. Fixed point then needs a `bias_type`.
  std::string host_name = {};
  /// For floats: each product joins its sum in a fused multiply-add, which rounds once. Several tap lanes do so in
  /// chains of four, which are then added.
  bool fuses = false;

  Tiling x_tiling() const { return {rows, taps, folding.row_lanes, folding.tap_lanes}; }
  Tiling y_tiling() const { return {rows, filters, folding.row_lanes, folding.filter_lanes}; }
};

/// y[row][filter] = activation(bias[filter] + sum over taps of x[row][tap] * weights[tap][filter]).
/// Fixed-point sums are exact, so folding changes no bit of them.
void cyclic_mac(Kernel& k, const MacParams& p);

// Element-wise RAM storage.

/// A store of `blocks` vectors with one RAM for each lane, so that a whole block is written and read in a tick.
/// Gives block `read_index` as earlier ticks left it, and zeros if none wrote it.
Stream elementwise_ram(Kernel& k, int blocks, const Operand& write_index, const Stream& block, const Operand& write,
                       const Operand& read_index);

struct BlockStoreParams {
  Type type;
  Tiling tiling = {};
  /// The blocks to give out, by their place in the input. They may repeat or be left out.
  std::vector<int> read_order = {};
};

void block_store(Kernel& k, const BlockStoreParams& p);

// Routing. Padding is ignored on the way in, and zero on the way out.

struct RetileParams {
  Type type;
  Tiling from = {};
  Tiling to = {};
};

/// The same values in the same row-major order, with another shape or other blocks.
void retile(Kernel& k, const RetileParams& p);

struct FlattenParams {
  Type type;
  Tiling from = {};
  int lanes = 1;
};

void flatten(Kernel& k, const FlattenParams& p);

struct ConcatenateParams {
  Type type;
  /// The matrices on ports "x0", "x1" and so on. Each is first reshaped to the rows of `to`.
  std::vector<Tiling> parts = {};
  Tiling to = {};
};

/// Joins matrices side by side.
void concatenate(Kernel& k, const ConcatenateParams& p);

struct ForkParams {
  Type type;
  int lanes = 1;
  int words = 1;
  int ways = 2;
};

/// Copies "x" to "y0", "y1" and so on.
void fork(Kernel& k, const ForkParams& p);

struct WidthParams {
  Type type;
  int in_lanes = 1;
  int out_lanes = 1;
  /// The number of values in one event. Both lane counts must divide it.
  int values = 1;
};

/// Regroups port "in" into words of another width on port "out".
void convert_width(Kernel& k, const WidthParams& p);

}  // namespace headrace::kernels
