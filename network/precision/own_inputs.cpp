// One cast for all values becomes the port's own. Otherwise the port truncates, and keeps the bits that the casts need.
#include "network/precision/own_inputs.hpp"

#include <algorithm>

#include "network/layers/fixed_cast.hpp"

namespace headrace::network {
namespace {

/// The bits below a type's last place that decide how a float32 rounds to it.
int deciding_bits(Rounding rounding) {
  return rounding == Rounding::Truncate ? 0 : rounding == Rounding::HalfUp ? 1 : kFloatDigits + 1;
}

}  // namespace

std::vector<int> readers_of_values(const Network& network, int layer) {
  const std::vector<std::vector<int>> readers = network.readers();
  std::vector<int> found = readers[layer];
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (found[i] == Network::kHostReader || !network[found[i]].is_routing()) continue;
    for (const int reader : readers[found[i]]) {
      if (std::ranges::count(found, reader) == 0) found.push_back(reader);
    }
  }
  std::erase_if(found, [&](int reader) { return reader != Network::kHostReader && network[reader].is_routing(); });
  return found;
}

std::optional<InputFormat> own_input_format(const Network& network, int input) {
  std::vector<const kernels::ValueCasts*> all;
  for (const int reader : readers_of_values(network, input)) {
    const auto* cast = reader == Network::kHostReader ? nullptr : network[reader].as<layers::FixedCast>();
    if (cast == nullptr || cast->casts.rectifies) return std::nullopt;
    all.push_back(&cast->casts);
  }
  const kernels::ValueCasts& first = *all.at(0);
  const auto is_like_first = [&](const kernels::ValueCasts* casts) {
    return casts->types == first.types && casts->rounding == first.rounding && casts->overflow == first.overflow;
  };
  if (first.types.size() == 1 && std::ranges::all_of(all, is_like_first))
    return InputFormat{first.types[0].value_or(Type()), Conversion{first.rounding, first.overflow}};

  kernels::ValueTypes types;
  int extra_bits = 0;
  for (const kernels::ValueCasts* casts : all) {
    if ((casts->overflow == Overflow::Wrap) != (first.overflow == Overflow::Wrap)) return std::nullopt;
    types.insert(types.end(), casts->types.begin(), casts->types.end());
    extra_bits = std::max(extra_bits, deciding_bits(casts->rounding));
  }
  const Type common = kernels::type_holding(types);
  if (common.width() + extra_bits > kWidestExactBits) return std::nullopt;
  const auto finer = common.is_signed() ? Type::fixed : Type::ufixed;
  // Ties and truncation toward zero depend on the sign, which wrapping would lose.
  const bool wraps = first.overflow == Overflow::Wrap;
  const auto needs_sign = [](const kernels::ValueCasts* casts) {
    return casts->rounding == Rounding::TowardZero || casts->rounding == Rounding::HalfAway ||
           casts->rounding == Rounding::HalfToZero;
  };
  if (wraps && std::ranges::any_of(all, needs_sign)) return std::nullopt;
  return InputFormat{finer(common.width() + extra_bits, common.integer_bits(), Location::current()),
                     Conversion{Rounding::Truncate, wraps ? Overflow::Wrap : Overflow::Saturate}};
}

}  // namespace headrace::network
