// A dense layer, activation(bias + row x weights), on each row alike. After a Gather of windows it is a convolution.
#pragma once

#include <cmath>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "kernels/nn/row_convolution.hpp"
#include "kernels/routing/route.hpp"
#include "network/precision/streamliner.hpp"
#include "network/precision/weight_grid.hpp"
#include "support/fail.hpp"

namespace headrace::network::layers {

/// Its weights are taps x filters, row-major.
struct Dense final : Weighted<Dense, FoldedKind> {
  Dense(std::vector<float> weights, std::vector<float> bias, const kernels::Activation& activation = {}, int groups = 1)
      : Weighted(std::move(weights)), bias(std::move(bias)), activation(activation), groups(groups) {}

  /// One for each filter.
  std::vector<float> bias;
  /// Any but softmax.
  kernels::Activation activation;
  /// The input's columns and the filters are both cut into this many runs, and a filter sees only its own run.
  int groups;
  /// LayerTraits::image_width, which is not saved.
  std::optional<int> image_width = {};
  /// Each weight has a binary point of its own, so together they may need more bits than a DSP has. It is not saved.
  bool has_own_points = false;

  std::string_view name() const override;
  static Dense read(const LayerRecord& record) {
    return {record.weights, record.bias, record.activation, record.groups};
  }
  void write(LayerRecord& record) const override {
    record.weights = weights;
    record.bias = bias;
    record.activation = activation;
    record.groups = groups;
  }
  std::string details() const override {
    return fmt::format("{} taps{}", taps(), groups > 1 ? fmt::format(" in each of {} groups", groups) : "");
  }

  int filters() const { return static_cast<int>(bias.size()); }
  int taps() const { return static_cast<int>(weights.size() / bias.size()); }
  /// The column of the input that a weight multiplies.
  int input_column(int weight) const { return weight % filters() / (filters() / groups) * taps() + weight / filters(); }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_finite(weights);
    require_finite(bias);
    const Function function = activation.function;
    if (function == Function::Softmax) fail("softmax must be a layer of its own");
    if (groups < 1 || bias.empty() || x.columns % groups != 0 || filters() % groups != 0 ||
        std::ssize(weights) != 1LL * x.columns / groups * filters())
      fail("{} weights do not join the {} columns of '{}' to {} filters", weights.size(), x.columns, x.name, filters());
    return {.role = groups > 1 ? Role::Channelwise : Role::Matrix,
            .rows = x.rows,
            .columns = filters(),
            .taps = taps(),
            .products_per_tap = 1,
            .filters_per_group = filters() / groups,
            .image_width = image_width,
            .activation = activation,
            .weight_use = WeightUse::Learned,
            .is_bounded = is_bounded(activation),
            // For these f(s x) = s f(x), so that scaling the weights scales the results.
            .takes_column_scales =
                function == Function::Linear || function == Function::Relu || function == Function::LeakyRelu};
  }

  FloatFunction float_reference(const Layer& layer) const override {
    return [&](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (int filter = 0; filter < layer.columns; ++filter) std::ranges::fill(y.column(filter), bias[filter]);
      const int each = layer.filters_per_group;
      for (int group = 0; group < groups; ++group) {
        add_product(y.some_columns(group * each, each), x[0].some_columns(group * layer.taps, layer.taps),
                    &weights[group * each], layer.columns);
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    if (activation.function != Function::Linear) return std::nullopt;
    Doubles y(layer.values());
    for (int row = 0; row < layer.rows; ++row) {
      double* const sums = &y[row * layer.columns];
      std::ranges::copy(bias, sums);
      for (int column = 0; column < layer.input_columns; ++column) {
        const double value = (*x[0])[row * layer.input_columns + column];
        const int first = column / layer.taps * layer.filters_per_group;
        const float* const factors = &weights[column % layer.taps * layer.columns];
        for (int filter = first; value != 0 && filter < first + layer.filters_per_group; ++filter)
          sums[filter] += value * factors[filter];
      }
    }
    return y;
  }

  ValueRange range(const TypedLayer& typed, const std::vector<ValueRange>& x) const override {
    const LayerFormats& formats = typed.formats();
    std::vector<ValueRange> sums;
    for (const float start : bias)
      sums.push_back(ValueRange{start, start}.as_stored(formats.bias.value_or(formats.weights)));
    for (std::size_t i = 0; i < weights.size(); ++i)
      sums[i % sums.size()] =
          sums[i % sums.size()] + x[0] * ValueRange{weights[i], weights[i]}.as_stored(formats.weights);
    ValueRange all = sums.front();
    for (const ValueRange& sum : sums) all = all.joined(sum);
    return all;
  }

  int exact_fraction_bits(const TypedLayer& typed, int) const override {
    const LayerFormats& formats = typed.formats();
    return std::max(typed.input_type().fraction_bits() + formats.weights.fraction_bits(),
                    formats.bias.value_or(Type()).fraction_bits());
  }

  /// The sums of values on the grid `x`, whose finest step is 2^-point.
  Grid sum_grid(const Grid& x, int point) const {
    std::vector<Grid> sums;
    for (const float start : bias) sums.push_back({start, start, point});
    for (std::size_t i = 0; i < weights.size(); ++i)
      sums[i % sums.size()] = sums[i % sums.size()] + x * Grid{weights[i], weights[i], point - x.point};
    Grid all = sums.front();
    for (const Grid& sum : sums) all = all.with(sum);
    return all;
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    using kernels::kNarrowOperandBits;
    const ScaledLayer& x = exact.operand(layer);
    if (has_own_points && are_short(widened(weights), kWidestOwnBits) && are_short(widened(bias), kWidestOwnBits))
      return streamline_as_it_is(exact, layer);
    const Grid in = exact.grid(x.layer);
    Doubles factors = widened(weights);
    Doubles starts = widened(bias);
    for (int i = 0; i < std::ssize(factors); ++i) {
      starts[i % layer.columns] += factors[i] * x.offset[input_column(i)];
      factors[i] *= x.scale[input_column(i)];
    }
    const std::optional<Doubles> steps = find_steps(factors, layer.columns);
    // Scales that would take quantised weights off their grid, as a batch norm's do, get a layer of their own.
    if (!steps && !x.is_plain() && find_steps(widened(weights), layer.columns)) {
      exact.true_operand(layer);
      return streamline(exact, layer);
    }
    const bool defers_scale = steps && !are_short(factors, kNarrowOperandBits);
    const bool defers_bias = defers_scale || (steps && !are_short(starts, kFloatDigits));
    for (std::size_t i = 0; defers_scale && i < factors.size(); ++i)
      factors[i] = std::nearbyint(factors[i] / (*steps)[i % steps->size()]);
    Dense whole(narrowed(factors), defers_bias ? std::vector<float>(starts.size()) : narrowed(starts), activation,
                groups);
    whole.image_width = image_width;

    // Narrow values leave the multiplier's wide side to the weights.
    const Type weight_type = kernels::fitting_type(
        widened(whole.weights), in.width() < kNarrowOperandBits ? kFloatDigits + 1 : kNarrowOperandBits);
    const Type bias_type = kernels::exact_type(widened(whole.bias));
    const bool has_bias = kernels::largest_magnitude(widened(whole.bias)) > 0;
    const bool is_exact =
        steps || (!has_bias && kernels::exact_type_within(factors, weight_type.width() + 1) == weight_type);
    const int product_point = in.point + weight_type.fraction_bits();
    const Grid sums =
        whole.sum_grid(in, steps && has_bias ? std::max(product_point, bias_type.fraction_bits()) : product_point);
    ScaledLayer y = exact.emit(layer, {.inputs = {x.layer},
                                       .results = is_exact ? sums : sums.rounded(),
                                       .rounds = is_exact ? "" : "weights that are not quantised to 18 bits or fewer",
                                       .weights = weight_type,
                                       .bias = steps && has_bias ? std::optional(bias_type) : std::nullopt,
                                       .kind = shared_kind(std::move(whole))});
    if (defers_scale) y.scale = *steps;
    if (defers_bias) y.offset = starts;
    return y;
  }

  Doubles scaled_weights(const TypedLayer& typed) const override {
    const std::vector<int>& before = typed.input_formats().exponents;
    const std::vector<int>& after = typed.formats().exponents;
    Doubles scaled = widened(weights);
    for (int i = 0; i < std::ssize(scaled); ++i)
      scaled[i] = std::ldexp(scaled[i], after[i % filters()] - before[input_column(i)]);
    return scaled;
  }

  Doubles scaled_bias(const TypedLayer& typed) const override {
    Doubles scaled = widened(bias);
    for (int filter = 0; filter < filters(); ++filter)
      scaled[filter] = std::ldexp(scaled[filter], typed.formats().exponents[filter]);
    return scaled;
  }

  std::optional<Doubles> input_gains(const Layer& layer, const std::vector<int>& exponents) const override {
    Doubles gains(layer.input_columns);
    for (int i = 0; i < std::ssize(weights); ++i) {
      double& gain = gains[input_column(i)];
      gain = std::max(gain, std::ldexp(std::abs(double{weights[i]}), exponents[i % layer.columns]));
    }
    const double largest = std::ranges::max(gains);
    for (double& gain : gains) gain = largest > 0 ? gain / largest : 1;
    return gains;
  }

  kernels::MacParams mac_params(const TypedLayer& typed, const kernels::Folding& folding) const {
    const LayerFormats& formats = typed.formats();
    kernels::MacParams params = mac_shape(typed.layer(), folding);
    params.x_type = typed.input_type();
    params.weights = typed.held_weights();
    params.bias = formats.bias ? clipped_to(typed.scaled_bias(), *formats.bias) : typed.scaled_bias();
    params.weight_type = formats.weights;
    params.bias_type = formats.bias;
    params.activation = activation;
    params.result = formats.values;
    params.host_name = typed.host_name();
    params.fuses = formats.fuses;
    return params;
  }

  Arithmetic arithmetic(const TypedLayer& typed) const override {
    const kernels::MacParams params = mac_params(typed, {});
    return {params.x_type, mac_sum_type(params), typed.formats().is_reloadable ? Doubles() : params.weights};
  }

  Stream finish_sum(Kernel& k, const TypedLayer& typed, const Stream& sum, const kernels::TilePosition& position,
                    const kernels::Epilogue& epilogue) const override {
    return epilogue(k, kernels::activate(k, sum, activation, typed.formats().values), position);
  }

  /// The activation has left the sums in the layer's format.
  Stream lower(Kernel&, const TypedLayer&, const std::vector<Stream>& x, const kernels::TilePosition&) const override {
    return x[0];
  }

  void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                const kernels::Epilogue& epilogue) const override {
    if (choice.row_cycles) {
      const kernels::MacParams params = mac_params(typed, {.cascade = choice.folding.cascade});
      return row_convolution(k, {params, choice.row_width, *choice.row_cycles, choice.row_windows}, epilogue);
    }
    kernels::MacParams params = mac_params(typed, choice.folding);
    if (groups > 1) return channelwise(k, params, kernels::Reduction::Weighted, epilogue);
    if (!choice.tap_places.empty()) follow_merge(params, choice.tap_places);
    mac_with_epilogue(k, params, epilogue);
  }

 private:
  static constexpr int kWidestOwnBits = 40;

  ScaledLayer streamline_as_it_is(Streamliner& exact, const Layer& layer) const {
    const int x = exact.true_operand(layer);
    // A cast adds the bias in the adder that rounds.
    const bool defers_bias = !exact.is_reloadable() && exact.only_casts_read(layer);
    Dense own = *this;
    if (defers_bias) std::ranges::fill(own.bias, 0.0F);
    const Type weight_type = kernels::exact_type(widened(weights));
    const Type bias_type = kernels::exact_type(widened(own.bias));
    const int point = std::max(exact.grid(x).point + weight_type.fraction_bits(), bias_type.fraction_bits());
    const Grid sums = own.sum_grid(exact.grid(x), point);
    ScaledLayer y = exact.emit(layer, {.inputs = {x},
                                       .results = sums,
                                       .weights = weight_type,
                                       .bias = bias_type,
                                       .kind = shared_kind(std::move(own))});
    if (defers_bias) y.offset = widened(bias);
    return y;
  }

  /// Puts the rows of the weights in the order that a merge gives the taps.
  static void follow_merge(kernels::MacParams& params, const std::vector<int>& places) {
    Doubles ordered(places.size() * params.filters);
    for (std::size_t tap = 0; tap < places.size(); ++tap) {
      if (places[tap] != kernels::Merge::kPadding)
        std::copy_n(&params.weights[places[tap] * params.filters], params.filters, &ordered[tap * params.filters]);
    }
    params.taps = static_cast<int>(places.size());
    params.weights = std::move(ordered);
  }
};

}  // namespace headrace::network::layers
