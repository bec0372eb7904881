#include "network/precision.hpp"

#include <array>
#include <cmath>
#include <string>

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

/// Weights pass through doubles.
constexpr int kWidestUniformBits = 53;

template <class Mode>
using ModeName = std::pair<std::string_view, Mode>;

constexpr std::array<ModeName<Rounding>, 7> kRoundingNames{{{"AP_TRN", Rounding::Truncate},
                                                            {"AP_TRN_ZERO", Rounding::TowardZero},
                                                            {"AP_RND", Rounding::HalfUp},
                                                            {"AP_RND_ZERO", Rounding::HalfToZero},
                                                            {"AP_RND_MIN_INF", Rounding::HalfDown},
                                                            {"AP_RND_INF", Rounding::HalfAway},
                                                            {"AP_RND_CONV", Rounding::HalfEven}}};
constexpr std::array<ModeName<Overflow>, 4> kOverflowNames{{{"AP_WRAP", Overflow::Wrap},
                                                            {"AP_SAT", Overflow::Saturate},
                                                            {"AP_SAT_SYM", Overflow::SaturateSymmetric},
                                                            {"AP_SAT_ZERO", Overflow::SaturateToZero}}};

/// hls4ml also writes the names without their prefix.
template <class Mode, std::size_t N>
Mode parse_mode(const std::array<ModeName<Mode>, N>& modes, const std::string& text) {
  std::vector<std::string> names;
  for (const auto& [name, mode] : modes) {
    if (name == text || name == "AP_" + text) return mode;
    names.emplace_back(name);
  }
  fail("'{}' is not one of {}", text, join(names, ", "));
}

Format parse_format(std::string text) {
  std::erase(text, ' ');
  std::vector<std::string> modes;
  if (const std::size_t after_sizes = text.find(',', text.find(',') + 1);
      after_sizes != std::string::npos && text.ends_with('>')) {
    for (const char c : text.substr(after_sizes, text.size() - after_sizes - 1)) {
      if (c == ',') {
        modes.emplace_back();
      } else {
        modes.back() += c;
      }
    }
    text = text.substr(0, after_sizes) + ">";
  }

  Format format{Type::parse(text), Rounding::Truncate, Overflow::Wrap};
  if (format.type.lanes() != 1) fail("it is a vector");
  if (format.type.is_float()) {
    if (!modes.empty()) fail("floats take no modes");
    return format;
  }
  if (!format.type.is_signed()) fail("weights need a sign");
  if (format.type.width() < 2 || format.type.width() > kWidestUniformBits) {
    fail("the width must be from 2 to {}", kWidestUniformBits);
  }
  if (modes.size() > 2) fail("only a rounding mode and an overflow mode may follow the sizes");
  if (!modes.empty()) format.rounding = parse_mode(kRoundingNames, modes[0]);
  if (modes.size() == 2) format.overflow = parse_mode(kOverflowNames, modes[1]);
  return format;
}

}  // namespace

Format parse_precision(std::string_view text) {
  try {
    return parse_format(std::string(text));
  } catch (const Error& error) {
    fail("precision '{}': {}. A precision is auto, float32, float<E,M> or fixed<W,I[,rounding[,overflow]]>", text,
         error.what());
  }
}

Formats uniform_formats(const Network& network, const Format& format) {
  Formats formats;
  for (const Layer& layer : network.layers()) {
    formats.push_back({format, std::vector<int>(layer.columns), format.type, format.type, format.type});
  }
  return formats;
}

std::vector<double> scaled_weights(const Network& network, const Formats& formats, int layer) {
  const std::vector<int>& taps = formats[network[layer].inputs.front()].exponents;
  std::vector<double> weights;
  for (const int tap : taps) {
    for (const int filter : formats[layer].exponents) {
      weights.push_back(std::ldexp(double{network[layer].weights[weights.size()]}, filter - tap));
    }
  }
  return weights;
}

std::vector<double> scaled_bias(const Network& network, const Formats& formats, int layer) {
  std::vector<double> bias;
  for (const int filter : formats[layer].exponents) {
    bias.push_back(std::ldexp(double{network[layer].bias[bias.size()]}, filter));
  }
  return bias;
}

}  // namespace headrace::network
