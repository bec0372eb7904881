// The dot product of each run of a row's columns with the same run of a second matrix. With a Gather before each input
// it is any product of two activations.
#pragma once

#include <numeric>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network::layers {

struct Product final : FoldedKind {
  explicit Product(int channels) : channels(channels) {}

  /// The runs in a row.
  int channels;

  std::string_view name() const override;
  static Product read(const LayerRecord& record) { return Product(record.columns); }
  void write(LayerRecord&) const override {}

  LayerTraits traits(const Sources& inputs) const override {
    require_equal_rows(inputs);
    const Layer& x = *inputs.front();
    require_fit(inputs.size() == 2 && x.columns == inputs[1]->columns && channels > 0 && x.columns % channels == 0,
                inputs);
    return {.role = Role::Channelwise,
            .rows = x.rows,
            .columns = channels,
            .taps = x.columns / channels,
            .products_per_tap = 1};
  }

  FloatFunction float_reference(const Layer& layer) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      std::ranges::fill(y.all(), 0.0F);
      for (int column = 0; column < layer.input_columns; ++column) {
        const std::span<float> sums = y.column(column / layer.taps);
        const float* const a = x[0].column(column).data();
        const float* const b = x[1].column(column).data();
        for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += a[i] * b[i];
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) {
      const std::span run = std::span(*x[0]).subspan(at * layer.taps, layer.taps);
      return std::inner_product(run.begin(), run.end(), x[1]->begin() + at * layer.taps, 0.0);
    });
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    const double count = typed.layer().taps;
    return x[0] * x[1] * ValueRange{count, count};
  }

  int exact_fraction_bits(const TypedLayer& typed, int) const override {
    return typed.input_type(0).fraction_bits() + typed.input_type(1).fraction_bits();
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    const auto passes = [&](int position) {
      return exact.operand(layer, position).is_uniform() && exact.operand(layer, position).has_no_offset();
    };
    const ScaledLayer& a = exact.operand_passing(layer, passes(0), 0);
    const ScaledLayer& b = exact.operand_passing(layer, passes(1), 1);
    const double count = layer.taps;
    ScaledLayer y =
        exact.emit(layer, {{a.layer, b.layer}, exact.grid(a.layer) * exact.grid(b.layer) * Grid{count, count, 0}});
    std::ranges::fill(y.scale, a.scale[0] * b.scale[0]);
    return y;
  }

  Arithmetic arithmetic(const TypedLayer& typed) const override {
    const Type a = typed.input_type(0);
    const Type b = typed.input_type(1);
    const Type product = a.is_float() ? a : Type::fixed(a.width() + b.width(), a.integer_bits() + b.integer_bits());
    return {.operand = a, .sum = kernels::type_of_sum(product, typed.layer().taps), .second_operand = b};
  }

  Stream finish_sum(Kernel& k, const TypedLayer&, const Stream& sum, const kernels::TilePosition& position,
                    const kernels::Epilogue& epilogue) const override {
    return epilogue(k, sum, position);
  }

  Stream lower(Kernel&, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition&) const override {
    return typed.to_result(x[0]);
  }

  void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                const kernels::Epilogue& epilogue) const override {
    kernels::MacParams params = mac_shape(typed.layer(), choice.folding);
    params.x_type = typed.input_type(0);
    params.weight_type = typed.input_type(1);
    channelwise(k, params, kernels::Reduction::Products, epilogue);
  }
};

}  // namespace headrace::network::layers
