// Reads HLS's names of types, and gives a network one format throughout.
#include "network/precision/precision.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <string>

#include "kernels/common.hpp"
#include "lang/number.hpp"
#include "network/layers/scale.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

/// Weights pass through doubles.
constexpr int kWidestUniformBits = 53;

/// hls4ml also writes the names without their prefix, and Intel's and Catapult's types have AC_ for it.
template <class Mode, std::size_t N>
Mode parse_mode(const std::array<std::string_view, N>& bare_names, const std::string& text) {
  std::vector<std::string> names;
  for (std::size_t mode = 0; mode < N; ++mode) {
    const std::string bare(bare_names[mode]);
    if (text == names.emplace_back("AP_" + bare) || text == bare || text == "AC_" + bare)
      return static_cast<Mode>(mode);
  }
  fail("'{}' is not one of {}", text, join(names, ", "));
}

/// Rewrites any of HLS's fixed-point and integer types as Type::parse() reads it. Returns the modes that it had.
std::vector<std::string> take_modes(std::string& text) {
  const std::size_t open = text.find('<');
  if (open == std::string::npos || !text.ends_with('>')) return {};
  std::string family = text.substr(0, open);
  std::vector<std::string> fields(1);
  for (const char c : text.substr(open + 1, text.size() - open - 2)) {
    if (c == ',') {
      fields.emplace_back();
    } else {
      fields.back() += c;
    }
  }
  const bool has_sign_field = family == "ac_fixed" || family == "ac_int";
  if (has_sign_field || family == "ap_int" || family == "ap_uint") family.erase(0, 3);
  if (family == "int" || family == "uint") {
    fields.insert(fields.begin(), std::string(fields.front()));
    family = family == "int" ? "fixed" : "ufixed";
  }
  if (fields.size() < 2) return {};
  if (has_sign_field && fields.size() > 2) {
    const std::string sign = lower_case(fields[2]);
    if (sign != "true" && sign != "false" && sign != "1" && sign != "0")
      fail("'{}' must be true or false, for whether the type has a sign", fields[2]);
    if (sign == "false" || sign == "0") family = "ufixed";
    fields.erase(fields.begin() + 2);
  }
  text = fmt::format("{}<{},{}>", family, fields[0], fields[1]);
  return {fields.begin() + 2, fields.end()};
}

Format parse_format(std::string text, bool needs_sign) {
  std::erase(text, ' ');
  std::vector<std::string> modes = take_modes(text);
  Format format{Type::parse(text), Rounding::Truncate, Overflow::Wrap};
  if (format.type.lanes() != 1) fail("it is a vector");
  if (format.type.is_float()) {
    if (!modes.empty()) fail("floats take no modes");
    return format;
  }
  if (!format.type.is_signed() && needs_sign) fail("weights need a sign");
  if (format.type.width() < (needs_sign ? 2 : 1) || format.type.width() > kWidestUniformBits) {
    fail("the width must be from 2 to {}", kWidestUniformBits);
  }
  if (modes.size() == 3 && modes[2] == "0") modes.pop_back();  // hls4ml writes out the saturation bits.
  if (modes.size() > 2) fail("only a rounding mode and an overflow mode may follow the sizes");
  if (!modes.empty()) format.rounding = parse_mode<Rounding>(kRoundingNames, modes[0]);
  if (modes.size() == 2) format.overflow = parse_mode<Overflow>(kOverflowNames, modes[1]);
  return format;
}

}  // namespace

Format parse_precision(std::string_view text, bool needs_sign) {
  try {
    return parse_format(std::string(text), needs_sign);
  } catch (const Error& error) {
    fail(
        "precision '{}': {}. A precision is auto, model, float32, fused_float32, float<E,M> or "
        "fixed<W,I[,rounding[,overflow]]>",
        text, error.what());
  }
}

void mark_fused_layers(const Network& network, std::string_view precision, Formats& formats) {
  for (int layer = 0; layer < network.size(); ++layer)
    formats[layer].fuses =
        precision == kFusedFloat32 && network[layer].is_dense() && network[layer].role == Role::Matrix;
}

std::vector<std::vector<int>> type_groups(const Network& network) {
  std::vector<int> label(network.size());
  std::iota(label.begin(), label.end(), 0);
  for (int layer = 0; layer < network.size(); ++layer) {
    if (!network[layer].passes_values) continue;
    for (const int input : network[layer].inputs) std::ranges::replace(label, int{label[input]}, layer);
  }
  std::vector<std::vector<int>> groups(network.size());
  for (int layer = 0; layer < network.size(); ++layer) groups[label[layer]].push_back(layer);
  std::erase_if(groups, [](const std::vector<int>& group) { return group.empty(); });
  return groups;
}

void set_format(const Network& network, Formats& formats, int layer, const Format& format) {
  for (const std::vector<int>& group : type_groups(network)) {
    if (std::ranges::count(group, layer) == 0) continue;
    for (const int member : group) formats[member].port = formats[member].values.type = format.type;
  }
  formats[layer].values = format;
}

void fit_indices(const Network& network, Formats& formats) {
  const bool is_float = formats.front().values.type.is_float();
  // For each layer, the rows of the tables that it indexes; infinite if it has another use.
  std::vector<double> rows(network.size());
  const std::vector<std::vector<int>> readers = network.readers();
  for (int index = network.size() - 1; index >= 0; --index) {
    const Layer& layer = network[index];
    bool only_leaves = true;
    for (const int reader : readers[index]) {
      const Layer* const read_by = reader == Network::kHostReader ? nullptr : &network[reader];
      const double own = read_by == nullptr              ? HUGE_VAL
                         : read_by->table_rows           ? *read_by->table_rows
                         : read_by->role == Role::Gather ? rows[reader]
                                                         : HUGE_VAL;
      rows[index] = std::max(rows[index], own);
      only_leaves = only_leaves && reader == Network::kHostReader;
    }
    const auto set_type = [&](Type type) { set_format(network, formats, index, {type}); };
    if (layer.largest_index && only_leaves) set_type(kernels::exact_type({1.0 * *layer.largest_index, 1}));
    if (layer.is_input() && !is_float && rows[index] > 0 && std::isfinite(rows[index]))
      set_type(kernels::exact_type({rows[index], -1}));
  }
}

Formats uniform_formats(const Network& network, const Format& format) {
  Formats formats;
  for (const Layer& layer : network.layers()) {
    formats.push_back({format, std::vector<int>(layer.columns), format.type, format.type, format.type});
  }
  const std::vector<std::vector<int>> readers = network.readers();
  for (int index = 0; index < network.size() && !format.type.is_float(); ++index) {
    const Layer& layer = network[index];
    if (layer.weight_use == WeightUse::Factors) {
      formats[index].weights = kernels::fitting_type(widened(*layer.kind->stored_weights()),
                                                     std::max(format.type.width(), kernels::kNarrowOperandBits));
    }
    const auto goes_on_summing = [&](int reader) {
      return reader != Network::kHostReader &&
             (network[reader].as<layers::Scale>() != nullptr ||
              (network[reader].role == layer.role && network[reader].origins.size() == 1 && !layer.origins.empty() &&
               network[reader].origins[0].name == layer.origins[0].name));
    };
    if (!layer.only_adds || !std::ranges::all_of(readers[index], goes_on_summing)) continue;
    const Type term = formats[layer.inputs.front()].values.type;
    if (term.width() < kWidestUniformBits - 16)
      formats[index].values.type = kernels::type_of_sum(term, std::max(layer.taps, 2));
  }
  fit_indices(network, formats);
  return formats;
}

}  // namespace headrace::network
