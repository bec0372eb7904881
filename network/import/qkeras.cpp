// Parses QKeras's quantisers, and reproduces what each does to weights and to activations.
#include "network/import/qkeras.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <sstream>

#include "datasets/names.hpp"
#include "network/import/float_ranks.hpp"
#include "network/import/keras_entry.hpp"
#include "network/import/refusals.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Keras's epsilon.
constexpr float kFuzz = 1e-7F;

/// Each quantiser's parameters, in the order of its constructor.
const std::map<std::string, std::string>& quantiser_parameters() {
  static const std::map<std::string, std::string> parameters{
      {"quantized_bits", "bits integer symmetric keep_negative alpha use_stochastic_rounding scale_axis"},
      {"quantized_relu",
       "bits integer use_sigmoid negative_slope use_stochastic_rounding relu_upper_bound is_quantized_clip"},
      {"quantized_tanh", "bits use_stochastic_rounding symmetric use_real_tanh integer=0"},
      {"quantized_sigmoid", "bits symmetric use_real_sigmoid use_stochastic_rounding"},
      {"quantized_po2", "bits max_value use_stochastic_rounding quadratic_approximation log2_rounding=rnd|floor"},
      {"quantized_relu_po2",
       "bits max_value negative_slope use_stochastic_rounding quadratic_approximation log2_rounding=rnd|floor"},
      {"binary", "use_01 alpha use_stochastic_rounding"},
      {"binary_tanh", ""},
      {"ternary", "alpha threshold use_stochastic_rounding number_of_unrolls"},
      {"stochastic_binary", "alpha temperature use_real_sigmoid"},
      {"stochastic_ternary", "alpha threshold temperature use_real_sigmoid number_of_unrolls"}};
  return parameters;
}

constexpr std::string_view kCommonParameters =
    " qnoise_factor=1|1.0 var_name use_ste use_variables post_training_scale=null elements_per_scale=null "
    "min_po2_exponent=null "
    "max_po2_exponent=null scale_axis=null";

nlohmann::json python_literal(std::string text) {
  std::ranges::replace(text, '\'', '"');
  if (text == "True" || text == "False") return text == "True";
  if (text == "None") return nullptr;
  char* end = nullptr;
  const double number = std::strtod(text.c_str(), &end);
  if (!text.empty() && *end == '\0') return number;
  std::erase(text, '"');
  return valid_text(text);
}

nlohmann::json read_arguments(std::string text, const std::string& parameters) {
  nlohmann::json settings = nlohmann::json::object();
  // QKeras itself drops all arguments when one has brackets of its own.
  if (std::ranges::count(text, '(') != 1) return settings;
  std::erase(text, ' ');
  std::istringstream arguments(text.substr(text.find('(') + 1, text.find(')') - text.find('(') - 1));
  std::istringstream names(parameters);
  for (std::string argument; std::getline(arguments, argument, ',');) {
    const std::size_t equals = argument.find('=');
    std::string name = argument.substr(0, equals);
    if (equals == std::string::npos && !(names >> name)) fail("the quantiser has too many arguments");
    settings[valid_text(name.substr(0, name.find('=')))] = python_literal(argument.substr(equals + 1));
  }
  return settings;
}

float sign_of(float x) { return x > 0 ? 1.0F : x < 0 ? -1.0F : 0.0F; }
float nearest_power_of_two(float scale) { return std::exp2(std::nearbyint(std::log(scale + kFuzz) / std::log(2.0F))); }

Tensor to_levels(NetBuilder& net, const Tensor& x, double step, double low, double high) {
  return net.quantise(x, constant_tensor({}, {step}), constant_tensor({}, {0}), {low, high});
}

/// A tanh, a sigmoid or a leaky ReLU, of weights too.
Tensor curve_of(NetBuilder& net, Tensor x, const Activation& curve) {
  if (!x.is_constant()) return net.activate(x, curve);
  for (double& v : x.numbers) {
    v = curve.function == Function::Tanh      ? std::tanh(v)
        : curve.function == Function::Sigmoid ? 1 / (1 + std::exp(-v))
                                              : v * (v < 0 ? curve.slope : 1);
  }
  return x;
}

}  // namespace

Quantiser Quantiser::parse(const nlohmann::json& given) {
  Quantiser made;
  const nlohmann::json name = given.is_object() ? given.value("class_name", nlohmann::json()) : given;
  const std::string text = name.is_string() ? name.get<std::string>() : name.dump();
  made.name_ = text.substr(0, text.find('('));
  made.name_.erase(0, made.name_.rfind('>') + 1);
  const auto known = quantiser_parameters().find(made.name_);
  if (known == quantiser_parameters().end()) fail("{} is not supported", datasets::quoted_excerpt(made.name_));
  made.settings_ =
      given.is_object() ? given.value("config", nlohmann::json::object()) : read_arguments(text, known->second);
  if (!made.settings_.is_object()) fail("the quantiser's configuration is damaged");
  for (const auto& item : made.settings_.items()) {
    const std::string value = item.value().is_string() ? item.value().get<std::string>() : item.value().dump();
    if (const auto cause = refuse_attribute(known->second + std::string(kCommonParameters), item.key(), value))
      fail("{}: {}", made.name_, *cause);
  }
  if (made.name_.starts_with("stochastic_")) made.name_.erase(0, made.name_.find('_') + 1);
  // Bad values are refused here, so that they are listed even behind a layer that is refused.
  made.bits();
  made.automatic_scale();
  for (const char* key : {"max_value", "negative_slope"}) {
    if (made.number(key, 0) < 0) fail("{}: '{}' must not be negative", made.name_, key);
  }
  return made;
}

double Quantiser::number(const std::string& key, double otherwise) const {
  if (!settings_.contains(key)) return otherwise;
  const nlohmann::json& given = unwrapped(settings_.at(key));
  const nlohmann::json& value = given.is_array() && given.size() == 1 ? given[0] : given;
  if (value.is_boolean()) return value.get<bool>() ? 1 : 0;
  if (!value.is_null() && !(value.is_number() && std::abs(value.get<double>()) < 1e30))
    fail("{}: '{}' must be one number", name_, key);
  return value.is_null() ? otherwise : value.get<double>();
}

int Quantiser::bits() const {
  const double bits = number("bits", 8);
  if (!(bits >= 1 && bits <= 32 && bits == std::floor(bits) && std::abs(number("integer", 0)) <= 32))
    fail("{}: its bits must be from 1 to 32", name_);
  return static_cast<int>(bits);
}

std::string Quantiser::automatic_scale() const {
  const nlohmann::json alpha = settings_.value("alpha", nlohmann::json());
  if (alpha.is_string() && alpha != "auto" && alpha != "auto_po2")
    fail("{}: 'alpha' must be a number, auto or auto_po2", name_);
  return alpha.is_string() ? alpha.get<std::string>() : "";
}

float Quantiser::power_of_two(float magnitude) const {
  const double most = number("max_value", HUGE_VAL);
  const bool squares = number("quadratic_approximation", 0) != 0;
  const double count = std::exp2(bits() - (name_ == "quantized_po2" ? 1 : 0) - (most > 1 ? 1 : 0));
  if (magnitude < kFuzz) return static_cast<float>(std::exp2(-count));
  const auto held = static_cast<float>(std::min<double>(magnitude, most));
  // TensorFlow's vectorised logarithm, whose float32 roundings decide the side of an exact power of two.
  const float logarithm = static_cast<float>(std::log2(double{held}) / (squares ? 2 : 1)) * std::numbers::ln2_v<float>;
  const float exponent = logarithm / std::numbers::ln2_v<float>;
  const double whole =
      settings_.value("log2_rounding", nlohmann::json()) == "floor" ? std::floor(exponent) : std::nearbyint(exponent);
  return static_cast<float>(std::exp2(
      (squares ? 2 : 1) * std::min(std::max(whole, -count), squares ? 2 * std::floor((count - 1) / 2) : count - 1)));
}

float Quantiser::value_of(float x) const {
  const auto alpha = static_cast<float>(number("alpha", 1));
  if (name_ == "binary") return alpha * (x >= 0 ? 1.0F : number("use_01", 0) != 0 ? 0.0F : -1.0F);
  if (name_ == "binary_tanh") return x > 0 ? 1 : -1;
  if (name_ == "ternary") return std::abs(x) >= static_cast<float>(number("threshold", 0.33)) ? alpha * sign_of(x) : 0;
  if (name_ == "quantized_po2") return (x >= 0 ? 1.0F : -1.0F) * power_of_two(std::abs(x));
  if (name_ == "quantized_relu_po2") {
    const auto slope = static_cast<float>(number("negative_slope", 0));
    return x >= 0 || slope == 0 ? power_of_two(std::max(x, 0.0F)) : -power_of_two(-x * slope);
  }
  // quantized_bits with its sign alone.
  return alpha * (x >= 0 ? 1.0F : -1.0F);
}

/// Finds where the value steps, by bisection over all floats. Levels too small to matter beside the rest become zero.
Tensor Quantiser::as_staircase(NetBuilder& net, const Tensor& x) const {
  constexpr float kReach = 0x1p16F;
  const bool has_powers = name_.ends_with("po2");
  const auto alpha = static_cast<float>(number("alpha", 1));
  if (!(alpha > 0)) fail("{}: 'alpha' must be above zero", name_);
  if (value_of(0x1p100F) != value_of(kReach))
    net.warn("layer '{}': {} saturates at {}, below its top level; give it a max_value", net.origin().name, name_,
             kReach);
  const auto level = [&](std::int64_t rank) {
    const float value = value_of(float_of_rank(rank)) / alpha;
    return has_powers && std::abs(value) < 0x1p-32F ? 0 : value;
  };
  // Bisection needs stretches that only rise. With quadratic_approximation, what is within kFuzz of zero gets a larger
  // magnitude than its neighbours.
  const auto slope = static_cast<float>(number("negative_slope", 0));
  const float fuzz_below = std::max(-kFuzz / (slope > 0 ? slope : 1), -kReach);
  std::int64_t below = rank_of_float(-kReach);
  std::vector<float> thresholds;
  std::vector<float> values{level(below)};
  for (const std::int64_t last :
       {rank_of_float(fuzz_below), rank_of_float(-0x1p-149F), rank_of_float(kFuzz) - 1, rank_of_float(kReach)}) {
    while (below < last && (level(below + 1) != values.back() || level(last) != values.back())) {
      std::int64_t above = level(below + 1) != values.back() ? below + 1 : last;
      while (above - below > 1)
        (level(std::midpoint(below, above)) != values.back() ? above : below) = std::midpoint(below, above);
      thresholds.push_back(float_of_rank(above));
      values.push_back(level(below = above));
    }
    below = last;
  }
  if (thresholds.empty()) fail("{}: it gives the same value for every input", name_);
  return net.scale(net.staircase(x, 0, thresholds, values), alpha);
}

/// What a quantized_relu with `use_sigmoid` adds for its slope.
Tensor Quantiser::negative_side(NetBuilder& net, const Tensor& sigmoid) const {
  const double slope = number("negative_slope", 0);
  const double count = std::exp2(bits() - 1);
  const double range = std::exp2(number("integer", 0));
  const Tensor levels = to_levels(net, net.scale(sigmoid, slope), 1 / count, 0, std::nearbyint(slope * count));
  return net.combine(Operation::Min, net.scale(levels, 2 * range, -range * slope), constant_tensor({}, {0}));
}

Tensor Quantiser::apply_relu(NetBuilder& net, const Tensor& x) const {
  const double slope = number("negative_slope", 0);
  const double count = std::exp2(bits() - (slope != 0 ? 1 : 0));
  const double range = std::exp2(number("integer", 0));
  Tensor y;
  if (number("use_sigmoid", 0) != 0) {
    const Tensor sigmoid = net.scale(x, 0.5 / range, 0.5);
    y = to_levels(net, net.scale(to_levels(net, sigmoid, 1 / count, 0, count), 2 * range, -range), range / count, 0,
                  count - 1);
    if (slope != 0) y = net.combine(Operation::Add, y, negative_side(net, sigmoid));
  } else {
    const double lowest = std::floor(-slope * count);
    y = to_levels(net, slope != 0 ? curve_of(net, x, {Function::LeakyRelu, slope}) : x, range / count, lowest,
                  count - 1);
    // A small slope ends at less than one step below zero.
    if (lowest != -slope * count) y = net.combine(Operation::Max, y, constant_tensor({}, {-slope * range}));
  }
  const double bound = number("relu_upper_bound", 0);
  if (bound == 0 || bound >= range - range / count) return y;
  if (number("is_quantized_clip", 1) == 0) return net.combine(Operation::Min, y, constant_tensor({}, {bound}));
  if (!settings_.contains("is_quantized_clip")) {
    net.warn(
        "layer '{}': relu_upper_bound has no effect, here or in QKeras after loading, since the file does not hold "
        "is_quantized_clip=False",
        net.origin().name);
  }
  return y;
}

void Quantiser::check_suits_activations() const {
  if (automatic_scale().empty()) return;
  fail("{}: alpha='{}' takes its scale from all events of a batch, so it is supported only for weights; give a number",
       name_, automatic_scale());
}

Tensor Quantiser::apply(NetBuilder& net, const Tensor& x) const {
  check_suits_activations();
  if (name_ == "quantized_relu") return apply_relu(net, x);
  const double symmetric = number("symmetric", 0) != 0 ? 1 : 0;
  if (name_ == "quantized_sigmoid") {
    const double count = std::exp2(bits());
    return to_levels(
        net, number("use_real_sigmoid", 0) != 0 ? curve_of(net, x, {Function::Sigmoid}) : net.scale(x, 0.5, 0.5),
        1 / count, symmetric, count - 1);
  }
  const double has_sign = number("keep_negative", 1) != 0 ? 1 : 0;
  const double count = std::exp2(bits() - has_sign);
  if (name_ == "quantized_tanh")
    return to_levels(net, number("use_real_tanh", 0) != 0 ? curve_of(net, x, {Function::Tanh}) : x, 1 / count,
                     symmetric - count, count - 1);
  if (name_ != "quantized_bits" || count == 1) return as_staircase(net, x);
  return net.scale(
      to_levels(net, x, std::exp2(number("integer", 0)) / count, has_sign * (symmetric - count), count - 1),
      number("alpha", 1));
}

/// A scale for each filter, refitted by least squares to the levels that it gives. It follows QKeras's float32 steps,
/// as a last bit can move a weight by a level.
void Quantiser::scale_automatically(Tensor& weights) const {
  const bool is_binary_scale = automatic_scale() == "auto_po2";
  const int axis = weights.rank() < 2 ? 0 : weights.axis(static_cast<int>(number("scale_axis", -1)));
  const int inner = weights.rank() < 2 ? 1 : element_count({weights.shape.begin() + axis + 1, weights.shape.end()});
  const int groups = weights.rank() < 2 ? weights.size() : weights.shape[axis];
  const bool has_bits = name_ == "quantized_bits";
  const float range = has_bits ? std::exp2(static_cast<float>(number("integer", 0))) : 1;
  const float top = has_bits ? std::exp2(static_cast<float>(bits() - 1)) - 1 : 1;
  const auto largest_of = [](const std::vector<float>& x) {
    return std::max(std::ranges::max(x), -std::ranges::min(x));
  };
  std::vector<std::vector<float>> members(groups);
  for (int i = 0; i < weights.size(); ++i)
    members[i / inner % groups].push_back(static_cast<float>(weights.numbers[i]) / range);
  const float overall = largest_of(weights.floats("the weights")) / range;

  for (std::vector<float>& x : members) {
    const float largest = weights.rank() < 2 ? overall : largest_of(x);
    float scale = has_bits ? largest * 2 / (2 * top) : 2 * largest / 3;
    if (is_binary_scale) scale = nearest_power_of_two(scale);
    std::vector<float> levels(x.size());
    const int rounds = name_ == "binary" || (has_bits && !is_binary_scale) ? 1
                       : has_bits                                          ? 5
                                  : as_size(std::min(number("number_of_unrolls", 5), 100.0), "'number_of_unrolls'", 1);
    for (int round = 0; round < rounds; ++round) {
      std::ranges::transform(x, levels.begin(), [&](float v) {
        if (name_ == "binary") return v >= 0 ? 1.0F : number("use_01", 0) != 0 ? 0.0F : -1.0F;
        // A ternary scale of zero makes QKeras compare a NaN, which gives level zero.
        if (!has_bits && scale == 0) return 0.0F;
        const float level = has_bits ? std::floor(std::abs(v) / scale + 0.5F) : std::nearbyint(std::abs(v) / scale);
        return sign_of(v) * (level < top ? level : top);
      });
      if (has_bits && !is_binary_scale) break;
      const auto mean_product = [&](const std::vector<float>& other) {
        return static_cast<float>(std::inner_product(levels.begin(), levels.end(), other.begin(), 0.0) /
                                  static_cast<double>(x.size()));
      };
      scale = mean_product(x) / (mean_product(levels) + kFuzz);
      if (is_binary_scale) scale = nearest_power_of_two(scale);
    }
    std::ranges::transform(levels, x.rbegin(), [&](float level) { return level == 0 ? 0 : scale * (range * level); });
  }
  for (int i = 0; i < weights.size(); ++i) {
    weights.numbers[i] = members[i / inner % groups].back();
    members[i / inner % groups].pop_back();
  }
}

Tensor Quantiser::apply_to_weights(NetBuilder& net, Tensor weights, bool scales_itself) const {
  const bool has_scale = name_ == "quantized_bits" || name_ == "binary" || name_ == "ternary";
  Quantiser own = *this;
  if (has_scale && scales_itself && settings_.value("alpha", nlohmann::json()).is_null())
    own.settings_["alpha"] = "auto_po2";
  if (!own.automatic_scale().empty()) {
    own.scale_automatically(weights);
    return weights;
  }
  if (!name_.ends_with("po2")) return apply(net, weights);
  const auto is_tie = [&](double weight) { return std::min(std::abs(weight), number("max_value", HUGE_VAL)) == 0.5; };
  if (number("quadratic_approximation", 0) != 0 && settings_.value("log2_rounding", nlohmann::json()) != "floor" &&
      std::ranges::any_of(weights.numbers, is_tie)) {
    net.warn(
        "layer '{}': {} takes a weight of 0.5 to 1 here, and in QKeras to 1 or 0.25 by its place and the processor",
        net.origin().name, name_);
  }
  for (double& weight : weights.numbers) weight = value_of(static_cast<float>(weight));
  return weights;
}

}  // namespace headrace::network
