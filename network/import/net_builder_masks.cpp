// The operations of a NetBuilder that choose between values, and the softmax of values that a mask hides.
#include <algorithm>
#include <cmath>

#include "network/import/net_builder.hpp"
#include "network/import/simplify.hpp"

namespace headrace::network {
namespace {

/// It hides a logit as well as an infinity does, and leaves room to add to it.
constexpr double kStandInForInfinity = 0x1p100;

/// In float32, a logit vanishes in a sum with such a number.
bool hides_logits(double number) { return number <= -1e9; }

bool is_all(const Tensor& x, const std::function<bool(double)>& holds) {
  return x.is_constant() && x.size() > 0 && std::ranges::all_of(x.numbers, holds);
}

Tensor each_number(Tensor x, const std::function<double(double)>& function) {
  std::ranges::transform(x.numbers, x.numbers.begin(), function);
  return x;
}

}  // namespace

Tensor NetBuilder::without_infinities(const Tensor& x, const std::function<Tensor(const Tensor&)>& use) {
  Tensor y = use(each_number(
      x, [](double number) { return std::isinf(number) ? std::copysign(kStandInForInfinity, number) : number; }));
  if (!y.is_constant() && std::ranges::any_of(x.numbers, [](double number) { return std::isinf(number); }))
    stand_ins_.emplace_back(y.source(), origin_.name);
  return y;
}

void NetBuilder::warn_of_stand_ins() {
  const std::vector<int> readers = live_reader_counts(made_.network);
  for (const auto& [index, name] : stand_ins_) {
    if (readers[index] > 0)
      warn("layer '{}' gives an infinity. It is taken as {:g}, which only floats hold", name, kStandInForInfinity);
  }
}

std::optional<NetBuilder::MaskedLogits> NetBuilder::as_masked_logits(const Tensor& x) const {
  const auto found = std::ranges::find(masked_logits_, x.layer, [](const auto& each) { return each.first.layer; });
  if (found == masked_logits_.end() || std::ranges::any_of(x.map, [](int place) { return place < 0; }))
    return std::nullopt;
  const auto& [whole, parts] = *found;
  std::vector<int> element_of(layer_of(x).values(), kZeroValue);
  for (int element = 0; element < whole.size(); ++element) element_of[whole.map[element]] = element;
  std::vector<int> places = x.map;
  for (int& place : places) place = element_of[place];
  const auto viewed = [&, &shape = whole.shape](const Tensor& part) {
    return reshaped(taken(reshaped(broadcast(part, shape), {-1}), 0, places), x.shape);
  };
  return MaskedLogits{viewed(parts.values), viewed(parts.is_shown)};
}

Tensor NetBuilder::noting_mask(Tensor result, MaskedLogits parts) {
  if (!result.is_constant()) masked_logits_.emplace_back(result, std::move(parts));
  return result;
}

Tensor NetBuilder::add_logits(const Tensor& a, const Tensor& b) {
  if (a.is_constant()) return add_logits(b, a);
  const auto parts_of = [&](const Tensor& x) -> std::optional<MaskedLogits> {
    if (std::ranges::none_of(x.numbers, hides_logits)) return as_masked_logits(x);
    return MaskedLogits{each_number(x, [](double number) { return hides_logits(number) ? 0 : number; }),
                        each_number(x, [](double number) { return hides_logits(number) ? 0 : 1; })};
  };
  const std::optional<MaskedLogits> first = parts_of(a);
  const std::optional<MaskedLogits> second = parts_of(b);
  if (!first && !second) return combine_plainly(Operation::Add, a, b);
  const Tensor sum =
      without_infinities(b, [&](const Tensor& finite) { return combine_plainly(Operation::Add, a, finite); });
  const Tensor is_shown = first && second ? combine(Operation::Min, first->is_shown, second->is_shown)
                          : first         ? first->is_shown
                                          : second->is_shown;
  return noting_mask(sum, {combine(Operation::Add, first ? first->values : a, second ? second->values : b), is_shown});
}

Tensor NetBuilder::select(const Tensor& condition, const Tensor& a, const Tensor& b) {
  const Shape shape = broadcast_shape(condition.shape, broadcast_shape(a.shape, b.shape));
  if (condition.is_constant()) {
    const std::vector<double> takes_first = broadcast(condition, shape).numbers;
    const int size = static_cast<int>(takes_first.size());
    if (!a.is_constant() && is_all(b, hides_logits)) {
      return combine(Operation::Add, a,
                     folded(condition, b, [](double keeps, double far) { return keeps != 0 ? 0 : far; }));
    }
    if (!b.is_constant() && is_all(a, hides_logits)) return select(scale(condition, -1, 1), b, a);
    std::vector<int> places = counting(size);
    for (int& place : places) place += takes_first[place] != 0 ? 0 : size;
    const Tensor both = concatenate({reshaped(broadcast(a, shape), {size}), reshaped(broadcast(b, shape), {size})}, 0);
    return reshaped(taken(both, 0, places), shape);
  }
  // A product would turn an infinity on the side that is not taken into NaN.
  const auto where = [&](const Tensor& is_taken, const Tensor& x) {
    return without_infinities(x, [&](const Tensor& finite) {
      return combine(x.is_constant() ? Operation::Multiply : Operation::Mask, finite, is_taken);
    });
  };
  Tensor y;
  if (is_all(b, [](double number) { return number == 0; })) {
    y = broadcast(where(condition, a), shape);
  } else {
    // Layers are named in the order in which they are made, and a reload matches them by name.
    const Tensor second = where(scale(condition, -1, 1), b);
    y = combine(Operation::Add, where(condition, a), second);
  }
  if (is_all(a, hides_logits)) return noting_mask(y, {b, scale(condition, -1, 1)});
  return is_all(b, hides_logits) ? noting_mask(y, {a, condition}) : y;
}

Tensor NetBuilder::softmax(const Tensor& x, const std::vector<int>& axes) {
  const std::optional<MaskedLogits> masked = as_masked_logits(x);
  if (masked && !masked->values.is_constant()) return masked_softmax(masked->values, masked->is_shown, axes);
  return over_axes(x, axes, shared_kind(layers::Activation({Function::Softmax})));
}

Tensor NetBuilder::masked_softmax(const Tensor& x, const Tensor& mask, const std::vector<int>& axes) {
  // The frameworks' -1e9 would take all of a fixed-point type's bits. This is as far down as a float32 result can show.
  constexpr double kOutOfSight = -104;
  const std::optional<MaskedLogits> masked = as_masked_logits(x);
  if (masked && !masked->values.is_constant())
    return masked_softmax(masked->values, combine(Operation::Min, mask, masked->is_shown), axes);
  return softmax(select(mask, x, scale(least(x, axes, true), 1, kOutOfSight)), axes);
}

}  // namespace headrace::network
