// Works out where the event axis goes in a reshape, a slice or a broadcast, and refuses what would mix events.
#include "network/import/event_axis.hpp"

#include <algorithm>
#include <numeric>

#include "network/import/import.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

long long product_from(const Shape& shape, int first) {
  return std::accumulate(shape.begin() + first, shape.end(), 1LL, std::multiplies<>());
}

/// The shape with its -1 worked out; nothing if it cannot hold that many values.
std::optional<Shape> shape_holding(Shape shape, long long values) {
  const auto open = std::ranges::find(shape, -1);
  double known = 1;
  for (auto size = shape.begin(); size != shape.end(); ++size) {
    if (size != open && *size < 0) return std::nullopt;
    if (size != open) known *= *size;
  }
  const double rest = open == shape.end() || known == 0 ? 1 : static_cast<double>(values) / known;
  if (rest > 0x1p30 || known * static_cast<int>(rest) != static_cast<double>(values)) return std::nullopt;
  if (open != shape.end()) *open = static_cast<int>(rest);
  return shape;
}

/// The axis of `shape` that holds all `count` events, where one event's values start `stride` after the last one's.
std::optional<EventAxis> axis_with_stride(const Shape& shape, long long stride, int count) {
  std::optional<EventAxis> found;
  for (int axis = 0; axis < std::ssize(shape); ++axis) {
    const long long inner = product_from(shape, axis + 1);
    if (stride % inner != 0 || inner * shape[axis] % (stride * count) != 0) continue;
    // A lone event fits several axes, and one of size 1 is its own.
    if (shape[axis] == count) return EventAxis{axis};
    if (!found) found = EventAxis{axis, static_cast<int>(stride / inner)};
  }
  return found;
}

}  // namespace

Shape EventBatch::full_shape(const OnnxValue& x) const {
  Shape shape = x.shape;
  if (!x.events) return shape;
  int& size = shape[x.events->axis];
  if (1.0 * size * count > 0x1p29) fail("{} events of shape {} are too many", count, shape_text(x.shape));
  size *= count;
  return shape;
}

std::optional<EventAxis> EventBatch::across(const OnnxValue& x, const std::vector<int>& axes) const {
  const auto holds_events = [&](int axis) { return x.events && x.axis(axis) == x.events->axis; };
  if (std::ranges::none_of(axes, holds_events)) return x.events;
  if (count > 1) throw MixesEvents("it works along the axis that counts events, and so mixes them");
  return std::nullopt;
}

OnnxValue EventBatch::reshape(const OnnxValue& x, const Shape& shape) const {
  if (!x.events || x.size() == 0) return {reshaped(x, shape), std::nullopt, x.type};
  if (shape.size() > model_limits::axes) element_count(shape);
  std::optional<Shape> full = shape_holding(shape, 1LL * x.size() * count);
  if (!full && is_open && shape_holding(shape, x.size())) throw SuitsOneEventOnly();
  if (!full) fail("shape {} cannot become {}", shape_text(full_shape(x)), shape_text(shape));
  const std::optional<EventAxis> events =
      axis_with_stride(*full, x.events->run * product_from(x.shape, x.events->axis + 1), count);
  if (!events && count > 1) {
    throw MixesEvents(fmt::format("from shape {} to {}, no axis is left to count events, and so it mixes them",
                                  shape_text(full_shape(x)), shape_text(*full)));
  }
  if (events) (*full)[events->axis] /= count;
  return {reshaped(x, *full), events, x.type};
}

OnnxValue EventBatch::take(const OnnxValue& x, int axis, const std::vector<int>& places) const {
  if (!x.events || x.events->axis != axis) return x.with(taken(x, axis, places));
  if (count == 1) return {taken(x, axis, places), EventAxis{axis}, x.type};
  const auto event_at = [&](int place) { return place < 0 ? -1 : place / x.events->run % count; };
  const auto within_event = [&](int place) {
    return place / x.events->run / count * x.events->run + place % x.events->run;
  };
  // Every event must take the same places of its own, in turn.
  const int run = static_cast<int>(std::ranges::find_if(places, event_at) - places.begin());
  bool is_alike = run > 0 && places.size() % (1LL * run * count) == 0;
  std::vector<int> own;
  for (int i = 0; is_alike && i < std::ssize(places); ++i) {
    const int event = i / run % count;
    is_alike = event_at(places[i]) == event && within_event(places[i]) == within_event(places[i - event * run]);
    if (event == 0) own.push_back(within_event(places[i]));
  }
  if (!is_alike) throw MixesEvents("it drops, pads or reorders the axis that counts events, and so mixes them");
  return {taken(x, axis, own), EventAxis{axis, run}, x.type};
}

/// For an operand with no event axis, beside one whose event has `extent` places along `events.axis`.
void EventBatch::keep_one_event(OnnxValue& x, EventAxis events, int extent) const {
  const int own = x.shape[events.axis];
  if (own == 1) return;
  if (is_open && own == extent) throw SuitsOneEventOnly();
  std::optional<Tensor> first;
  for (int event = 0; event < count; ++event) {
    if (own != 1LL * extent * count)
      throw MixesEvents(fmt::format("an operand has {} places along the axis that counts events", own));
    std::vector<int> places = counting(extent);
    for (int& place : places) place = (place / events.run * count + event) * events.run + place % events.run;
    Tensor part = taken(x, events.axis, places);
    if (!first) {
      first = std::move(part);
    } else if (part.numbers != first->numbers || part.map != first->map) {
      throw MixesEvents(
          fmt::format("it gives each event different {}, as an operand of shape {} varies along the axis "
                      "that counts events",
                      x.is_constant() ? "constants" : "values", shape_text(x.shape)));
    }
  }
  x = x.with(*first);
}

std::optional<EventAxis> EventBatch::align(std::vector<OnnxValue>& operands) const {
  const int rank = std::ranges::max_element(operands, {}, &Tensor::rank)->rank();
  for (OnnxValue& x : operands) {
    while (x.rank() < rank) x = with_new_axis(std::move(x), 0);
  }
  const auto leader = std::ranges::find_if(operands, [](const OnnxValue& x) { return x.events.has_value(); });
  if (leader == operands.end()) return std::nullopt;
  const EventAxis events = *leader->events;
  const int extent = leader->shape[events.axis];
  for (OnnxValue& x : operands) {
    if (count > 1 && !x.events) keep_one_event(x, events, extent);
    if (count > 1 && x.events && (x.events != events || x.shape[events.axis] != extent))
      throw MixesEvents("its operands count events along different axes, and so it mixes them");
  }
  return events;
}

OnnxValue with_axes_in_order(const OnnxValue& x, const std::vector<int>& order) {
  OnnxValue y = x.with(transposed(x, order));
  if (y.events) y.events->axis = static_cast<int>(std::ranges::find(order, y.events->axis) - order.begin());
  return y;
}

OnnxValue with_new_axis(OnnxValue x, int axis) {
  x.shape.insert(x.shape.begin() + axis, 1);
  element_count(x.shape);
  if (x.events && x.events->axis >= axis) ++x.events->axis;
  return x;
}

OnnxValue without_axis(OnnxValue x, int axis) {
  x.shape.erase(x.shape.begin() + axis);
  if (x.events && x.events->axis == axis) x.events.reset();
  if (x.events && x.events->axis > axis) --x.events->axis;
  return x;
}

}  // namespace headrace::network
