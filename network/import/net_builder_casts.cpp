// The operations of a NetBuilder that give each value a type or a table of its own.
#include <algorithm>
#include <cmath>
#include <map>

#include "network/import/net_builder.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Things that go with the elements of a view of a whole layer, in the layer's order, and only as many as differ.
template <class Item>
std::vector<Item> in_layer_order(const std::vector<Item>& items, const Tensor& view, int columns) {
  std::vector<Item> ordered(items.size());
  for (std::size_t i = 0; i < items.size(); ++i) ordered[view.map[i]] = items[i];
  for (const int period : {1, columns}) {
    if (std::equal(ordered.begin() + period, ordered.end(), ordered.begin()))
      return {ordered.begin(), ordered.begin() + period};
  }
  return ordered;
}

}  // namespace

Tensor NetBuilder::cast_each(const Tensor& x, kernels::ValueCasts casts) {
  note_quantiser();
  if (x.is_constant()) {
    Tensor y = x;
    for (int i = 0; i < y.size(); ++i)
      y.numbers[i] = layers::FixedCast::cast(x.numbers[i], casts.types[i], casts.rounding, casts.overflow);
    return y;
  }
  const Tensor view = as_whole_layer(x);
  casts.types = in_layer_order(casts.types, view, layer_of(view).columns);
  return elementwise(view, shared_kind(layers::FixedCast(std::move(casts))));
}

Tables NetBuilder::tabulate(const kernels::ValueTypes& types, const Tabulator& entries_for) {
  Tables tables;
  for (int place = 0; place < std::ssize(types); ++place) {
    const std::optional<Type>& type = types[place];
    const int bits = type ? type->width() : 0;
    if (bits > layers::LookUp::kMostAddressBits)
      fail("a table's argument has {} bits; the limit is {}", bits, layers::LookUp::kMostAddressBits);
    charge(1 << bits);
    std::vector<double> arguments(std::size_t{1} << bits);
    for (int code = 0; type && code < 1 << bits; ++code)
      arguments[code] =
          std::ldexp(type->is_signed() && code >> (bits - 1) != 0 ? code - (1 << bits) : code, -type->fraction_bits());
    tables.push_back(entries_for(place, constant_tensor({1 << bits}, std::move(arguments))).numbers);
  }
  return tables;
}

Tensor NetBuilder::look_up_each(const Tensor& x, const kernels::ValueTypes& types, const Tables& entries) {
  kernels::ValueTables tables;
  std::map<std::vector<double>, int> first_of;
  std::vector<std::pair<std::optional<Type>, int>> chosen;
  for (int place = 0; place < x.size(); ++place) {
    const auto [known, is_new] = first_of.try_emplace(entries[place], tables.entries.size());
    if (is_new) std::ranges::copy(entries[place], std::back_inserter(tables.entries));
    chosen.emplace_back(types[place], known->second);
  }
  const Tensor view = as_whole_layer(x);
  for (const auto& [type, first] : in_layer_order(chosen, view, layer_of(view).columns)) {
    tables.types.push_back(type);
    tables.firsts.push_back(first);
  }
  return elementwise(view, shared_kind(layers::LookUp(std::move(tables))));
}

}  // namespace headrace::network
