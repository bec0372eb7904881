// One node of a network: its kind, with that kind's own parameters, and the traits that the passes go by.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::network {

using kernels::Activation;
using kernels::Function;
using Shape = std::vector<int>;

constexpr long long kMostLayerValues = 1 << 24;

/// How a layer's results depend on its inputs. That decides which kernel it goes into, and how it can be folded.
enum class Role {
  Input,
  /// Rearranges one input. It has no kernel, and becomes part of the wiring.
  Gather,
  /// Puts its inputs side by side.
  Join,
  /// Each result comes from the value in its place, so the layer can end the kernel before it.
  Elementwise,
  /// Each result comes from the values in its place in several inputs.
  Pairwise,
  /// Each row of results comes from that row of each input, which must arrive in one word.
  WholeRows,
  /// Each result is a weighted sum of its whole row.
  Matrix,
  /// Each result reduces a run of its row: a grouped convolution, a pool, or a product of two inputs.
  Channelwise,
  /// Each row of results also depends on the row before.
  Recurrent,
  /// Each result adds up trees, all of which read a whole row that must arrive in one word.
  Trees,
};

/// What becomes of LayerKind::stored_weights().
enum class WeightUse {
  None,
  /// Trained numbers, which take the weight type that the user names.
  Learned,
  /// Scale factors, whose binary point is chosen to suit them.
  Factors,
};

/// What a kind's shape rule says of one layer. For each event the layer gives a matrix, whose columns are the channels.
struct LayerTraits {
  Role role = Role::Input;
  int rows = 1;
  int columns = 1;
  /// The values that go into one sum, and the products that each of them takes for one result.
  int taps = 1;
  int products_per_tap = 0;
  /// In a channelwise layer, the neighbouring filters that read the same taps.
  int filters_per_group = 1;
  /// For a convolution over two or more axes: the pixels of its result along the last.
  std::optional<int> image_width = {};
  /// The function that ends the layer.
  Activation activation = {};
  WeightUse weight_use = WeightUse::None;
  /// Each result is one of the inputs' values, so that they all share a type.
  bool passes_values = false;
  /// Its taps are compared, and not added.
  bool finds_max = false;
  /// Its results are plain sums of its inputs' values.
  bool only_adds = false;
  /// Its results lie between -1 and 1, whatever the events.
  bool is_bounded = false;
  /// Each column of its results can be scaled by a power of two for nothing.
  bool takes_column_scales = false;
  /// It is a cast or a comparison, which a last bit of its argument can tip, so the scales before it are not merged.
  bool needs_exact_argument = false;
  /// Its results are whole numbers from 0 to this.
  std::optional<int> largest_index = {};
  /// Its input holds indices into a table of this many rows.
  std::optional<int> table_rows = {};
  /// An input's shape for one event, as the host sees it, if that is not rows x columns.
  Shape host_shape = {};
};

/// What the model's file calls a layer.
struct Origin {
  std::string name;
  std::string type;
};

class LayerKind;
using KindPointer = std::shared_ptr<const LayerKind>;

struct Layer : LayerTraits {
  std::string name = {};
  /// Earlier layers.
  std::vector<int> inputs = {};
  KindPointer kind = {};
  /// The file's layers that went into this one, first to last. They are not saved.
  std::vector<Origin> origins = {};
  /// The columns of its first input.
  int input_columns = 0;

  /// Its parameters, or null if it is of another kind.
  template <class Kind>
  const Kind* as() const {
    return dynamic_cast<const Kind*>(kind.get());
  }

  int values() const { return rows * columns; }
  long long products() const { return 1LL * values() * taps * products_per_tap; }
  Shape shape() const { return !host_shape.empty() ? host_shape : rows == 1 ? Shape{columns} : Shape{rows, columns}; }
  bool is_input() const { return role == Role::Input; }
  bool is_routing() const { return role == Role::Gather || role == Role::Join; }
  bool is_softmax() const { return activation.function == Function::Softmax; }
  /// Whether its kind is a FoldedKind.
  bool has_taps() const {
    return role == Role::Matrix || role == Role::Channelwise || role == Role::Recurrent || role == Role::Trees;
  }
  /// Whether it is a dense layer or a convolution, grouped or not.
  bool is_dense() const { return products_per_tap > 0 && role != Role::Recurrent && weight_use != WeightUse::None; }
  bool suits_row_units() const { return role == Role::Matrix && image_width; }
};

}  // namespace headrace::network
