// Follows hls4ml's rules for which setting reaches a layer, and infers `auto` types from worst-case ranges.
#include "network/precision/hls4ml_formats.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "network/layers/dense.hpp"
#include "network/layers/prelu.hpp"

namespace headrace::network {
namespace {

/// Values pass through doubles.
constexpr int kWidestInferredBits = 53;
/// Where hls4ml would fall back on its default, a result keeps the low bits that one DSP can still take.
constexpr int kOneDspValueBits = 25;
constexpr int kInferredCurveFractionBits = 16;

/// The sign counts as an integer bit.
int integer_bits_to_hold(const ValueRange& range, int fraction_bits) {
  const double step = std::ldexp(1, -fraction_bits);
  return kernels::magnitude_bits(std::max({range.high + step, -range.low - step, step})) + 1;
}

Type signed_type_of(int integer_bits, int fraction_bits) {
  return Type::fixed(std::clamp(integer_bits + fraction_bits, 2, kWidestInferredBits), integer_bits);
}

Type type_holding_both(Type a, Type b) {
  if (a == b) return a;
  const auto with_sign = [](Type type) { return type.integer_bits() + (type.is_signed() ? 0 : 1); };
  return signed_type_of(std::max(with_sign(a), with_sign(b)), std::max(a.fraction_bits(), b.fraction_bits()));
}

class ConfiguredFormats {
 public:
  ConfiguredFormats(const Network& network, const Format& base, Hls4mlConfig& config, const InputTypes& inputs,
                    double growth)
      : network_(network),
        base_(base),
        config_(config),
        inputs_(inputs),
        growth_{growth, growth},
        readers_(network.readers()),
        groups_(type_groups(network)),
        formats_(uniform_formats(network, base)),
        ranges_(network.size()) {}

  Formats choose() && {
    for (int index = 0; index < network_.size(); ++index) {
      choose_weights(index);
      choose_results(index);
    }
    for (const std::vector<int>& group : groups_) {
      Type shared = formats_[group.front()].values.type;
      for (const int layer : group) shared = type_holding_both(shared, formats_[layer].values.type);
      for (const int layer : group) formats_[layer].values.type = shared;
    }
    fit_indices(network_, formats_);
    for (const int input : network_.inputs()) {
      if (inputs_.forced && formats_[input].port != *inputs_.forced)
        set_format(network_, formats_, input, {*inputs_.forced});
    }
    for (int index = 0; index < network_.size(); ++index) mark_results(index);
    return std::move(formats_);
  }

 private:
  using Setting = Hls4mlConfig::Setting;

  /// The model's default stands aside for `base_`, which may come from a flag.
  Setting* lookup(const Hls4mlLayer& layer, const std::vector<std::string>& keys) {
    Setting* setting = config_.precision(layer, keys);
    return setting != nullptr && setting->format && setting == config_.model_precision("default") ? nullptr : setting;
  }

  /// For `auto`, hls4ml takes its default. That gets more integer bits here if the numbers need them.
  Type parameter_type(Setting* setting, const std::vector<float>& numbers) const {
    if (setting == nullptr) return base_.type;
    setting->has_effect = true;
    if (setting->format) return setting->format->type;
    return widened_base(integer_bits_to_hold(ValueRange::of(numbers) * growth_, base_.type.fraction_bits()));
  }

  Type widened_base(int integer_bits) const {
    return signed_type_of(std::max(integer_bits, base_.type.integer_bits()), base_.type.fraction_bits());
  }

  void choose_weights(int index) {
    const Layer& layer = network_[index];
    if (layer.weight_use != WeightUse::Learned) return;
    const Hls4mlLayer first = hls4ml_layers(layer).front();
    formats_[index].weights = parameter_type(lookup(first, first.weight_keys), *layer.kind->stored_weights());
    if (const auto* dense = layer.as<layers::Dense>())
      formats_[index].bias = parameter_type(lookup(first, {"bias"}), dense->bias);
  }

  /// Of layers that became one, the last with an entry of its own decides. An `auto` ReLU leaves that to the one
  /// before.
  Setting* result_setting(int index) {
    const std::vector<Hls4mlLayer> parts = hls4ml_layers(network_[index]);
    Setting* fallback = nullptr;
    for (auto part = parts.rbegin(); part != parts.rend(); ++part) {
      Setting* setting = lookup(*part, part->result_keys);
      if (setting == nullptr) continue;
      if (!setting->is_for_all_layers() && (setting->format || !part->keeps_type)) return setting;
      if (fallback == nullptr || fallback->is_for_all_layers()) fallback = setting;
    }
    return fallback;
  }

  /// Whether it is only a step of one of the file's layers, as an average's sum is.
  bool is_inner_step(int index) const {
    const Layer& layer = network_[index];
    if (hls4ml_layers(layer).front().result_keys.empty()) return true;
    return !layer.origins.empty() && std::ranges::any_of(readers_[index], [&](int reader) {
      return reader != Network::kHostReader && !network_[reader].origins.empty() &&
             network_[reader].origins.front().name == layer.origins.back().name;
    });
  }

  void choose_results(int index) {
    const Layer& layer = network_[index];
    LayerFormats& own = formats_[index];
    if (layer.is_input()) return choose_input(index);
    std::vector<ValueRange> operands;
    for (const int input : layer.inputs) operands.push_back(ranges_[input]);
    const ValueRange argument = layer.kind->range({network_, formats_, index}, operands);
    const ValueRange range = range_after(layer.activation, argument);
    if (layer.passes_values) {
      own.values.type = formats_[layer.inputs.front()].values.type;
      for (const int input : layer.inputs)
        own.values.type = type_holding_both(own.values.type, formats_[input].values.type);
      ranges_[index] = range;
      return;
    }
    // A leaky ReLU's argument passes through the result's type.
    const ValueRange held = layer.activation.function == Function::LeakyRelu ? range.joined(argument) : range;
    const Setting* setting = result_setting(index);
    const bool is_exact_sum = own.values.type != base_.type && !layer.largest_index;
    const bool is_inferred = is_exact_sum || (setting != nullptr && (!setting->format || is_inner_step(index)));
    if (is_inferred) {
      own.values = inferred_format(index, layer.is_bounded ? held : held * growth_);
    } else if (setting != nullptr) {
      own.values = *setting->format;
    }
    const Type type = own.values.type;
    const double step = std::ldexp(1, -type.fraction_bits());
    const ValueRange rounded{std::floor(range.low / step) * step, std::ceil(range.high / step) * step};
    own.holds_worst_case = is_inferred && !layer.is_bounded && held.joined(rounded).fits(type);
    // A layer that shares its type may yet get a wider one, and then not overflow.
    ranges_[index] = held.joined(rounded).fits(type) ? rounded
                     : shares_its_type(index)        ? rounded.joined(ValueRange::of(type))
                                                     : ValueRange::of(type);
  }

  bool shares_its_type(int index) const {
    return std::ranges::any_of(groups_, [&](const std::vector<int>& group) {
      return std::ranges::count(group, index) > 0 &&
             std::ranges::count_if(group, [&](int layer) { return !network_[layer].passes_values; }) > 1;
    });
  }

  void choose_input(int index) {
    LayerFormats& own = formats_[index];
    const bool only_indexes = own.port != base_.type;
    if (inputs_.forced) {
      own.port = *inputs_.forced;
    } else if (const Setting* setting = result_setting(index); setting != nullptr && !only_indexes) {
      const auto known = inputs_.integer_bits.find(index);
      own.port = setting->format                       ? setting->format->type
                 : known != inputs_.integer_bits.end() ? widened_base(known->second)
                                                       : base_.type;
    }
    own.values.type = own.port;
    ranges_[index] = ValueRange::of(own.port);
  }

  Format inferred_format(int index, const ValueRange& range) {
    const Layer& layer = network_[index];
    const Function function = layer.activation.function;
    const int fewest = base_.type.fraction_bits();
    int fraction_bits = layer.kind->exact_fraction_bits({network_, formats_, index}, fewest);
    if (function == Function::LeakyRelu || function == Function::Clip) {
      fraction_bits = std::max(fraction_bits, kInferredCurveFractionBits);
    } else if (function != Function::Linear && function != Function::Relu) {
      fraction_bits = std::max(fewest, kInferredCurveFractionBits);
    }
    const bool is_activated = function != Function::Linear || layer.as<layers::Prelu>() != nullptr;
    const int room =
        (is_activated ? kOneDspValueBits : kWidestInferredBits) - integer_bits_to_hold(range, fraction_bits);
    fraction_bits = std::min(fraction_bits, std::max(fewest, room));

    const int needed = integer_bits_to_hold(range, fraction_bits);
    int integer_bits = std::min(needed, kWidestInferredBits - fraction_bits);
    if (Setting* most = config_.model_precision("maximum"); most != nullptr && most->format) {
      most->has_effect = true;
      integer_bits = std::min(integer_bits, most->format->type.integer_bits());
      fraction_bits = std::min(fraction_bits, most->format->type.width() - integer_bits);
    }
    // A curve's table may overshoot its bounds by a step.
    const bool may_overflow = integer_bits < integer_bits_to_hold(range, fraction_bits) || is_activated;
    return {signed_type_of(integer_bits, fraction_bits), Rounding::HalfUp,
            may_overflow ? Overflow::Saturate : Overflow::Wrap};
  }

  /// A setting that lost to another has had its way if it is `auto`, or if it asks for the same.
  void mark_results(int index) {
    const Layer& layer = network_[index];
    const Format& got = formats_[index].values;
    if (layer.role == Role::Gather || (layer.is_input() && inputs_.forced)) return;
    for (const Hls4mlLayer& part : hls4ml_layers(layer)) {
      Setting* setting = config_.precision(part, part.result_keys);
      if (setting == nullptr) continue;
      const std::optional<Format>& asked = setting->format;
      const bool is_met =
          !asked || (layer.is_input()      ? asked->type == formats_[index].port
                     : layer.passes_values ? asked->type == got.type
                                           : asked->type == got.type && asked->rounding == got.rounding &&
                                                 asked->overflow == got.overflow);
      setting->has_effect = setting->has_effect || is_met;
    }
  }

  const Network& network_;
  Format base_;
  Hls4mlConfig& config_;
  const InputTypes& inputs_;
  ValueRange growth_;
  std::vector<std::vector<int>> readers_;
  std::vector<std::vector<int>> groups_;
  Formats formats_;
  std::vector<ValueRange> ranges_;
};

}  // namespace

Formats hls4ml_formats(const Network& network, const Format& base, Hls4mlConfig& config, const InputTypes& inputs,
                       double growth) {
  Hls4mlConfig::Setting* usual = config.model_precision("default");
  if (usual != nullptr && usual->format && usual->format->type == base.type) usual->has_effect = true;
  return ConfiguredFormats(network, base, config, inputs, growth).choose();
}

}  // namespace headrace::network
