// Reads the three forms of quantiser, kbi, kif and float, and applies them as HGQ2 does outside training.
#include "network/import/hgq/hgq_quantiser.hpp"

#include <algorithm>
#include <cmath>

#include "datasets/names.hpp"
#include "lang/number.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

// Training lets the integer bits of a pruned value drift far below zero.
constexpr double kMostSizeBits = 1024;
constexpr double kMostExponentBits = 16;
constexpr int kMostBinades = 64;

template <class Mode, std::size_t N>
Mode hgq_mode(const std::array<std::string_view, N>& names, const json& config, const char* key) {
  std::string name = config.at(key);
  std::ranges::transform(name, name.begin(), [](unsigned char c) { return std::toupper(c); });
  // Stochastic rounding is for training alone.
  const auto found = std::ranges::find(names, name.starts_with("S_") ? name.substr(2) : name);
  if (found == names.end()) fail("its {} {} is not supported", key, datasets::quoted_excerpt(name));
  return static_cast<Mode>(found - names.begin());
}

std::optional<Type> hgq_type(double sign, double integer_bits, double fraction_bits) {
  if (sign + integer_bits + fraction_bits <= 0) return std::nullopt;
  const auto whole = static_cast<int>(integer_bits + sign);
  const auto width = static_cast<int>(whole + fraction_bits);
  return sign != 0 ? Type::fixed(width, whole) : Type::ufixed(width, whole);
}

/// A small float has no infinities, and its lowest binade goes on down to zero.
struct Minifloat {
  Minifloat(double mantissa_bits, double exponent_bits, double offset)
      : mantissa_bits(mantissa_bits),
        lowest(offset + 1 - std::max(std::exp2(exponent_bits - 1), 1.0)),
        highest(2 * offset - lowest) {}

  /// The fixed-point type that rounds the values of one binade, counted from the lowest.
  std::optional<Type> binade(double count) const {
    const double exponent = std::min(lowest + count, highest);
    return hgq_type(1, exponent + (exponent == highest ? 1 : 2), mantissa_bits - exponent);
  }

  double mantissa_bits;
  double lowest;
  double highest;
};

}  // namespace

HgqQuantiser::Settings::Settings(const json& config) {
  if (!config.is_object() || !config.contains("config")) fail("a quantiser's configuration is missing");
  json own = config.at("config");
  // These two classes do not save the settings that they imply.
  const std::string type = config.value("class_name", "");
  if (type.ends_with("HardTanhConfig") || type.ends_with("HardSigmoidConfig")) own["overflow_mode"] = "SAT";
  if (type.ends_with("HardSigmoidConfig")) own["affine"] = {0.25, 0.5};
  form = own.at("q_type");
  if (form != "kbi" && form != "kif" && form != "float" && form != "dummy")
    fail("a quantiser of type {} is not supported", datasets::quoted_excerpt(form));
  if (!own.value("bw_mapper", json()).is_null()) fail("its bw_mapper is code, which is never run");
  if (const json given = own.value("scaler", json()); !given.is_null()) scaler = given;
  if (const json given = unwrapped(own.value("affine", json())); !given.is_null()) affine = given;
  if (scaler == 0) fail("its scaler is zero");
  if (form != "kbi" && form != "kif") return;
  rounding = hgq_mode<Rounding>(kRoundingNames, own, "round_mode");
  overflow = hgq_mode<Overflow>(kOverflowNames, own, "overflow_mode");
  only_rounds = overflow == Overflow::Wrap && own.value("trainable", true) && own.value("is_weight", false) &&
                (form == "kif" || rounding == Rounding::HalfUp);
}

void HgqQuantiser::check(const json& config) { static_cast<void>(Settings(config)); }

HgqQuantiser::HgqQuantiser(const json& config, LayerWeights& layer, const std::string& name)
    : HgqQuantiser(config, layer.part(name, name)) {}

HgqQuantiser::HgqQuantiser(const json& config, LayerWeights weights) : settings_(config) {
  // Where a file does not name them, the trainable ones come first. Under wrapping the integer bits are not trained.
  const bool wraps = settings_.overflow == Overflow::Wrap;
  const std::string& form = settings_.form;
  const std::vector<std::string> names = form == "dummy"   ? std::vector<std::string>()
                                         : form == "float" ? std::vector<std::string>{"m", "e", "e0"}
                                         : wraps         ? std::vector<std::string>{form == "kbi" ? "b" : "f", "k", "i"}
                                         : form == "kbi" ? std::vector<std::string>{"b", "i", "k"}
                                                         : std::vector<std::string>{"i", "f", "k"};
  std::map<std::string, Tensor> arrays;
  weights.drop_counters();
  for (const std::string& name : names) {
    Tensor& array = arrays[name] = weights.take(name);
    for (double& size : array.numbers) {
      if (name == "k" && size != 0 && size != 1) fail("a quantiser's sign is {}, and must be 0 or 1", size);
      const double most = name == "e" ? kMostExponentBits : kMostSizeBits;
      if (!(std::abs(size) <= most)) fail("a quantiser's '{}' is {}; the limit is {}", name, size, most);
      size = std::nearbyint(size);
    }
  }
  weights.check_all_taken();
  if (form == "float") sizes_ = {arrays["m"], arrays["e"], arrays["e0"]};
  if (form == "kif") sizes_ = {arrays["k"], arrays["i"], arrays["f"]};
  if (form == "kbi") sizes_ = {arrays["k"], arrays["i"], folded(arrays["b"], arrays["i"], std::minus<>())};
}

kernels::ValueCasts HgqQuantiser::casts_for(const Shape& shape) const {
  const auto [signs, integer_bits, fraction_bits] = std::array{
      broadcast(sizes_[0], shape).numbers, broadcast(sizes_[1], shape).numbers, broadcast(sizes_[2], shape).numbers};
  kernels::ValueCasts casts{{}, settings_.rounding, settings_.overflow};
  for (std::size_t i = 0; i < signs.size(); ++i) {
    const bool is_void = settings_.overflow == Overflow::SaturateSymmetric && integer_bits[i] + fraction_bits[i] <= 0;
    casts.types.push_back(is_void ? std::nullopt : hgq_type(signs[i], integer_bits[i], fraction_bits[i]));
  }
  return casts;
}

float HgqQuantiser::after_cast(double value) const {
  return static_cast<float>(value) * settings_.scaler * settings_.affine[0] + settings_.affine[1];
}

std::function<double(int, double)> HgqQuantiser::for_constants(const Shape& shape) const {
  if (settings_.form == "dummy")
    return [this](int, double value) { return after_cast(static_cast<float>(value) / settings_.scaler); };
  const std::array sizes{broadcast(sizes_[0], shape).numbers, broadcast(sizes_[1], shape).numbers,
                         broadcast(sizes_[2], shape).numbers};
  return [this, sizes](int place, double value) {
    const float x = static_cast<float>(value) / settings_.scaler;
    if (settings_.form == "float") {
      const Minifloat format(sizes[0][place], sizes[1][place], sizes[2][place]);
      const double count = std::max(std::floor(std::log2(std::abs(x) + 1e-7F)) - format.lowest, 0.0);
      return after_cast(
          layers::FixedCast::cast(x, format.binade(count), Rounding::HalfEven, Overflow::SaturateSymmetric));
    }
    // HGQ2 adds the half in float32, which can tip a value just short of a tie.
    const auto point = static_cast<int>(sizes[2][place]);
    const double steps =
        settings_.rounding == Rounding::HalfUp
            ? std::floor(std::ldexp(x, point) + 0.5F)
            : layers::Quantise::level_of(std::ldexp(x, point), {-HUGE_VAL, HUGE_VAL, settings_.rounding});
    const double rounded = std::ldexp(steps, -point);
    if (settings_.only_rounds) return after_cast(rounded);
    return after_cast(layers::FixedCast::cast(rounded, hgq_type(sizes[0][place], sizes[1][place], point),
                                              settings_.rounding, settings_.overflow));
  };
}

/// Each binade is a fixed-point cast, and comparisons choose among them.
Tensor HgqQuantiser::as_minifloats(NetBuilder& net, const Tensor& x) const {
  std::vector<Minifloat> formats;
  const std::array sizes{broadcast(sizes_[0], x.shape).numbers, broadcast(sizes_[1], x.shape).numbers,
                         broadcast(sizes_[2], x.shape).numbers};
  double binades = 1;
  for (int place = 0; place < x.size(); ++place) {
    const Minifloat& format = formats.emplace_back(sizes[0][place], sizes[1][place], sizes[2][place]);
    binades = std::max(binades, format.highest - format.lowest + 1);
  }
  if (binades > kMostBinades) fail("a float quantiser of values has over {} exponents", kMostBinades);
  const Tensor magnitude = net.absolute(x);
  Tensor y;
  for (int count = 0; count < binades; ++count) {
    kernels::ValueCasts casts{{}, Rounding::HalfEven, Overflow::SaturateSymmetric};
    Doubles starts;
    for (const Minifloat& format : formats) {
      casts.types.push_back(format.binade(count));
      starts.push_back(std::exp2(std::min(format.lowest + count, format.highest)));
    }
    const Tensor own = net.cast_each(x, std::move(casts));
    y = count == 0 ? own
                   : net.select(net.compare(Comparison::AtLeast, magnitude, constant_tensor(x.shape, starts)), own, y);
  }
  return y;
}

Tensor HgqQuantiser::before_cast(NetBuilder& net, const Tensor& x) const {
  if (settings_.only_rounds) fail("a quantiser for weights is applied to values, whose range it does not give");
  return settings_.scaler == 1 ? x : net.divide(x, constant_tensor({}, {settings_.scaler}));
}

Tensor HgqQuantiser::apply(NetBuilder& net, const Tensor& x) const {
  if (x.is_constant()) {
    net.note_quantiser();
    Tensor y = x;
    const auto quantised = for_constants(x.shape);
    for (int place = 0; place < y.size(); ++place) y.numbers[place] = quantised(place, x.numbers[place]);
    return y;
  }
  Tensor y = before_cast(net, x);
  if (settings_.form != "dummy")
    y = settings_.form == "float" ? as_minifloats(net, y) : net.cast_each(y, casts_for(y.shape));
  const double factor = double{settings_.scaler} * settings_.affine[0];
  return factor == 1 && settings_.affine[1] == 0 ? y : net.scale(y, factor, settings_.affine[1]);
}

Tensor HgqQuantiser::tabulate(NetBuilder& net, const Tensor& x, const Tabulator& function,
                              const std::function<void(Tables&)>& adjust) const {
  if (settings_.form != "kbi" && settings_.form != "kif") fail("a table's argument needs a fixed-point quantiser");
  const kernels::ValueCasts casts = casts_for(x.shape);
  const Tensor cast = net.cast_each(before_cast(net, x), casts);
  Tables tables = net.tabulate(casts.types, [&](int place, Tensor arguments) {
    for (double& argument : arguments.numbers) argument = after_cast(argument);
    return function(place, std::move(arguments));
  });
  if (adjust) adjust(tables);
  return net.look_up_each(cast, casts.types, tables);
}

}  // namespace headrace::network
