#include "network/lower.hpp"

#include <algorithm>
#include <map>

#include "kernels/route.hpp"
#include "kernels/scale_columns.hpp"
#include "manager/op_timing.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

/// Returns how many values had to change.
std::size_t clip_to_type(std::vector<double>& values, Type type) {
  std::size_t clipped = 0;
  for (double& value : values) {
    const double inside = std::clamp(value, type.lowest(), type.highest());
    clipped += inside != value;
    value = inside;
  }
  return clipped;
}

class Lowering {
 public:
  Lowering(const Network& network, const Formats& formats, const Plan& plan)
      : network_(network), formats_(formats), plan_(plan), manager_(network.name()), clipped_(network.size()) {}

  Lowered run(const Target& target) && {
    for (int index = 0; index < network_.size(); ++index) sources_.push_back(add_layer(index));
    for (const int index : network_.outputs()) {
      const Layer& layer = network_[index];
      const Tiling tiling = host_tiling(layer, plan_.layers[index].out, plan_.interval);
      manager_.output(layer.name, as_endpoint(retiled(index, tiling)), layer.shape());
    }
    return {manager_.build(target), std::move(traces_), std::move(clipped_)};
  }

 private:
  /// Where a layer's values come from: a kernel, or the host's input of that layer.
  struct Source {
    int layer;
    std::optional<Endpoint> endpoint;
  };

  Type type_of(int layer) const { return formats_[layer].values.type; }

  template <class Params>
  KernelHandle add(const std::string& name, void (*describe)(Kernel&, const Params&), const Params& params) {
    return manager_.add(names_.take(name), [&](Kernel& k) { describe(k, params); });
  }

  void feed(const Source& from, const Endpoint& to) {
    if (from.endpoint) {
      manager_.connect(*from.endpoint, to);
    } else {
      manager_.input(network_[from.layer].name, to, network_[from.layer].shape());
    }
  }

  /// The host cannot be wired to itself.
  Endpoint as_endpoint(const Source& source) {
    if (source.endpoint) return *source.endpoint;
    const Tiling& tiling = plan_.layers[source.layer].out;
    const KernelHandle copy =
        add(network_[source.layer].name, kernels::fork, {type_of(source.layer), tiling.lanes(), tiling.words(), 1});
    feed(source, copy["x"]);
    return copy["y0"];
  }

  Source retiled(int layer, const Tiling& wanted) {
    const Tiling& have = plan_.layers[layer].out;
    if (same_stream(have, wanted)) return sources_[layer];
    const KernelHandle kernel = add(network_[layer].name + "_retile", kernels::retile, {type_of(layer), have, wanted});
    feed(sources_[layer], kernel["x"]);
    return {layer, kernel["y"]};
  }

  Source traced(int layer, const KernelHandle& kernel) {
    traces_.push_back({layer, kernel.name, plan_.layers[layer].out, formats_[layer].exponents});
    return {layer, kernel["y"]};
  }

  Source add_layer(int index) {
    const Layer& layer = network_[index];
    switch (layer.kind) {
      case Kind::Input: return add_input(index);
      case Kind::Dense: return fed(index, add(layer.name, kernels::cyclic_mac, mac_params(index)));
      case Kind::Activation: {
        const kernels::ActivationParams params{type_of(layer.inputs.front()), plan_.layers[index].in, layer.activation,
                                               formats_[index].values};
        return fed(index, add(layer.name, kernels::activation_unit, params));
      }
      case Kind::Flatten: return sources_[layer.inputs.front()];
      case Kind::Concatenate: return add_concatenation(index);
    }
    internal_error("unknown layer kind");
  }

  Source fed(int index, const KernelHandle& kernel) {
    feed(retiled(network_[index].inputs.front(), plan_.layers[index].in), kernel["x"]);
    manager_.duplicate(kernel, plan_.layers[index].copies);
    return traced(index, kernel);
  }

  Source add_input(int index) {
    const LayerFormats& formats = formats_[index];
    const bool is_unscaled = std::ranges::all_of(formats.exponents, [](int exponent) { return exponent == 0; });
    if (is_unscaled && formats.port == type_of(index)) return {index, std::nullopt};
    const KernelHandle kernel = add(network_[index].name + "_scale", kernels::scale_columns,
                                    {formats.port, plan_.layers[index].out, formats.exponents, formats.values});
    feed({index, std::nullopt}, kernel["x"]);
    return traced(index, kernel);
  }

  KernelHandle add_merge(int index, const kernels::ConcatenateParams& params) {
    const kernels::Merge merge = kernels::plan_merge(params.parts, params.to.column_lanes);
    merged_places_[index] = merge.places;
    std::vector<std::string> ports;
    for (std::size_t part = 0; part < params.parts.size(); ++part) ports.push_back(fmt::format("x{}", part));
    return manager_.add(names_.take(network_[index].name),
                        [&](Kernel& k) { kernels::follow_route(k, merge.route, params.type, ports); });
  }

  /// Puts the rows of the weights in the order that a merge gives the taps.
  static void follow_merge(kernels::MacParams& params, const std::vector<int>& places) {
    std::vector<double> ordered(places.size() * params.filters);
    for (std::size_t tap = 0; tap < places.size(); ++tap) {
      if (places[tap] >= 0)
        std::copy_n(&params.weights[places[tap] * params.filters], params.filters, &ordered[tap * params.filters]);
    }
    params.taps = static_cast<int>(places.size());
    params.weights = std::move(ordered);
  }

  Source add_concatenation(int index) {
    const Layer& layer = network_[index];
    kernels::ConcatenateParams params{.type = type_of(index), .to = plan_.layers[index].out};
    for (const int input : layer.inputs) params.parts.push_back(plan_.layers[input].out);
    const KernelHandle kernel =
        plan_.layers[index].merges ? add_merge(index, params) : add(layer.name, kernels::concatenate, params);
    for (std::size_t part = 0; part < layer.inputs.size(); ++part) {
      feed(sources_[layer.inputs[part]], kernel[fmt::format("x{}", part)]);
    }
    return {index, kernel["y"]};
  }

  kernels::MacParams mac_params(int index) {
    const Layer& layer = network_[index];
    const LayerFormats& formats = formats_[index];
    kernels::MacParams params{.rows = layer.rows,
                              .taps = layer.taps(),
                              .filters = layer.columns,
                              .weights = scaled_weights(network_, formats_, index),
                              .bias = scaled_bias(network_, formats_, index),
                              .x_type = type_of(layer.inputs.front()),
                              .weight_type = formats.weights,
                              .bias_type = formats.bias,
                              .activation = layer.activation,
                              .result = formats.values,
                              .folding = plan_.layers[index].folding};
    clipped_[index] = clip_to_type(params.weights, formats.weights);
    if (formats.bias) clipped_[index] += clip_to_type(params.bias, *formats.bias);
    if (plan_.layers[layer.inputs.front()].merges) follow_merge(params, merged_places_.at(layer.inputs.front()));
    return params;
  }

  const Network& network_;
  const Formats& formats_;
  const Plan& plan_;
  Manager manager_;
  UniqueNames names_;
  std::vector<Source> sources_;
  std::vector<Trace> traces_;
  std::vector<std::size_t> clipped_;
  std::map<int, std::vector<int>> merged_places_;
};

}  // namespace

Lowered lower(const Network& network, const Formats& formats, const Plan& plan, const Target& target) {
  return Lowering(network, formats, plan).run(target);
}

Plan fold_for(const Network& network, const Formats& formats, const Target& target, std::optional<int> interval) {
  const Type type = formats.front().values.type;
  return fold(network, {interval, type.is_float() ? float_adder_cycles(type, target) : 0});
}

}  // namespace headrace::network
