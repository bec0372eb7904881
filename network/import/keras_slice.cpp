// Applies the parts of an index one axis after another.
#include "network/import/keras_slice.hpp"

#include <algorithm>

#include "network/import/keras_layer.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

bool is_ellipsis(const json& part) { return part.is_object() && part.value("class_name", json()) == "__ellipsis__"; }

std::vector<int> sliced_places(const json& slice, long long extent) {
  const long long step =
      slice.at("step").is_null() ? 1 : std::clamp(slice.at("step").get<long long>(), -extent, extent);
  if (step == 0) fail("a slice has a step of 0");
  const long long lowest = step > 0 ? 0 : -1;
  const auto bound = [&](const char* name, bool is_low) {
    if (slice.at(name).is_null()) return is_low ? lowest : lowest + extent;
    const long long given = slice.at(name);
    return std::clamp(given < 0 ? given + extent : given, lowest, lowest + extent);
  };
  std::vector<int> places;
  const long long stop = bound("stop", step < 0);
  for (long long at = bound("start", step > 0); step > 0 ? at < stop : at > stop; at += step)
    places.push_back(static_cast<int>(at));
  return places;
}

}  // namespace

Tensor keras_slice(Tensor x, const json& key) {
  const json parts = key.is_array() ? key : json::array({key});
  const auto indexed =
      std::ranges::count_if(parts, [](const json& part) { return !part.is_null() && !is_ellipsis(part); });
  const int unindexed = x.rank() - static_cast<int>(indexed);
  if (unindexed < 0 || std::ranges::count_if(parts, is_ellipsis) > 1)
    fail("its index does not suit shape {}", shape_text(x.shape));
  int axis = 0;
  for (const json& part : parts) {
    const json& slice = part.contains("config") ? part.at("config") : part;
    const bool is_slice = slice.contains("step");
    if (axis == 0 && !is_ellipsis(part) && !(is_slice && std::ranges::all_of(slice, &json::is_null)))
      fail("{}", kMixesEvents);
    if (is_ellipsis(part)) {
      axis += unindexed;
    } else if (part.is_null()) {
      x.shape.insert(x.shape.begin() + axis++, 1);
    } else if (is_slice) {
      x = taken(x, axis, sliced_places(slice, x.shape[axis]));
      ++axis;
    } else if (part.is_number_integer()) {
      const long long place = part;
      const int extent = x.shape[axis];
      if (place < -extent || place >= extent) fail("index {} is outside an axis of size {}", place, extent);
      x = taken(x, axis, {static_cast<int>((place + extent) % extent)});
      x.shape.erase(x.shape.begin() + axis);
    } else {
      fail("an index must be a slice, a number, None or an ellipsis");
    }
  }
  element_count(x.shape);  // Checks the limits.
  return x;
}

}  // namespace headrace::network
