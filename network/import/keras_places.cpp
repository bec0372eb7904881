// Follows Keras 2's and Keras 3's rules for naming the HDF5 group of a layer's weights.
#include "network/import/keras_places.hpp"

#include <algorithm>
#include <cctype>

#include "network/import/keras_entry.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

/// As Keras 3 names a class's group: Conv2D is conv2d, and PReLU is p_re_lu.
std::string snake_case(const std::string& name) {
  const auto is_lower = [&](std::size_t at) {
    return at < name.size() && std::islower(static_cast<unsigned char>(name[at])) != 0;
  };
  std::string snake;
  for (std::size_t at = 0; at < name.size(); ++at) {
    const auto c = static_cast<unsigned char>(name[at]);
    if (at > 0 && std::isupper(c) != 0 && (is_lower(at - 1) || is_lower(at + 1))) snake += '_';
    snake += static_cast<char>(std::tolower(c));
  }
  return snake;
}

/// TimeDistributed has no weights but those of its layer, which may be called elsewhere too.
const json& weight_owner(const json& entry) {
  const bool wraps = origin_of(entry).type == "TimeDistributed" && entry.contains("/config/layer/config"_json_pointer);
  return wraps ? weight_owner(entry.at("config").at("layer")) : entry;
}

std::string class_and_name(const json& entry) { return origin_of(entry).type + " " + origin_of(entry).name; }

/// Null where the file has none, as is often so for the first entry of a shared layer.
json shared_number(const json& entry) { return entry.value("shared_object_id", json()); }

bool may_be_one_layer(const json& a, const json& b) {
  return shared_number(a).is_null() || shared_number(b).is_null() || shared_number(a) == shared_number(b);
}

}  // namespace

WeightPlaces::WeightPlaces(const KerasFile& file) : file_(&file) { add_layers(file.config, {}); }

void WeightPlaces::add_layers(const json& model, const WeightPlace& outer) {
  if (std::ssize(outer.names) > model_limits::model_depth)
    fail("its models are nested over the limit of {} deep", model_limits::model_depth);
  const json& layers = layers_of(model);
  if (!layers.is_array() || layers.empty() || layers.size() > model_limits::layers)
    fail("a model must have 1 to {} layers", model_limits::layers);
  std::map<std::string, int> seen;
  for (const json& entry : layers) {
    const Origin origin = origin_of(entry);
    const std::string kind = snake_case(origin.type);
    // Keras 2 gives no number to a layer that it has already stored, and Keras 3 leaves a gap.
    constexpr int kNoGroup = -1;
    const int number = !file_->is_keras3 && is_repeat(entry) ? kNoGroup : seen[kind]++;
    WeightPlace& place = places_[&entry] = outer;
    place.names.push_back(origin.name);
    place.group += fmt::format("{}layers/{}{}", outer.group.empty() ? "" : "/", kind,
                               number == 0 ? "" : fmt::format("_{}", number));
    namesakes_[class_and_name(entry)].push_back({&entry, &place});
    if (const json& owner = weight_owner(entry); &owner != &entry)
      namesakes_[class_and_name(owner)].push_back({&owner, &place});
    if (is_model(entry)) add_layers(entry, place);
  }
}

bool WeightPlaces::is_repeat(const json& entry) const {
  const auto earlier = namesakes_.find(class_and_name(entry));
  return !shared_number(entry).is_null() && earlier != namesakes_.end() &&
         std::ranges::any_of(earlier->second, [&](const Use& use) { return may_be_one_layer(entry, *use.layer); });
}

const WeightPlace& WeightPlaces::of(const json& entry) const {
  const WeightPlace& own = places_.at(&entry);
  const json& owner = weight_owner(entry);
  const std::vector<Use>& uses = namesakes_.at(class_and_name(owner));
  if (uses.size() == 1 || !file_->weights(own).empty()) return own;
  const WeightPlace* found = nullptr;
  for (const Use& use : uses) {
    if (!may_be_one_layer(owner, *use.layer) || file_->weights(*use.place).empty()) continue;
    if (!shared_number(owner).is_null() && shared_number(owner) == shared_number(*use.layer)) return *use.place;
    if (found != nullptr)
      fail("it shares the weights of another layer of its name, and the file does not say which; rename the others");
    found = use.place;
  }
  return found != nullptr ? *found : own;
}

}  // namespace headrace::network
