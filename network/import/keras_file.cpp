// Opens .keras, .h5 and .json models, and reads their weights with a check of each shape.
#include "network/import/keras_file.hpp"

#include <algorithm>

#include "datasets/zip_member.hpp"
#include "network/import/net_builder.hpp"
#include "support/fail.hpp"
#include "support/json_text.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

using Json = nlohmann::json;

/// Python writes Infinity and NaN, which JSON lacks.
std::string without_python_numbers(const std::string& text) {
  std::string plain;
  bool is_quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!is_quoted && (text.compare(at, 8, "Infinity") == 0 || text.compare(at, 3, "NaN") == 0)) {
      plain += text[at] == 'I' ? "1e300" : "null";
      at += text[at] == 'I' ? 7 : 2;
      continue;
    }
    plain += text[at];
    if (is_quoted && text[at] == '\\' && at + 1 < text.size()) {
      plain += text[++at];
    } else if (text[at] == '"') {
      is_quoted = !is_quoted;
    }
  }
  return plain;
}

Json parse_config(const std::filesystem::path& path, const std::string& text) {
  if (text.size() > model_limits::config_bytes)
    fail("{}: its configuration is over the limit of {} bytes", path.string(), model_limits::config_bytes);
  const auto check_depth = [&](int depth, Json::parse_event_t, Json&) {
    if (depth > model_limits::json_depth)
      fail("{}: is nested over the limit of {} deep", path.string(), model_limits::json_depth);
    return true;
  };
  try {
    return Json::parse(without_python_numbers(text), check_depth);
  } catch (const Json::exception& error) {
    fail("{}: its configuration is not JSON: {}", path.string(), valid_text(error.what()));
  }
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

Tensor LayerWeights::take(const std::string& role, const Shape& shape) {
  // Keras 3 calls a depthwise kernel just "kernel".
  const auto entry = std::ranges::find_if(entries_, [&](const Entry& e) {
    if (may_be_counter(e)) return shape.empty();
    return e.role.empty() || e.role == role || (role == "depthwise_kernel" && e.role == "kernel");
  });
  if (entry == entries_.end()) fail("{} has no '{}' for it", file_->path().filename().string(), role);
  Tensor values = read(entry);
  if (!std::ranges::equal(values.shape, shape, [](int own, int wanted) { return wanted == -1 || own == wanted; })) {
    fail("its '{}' has shape {}, and needs {}", role, shape_text(values.shape), shape_text(shape));
  }
  if (const auto mask = std::ranges::find(entries_, "mask", &Entry::role);
      mask != entries_.end() && role.ends_with("kernel")) {
    const Tensor kept = broadcast(read(mask), values.shape);
    for (int i = 0; i < values.size(); ++i) values.numbers[i] *= kept.numbers[i];
  }
  return values;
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
    fail("{}: is JSON, but not a Keras model", path.string());
}

void KerasFile::open_weights(const Path& weights) {
  weights_ = datasets::Hdf5File::open(weights);
  for (const char* root : {"/", "model_weights/"}) {
    if (weights_->strings(root, "layer_names") || weights_->strings(root, "layer_names0"))
      named_root_ = root + (root[0] == '/' ? 1 : 0);
  }
}

KerasFile KerasFile::from_hdf5(const Path& path, const std::optional<Path>& weights) {
  const auto text = datasets::Hdf5File::open(path)->strings("/", "model_config");
  if (!text || text->empty())
    fail("{}: holds no model, at most weights; give the model's JSON file, and this one as --weights", path.string());
  KerasFile file(path, text->front());
  file.open_weights(weights.value_or(path));
  return file;
}

KerasFile KerasFile::from_json(const Path& path, const std::optional<Path>& weights) {
  KerasFile file(path, read_json_text(path, model_limits::json_depth));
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
    const std::string last = components(name).back();
    const std::string role = last.substr(0, last.find(':'));
    if (is_ours && !is_training_state(role)) entries.push_back({role, array.name});
  }
  // Layers of different nested models may share a name, and so may a layer and the start of another's.
  const auto listed = weights_->strings(group, "weight_names");
  const auto outside = [&](const LayerWeights::Entry& entry) {
    return std::ranges::count(*listed, entry.array.substr(group.size())) == 0;
  };
  if (listed) std::erase_if(entries, outside);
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
  for (const auto& [order, name] : ordered) entries.push_back({"", name});
  return entries;
}

LayerWeights KerasFile::weights(const WeightPlace& place) const {
  return {*weights_, named_root_ ? named_entries(place) : numbered_entries(place)};
}

}  // namespace headrace::network
