// Opens .keras, .h5 and .json models, and reads their weights with a check of each shape.
#include "network/import/keras_file.hpp"

#include <algorithm>
#include <sstream>

#include "datasets/zip_member.hpp"
#include "network/import/model_json.hpp"
#include "network/import/net_builder.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

std::optional<std::pair<int, int>> version_in(const std::string& text) {
  std::istringstream words(text);
  std::pair<int, int> version;
  char dot = 0;
  return words >> version.first >> dot >> version.second ? std::optional(version) : std::nullopt;
}

using Json = nlohmann::json;

Json parse_config(const std::filesystem::path& path, const std::string& text) {
  if (text.size() > model_limits::config_bytes)
    fail("{}: its configuration is over the limit of {} bytes", path.string(), model_limits::config_bytes);
  return naming_file(path.string(), [&] { return parse_model_json(text); });
}

std::optional<std::string> archive_member(const std::filesystem::path& path, const char* name, std::size_t most) {
  const datasets::ZipArchive archive =
      datasets::open_zip(path, ZIP_RDONLY, path.string() + ": is a damaged or truncated zip archive");
  const zip_int64_t index = zip_name_locate(archive.get(), name, 0);
  if (index < 0) return std::nullopt;
  datasets::ZipMember member(archive.get(), index, fmt::format("{}: {}", path.string(), name));
  if (member.size() > most) fail("{}: is over the limit of {} bytes", member.name(), most);
  return member.read_some(0, member.size());
}

std::vector<std::string> components(const std::string& path) {
  std::vector<std::string> parts(1);
  for (const char c : path) {
    if (c == '/' || c == '\\') {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  return parts;
}

/// Whether a layer is called `name`, perhaps after its owner's name and before a number that makes it unique.
bool is_named(std::string layer, const std::string& name) {
  const std::size_t last = layer.find_last_not_of("0123456789");
  if (last != std::string::npos && last + 1 < layer.size() && layer[last] == '_') layer.erase(last);
  return layer == name || layer.ends_with("_" + name);
}

/// Counters and settings of training, which inference does not use.
bool is_training_state(const std::string& role) {
  return role == "iteration" || role == "count" || role == "pruning_step" || role == "threshold" ||
         role == "seed_generator_state" || role.ends_with("qnoise_factor");
}

}  // namespace

Tensor LayerWeights::read(std::vector<Entry>::iterator entry) {
  const std::string name = entry->array;
  entries_.erase(entry);
  Shape shape;
  for (const std::size_t size : file_->array(name).shape)
    shape.push_back(as_size(static_cast<double>(size), "an array's size"));
  element_count(shape);
  const std::vector<float> values = file_->read_all<float>(name);
  return constant_tensor(shape, {values.begin(), values.end()});
}

bool LayerWeights::may_be_counter(const Entry& entry) const {
  return entry.role.empty() && file_->array(entry.array).shape.empty();
}

Tensor LayerWeights::take_if_shaped(const std::string& role, const std::optional<Shape>& shape) {
  // Keras 3 calls a depthwise kernel just "kernel".
  const auto entry = std::ranges::find_if(entries_, [&](const Entry& e) {
    if (may_be_counter(e)) return shape && shape->empty();
    return e.role.empty() || e.role == role || (role == "depthwise_kernel" && e.role == "kernel");
  });
  if (entry == entries_.end()) fail("{} has no '{}' for it", file_->path().filename().string(), role);
  Tensor values = read(entry);
  if (shape &&
      !std::ranges::equal(values.shape, *shape, [](int own, int wanted) { return wanted == -1 || own == wanted; })) {
    fail("its '{}' has shape {}, and needs {}", role, shape_text(values.shape), shape_text(*shape));
  }
  if (const auto mask = std::ranges::find(entries_, "mask", &Entry::role);
      mask != entries_.end() && role.ends_with("kernel")) {
    const Tensor kept = broadcast(read(mask), values.shape);
    for (int i = 0; i < values.size(); ++i) values.numbers[i] *= kept.numbers[i];
  }
  return values;
}

LayerWeights LayerWeights::part(const std::string& attribute, const std::string& name) {
  const auto has_name = [&](const Entry& entry) {
    return !entry.role.empty() && !entry.scopes.empty() && (name.empty() || is_named(entry.scopes.front(), name));
  };
  const auto first = std::ranges::find_if(entries_, has_name);
  const std::vector<std::string> way =
      first != entries_.end() ? std::vector{first->scopes.front()} : components(attribute);
  std::vector<Entry> own;
  std::erase_if(entries_, [&, is_by_name = first != entries_.end()](Entry entry) {
    if (entry.role.empty() == is_by_name || entry.scopes.size() < way.size() ||
        !std::equal(way.begin(), way.end(), entry.scopes.begin()))
      return false;
    entry.scopes.erase(entry.scopes.begin(), entry.scopes.begin() + std::ssize(way));
    own.push_back(std::move(entry));
    return true;
  });
  return {*file_, std::move(own)};
}

void LayerWeights::drop_counters() {
  std::erase_if(entries_, [&](const Entry& entry) { return file_->array(entry.array).shape.empty(); });
}

void LayerWeights::check_all_taken() const {
  for (const Entry& entry : entries_) {
    if (!may_be_counter(entry)) fail("it has no use for its array '{}'", valid_text(entry.array));
  }
}

KerasFile::KerasFile(const Path& path, const std::string& config_text)
    : path(path),
      config(parse_config(path, config_text)),
      is_keras3(config_text.find("\"batch_shape\":") != std::string::npos) {
  if (!config.is_object() || !config.contains("class_name") || !config.contains("config"))
    fail("{}: is JSON, but not a Keras model, nor one of conifer or XGBoost", path.string());
}

void KerasFile::open_weights(const Path& weights) {
  weights_ = datasets::Hdf5File::open(weights);
  for (const char* root : {"/", "model_weights/"}) {
    if (weights_->strings(root, "layer_names") || weights_->strings(root, "layer_names0"))
      named_root_ = root + (root[0] == '/' ? 1 : 0);
  }
}

KerasFile KerasFile::from_hdf5(const Path& path, const std::optional<Path>& weights) {
  const auto model = datasets::Hdf5File::open(path);
  const auto text = model->strings("/", "model_config");
  if (!text || text->empty())
    fail("{}: holds no model, at most weights; give the model's JSON file, and this one as --weights", path.string());
  KerasFile file(path, text->front());
  if (const auto version = model->strings("/", "keras_version"); version && !version->empty())
    file.version = version_in(version->front());
  file.open_weights(weights.value_or(path));
  return file;
}

KerasFile KerasFile::from_json(const Path& path, const std::string& text, const std::optional<Path>& weights) {
  KerasFile file(path, text);
  if (!weights) fail("{}: is an architecture alone; give its weights with --weights", path.string());
  file.open_weights(*weights);
  return file;
}

KerasFile KerasFile::from_archive(const Path& path, const std::optional<Path>& weights) {
  const std::optional<std::string> text = archive_member(path, "config.json", model_limits::config_bytes);
  if (!text)
    fail("{}: is a zip archive with no config.json, so not a Keras model; export a PyTorch model to ONNX",
         path.string());
  KerasFile file(path, *text);
  const nlohmann::json metadata =
      nlohmann::json::parse(archive_member(path, "metadata.json", model_limits::config_bytes).value_or(""), nullptr,
                            /*allow_exceptions=*/false);
  if (metadata.contains("keras_version") && metadata.at("keras_version").is_string())
    file.version = version_in(metadata.at("keras_version"));
  if (weights) {
    file.open_weights(*weights);
    return file;
  }
  const std::optional<std::string> bytes = archive_member(path, "model.weights.h5", model_limits::file_bytes);
  if (!bytes) fail("{}: has no model.weights.h5", path.string());
  file.unpacked_ = std::make_unique<ScratchDirectory>();
  const Path unpacked = file.unpacked_->path() / "model.weights.h5";
  write_file(unpacked, *bytes);
  try {
    file.open_weights(unpacked);
  } catch (const Error&) {
    fail("{}: its model.weights.h5 is damaged", path.string());
  }
  return file;
}

/// The outermost layer has a group. Inside it, the scopes of a weight's name tell whose it is.
std::vector<LayerWeights::Entry> KerasFile::named_entries(const WeightPlace& place) const {
  const std::string group = *named_root_ + place.names.front() + "/";
  std::vector<LayerWeights::Entry> entries;
  for (const datasets::ArrayInfo& array : weights_->arrays()) {
    if (!array.name.starts_with(group)) continue;
    const std::string name = array.name.substr(group.size());
    const bool is_ours =
        place.names.size() == 1 || ("/" + name).find("/" + place.names.back() + "/") != std::string::npos;
    std::vector<std::string> scopes = components(name);
    const std::string role = scopes.back().substr(0, scopes.back().find(':'));
    scopes.pop_back();
    if (const auto own = std::ranges::find(scopes, place.names.back()); own != scopes.end())
      scopes.erase(scopes.begin(), own + 1);
    if (is_ours && !is_training_state(role)) entries.push_back({role, array.name, scopes});
  }
  // Layers of different nested models may share a name, and so may a layer and the start of another's.
  const auto listed = weights_->strings(group, "weight_names");
  if (listed) {
    const auto place_in_list = [&](const LayerWeights::Entry& entry) {
      return std::ranges::find(*listed, entry.array.substr(group.size()));
    };
    std::erase_if(entries, [&](const LayerWeights::Entry& entry) { return place_in_list(entry) == listed->end(); });
    std::ranges::sort(entries, {}, place_in_list);
  }
  for (std::size_t i = 1; i + 1 < place.names.size(); ++i) {
    const auto elsewhere = [&](const LayerWeights::Entry& entry) {
      return entry.array.find("/" + place.names[i] + "/") == std::string::npos;
    };
    if (!std::ranges::all_of(entries, elsewhere)) std::erase_if(entries, elsewhere);
  }
  return entries;
}

std::vector<LayerWeights::Entry> KerasFile::numbered_entries(const WeightPlace& place) const {
  // A layer's own arrays come before those of its parts, each in the order of their numbers.
  std::map<std::tuple<std::size_t, std::string, std::size_t, std::string>, std::string> ordered;
  for (const datasets::ArrayInfo& array : weights_->arrays()) {
    std::vector<std::string> parts = components(array.name);
    std::ranges::replace(parts, std::string("_layer_checkpoint_dependencies"), std::string("layers"));
    const std::string number = parts.back();
    parts.pop_back();
    const std::string owner = join(parts, "/");
    if (!owner.starts_with(place.group + "/") || owner.find("seed_generator") != std::string::npos) continue;
    ordered[{parts.size(), owner, number.size(), number}] = array.name;
  }
  std::vector<LayerWeights::Entry> entries;
  for (const auto& [order, name] : ordered) {
    std::vector<std::string> scopes = components(std::get<1>(order).substr(place.group.size() + 1));
    scopes.pop_back();
    // Versions differ in which attributes are private.
    for (std::string& scope : scopes) scope.erase(0, scope.find_first_not_of('_'));
    entries.push_back({"", name, scopes});
  }
  return entries;
}

LayerWeights KerasFile::weights(const WeightPlace& place) const {
  return {*weights_, named_root_ ? named_entries(place) : numbered_entries(place)};
}

}  // namespace headrace::network
