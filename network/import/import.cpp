// Tells a model's format by its first bytes, and hands it to that importer.
#include "network/import/import.hpp"

#include "datasets/byte_source.hpp"
#include "datasets/hdf5_file.hpp"
#include "network/import/keras_file.hpp"
#include "network/import/model_json.hpp"
#include "network/import/onnx_graph.hpp"
#include "network/import/trees/tree_files.hpp"
#include "support/fail.hpp"
#include "support/json_text.hpp"

namespace headrace::network {
namespace {

void require_events_first(const std::filesystem::path& path, const ImportOptions& options, std::string_view framework) {
  for (const auto& [input, axis] : options.event_axes) {
    if (axis != 0)
      fail("{}: {} counts events along axis 0, so --event-axis cannot name another", path.string(), framework);
  }
}

Imported import_trees(const std::filesystem::path& path, const ImportOptions& options,
                      const std::function<void(NetBuilder&)>& import) {
  require_events_first(path, options, "a tree ensemble");
  if (options.weights) fail("{}: a tree ensemble has its own numbers, so --weights does not apply", path.string());
  return naming_file(path.string(), [&] {
    NetBuilder net(path.stem().string(), options);
    try {
      import(net);
    } catch (const nlohmann::json::exception& error) {
      fail("is damaged: {}", valid_text(error.what()));
    }
    return std::move(net).finish();
  });
}

Imported import_json(const std::filesystem::path& path, const ImportOptions& options) {
  const std::string text = read_text(path);
  const nlohmann::json model = naming_file(path.string(), [&] { return parse_model_json(text); });
  if (is_conifer(model)) return import_trees(path, options, [&](NetBuilder& net) { import_conifer(net, model); });
  if (is_xgboost(model)) return import_trees(path, options, [&](NetBuilder& net) { import_xgboost(net, model); });
  if (model.is_array() && model.contains("/0/nodeid"_json_pointer))
    fail("{}: is XGBoost's dump, which lacks the base score and the objective; save the model with save_model()",
         path.string());
  require_events_first(path, options, "Keras");
  return import_keras(KerasFile::from_json(path, text, options.weights), options);
}

}  // namespace

Imported import_model(const std::filesystem::path& path, const ImportOptions& options) {
  if (std::filesystem::is_directory(path))
    fail("{}: is a directory; save the model as one .keras, .h5 or .onnx file", path.string());
  datasets::FileBytes file(path);
  if (file.size() > model_limits::file_bytes)
    fail("{}: has {} bytes; the limit for a model is {}", path.string(), file.size(), model_limits::file_bytes);
  const std::string head = file.read_some(0, 256);
  if (head.empty()) fail("{}: the file is empty", path.string());
  if (head.starts_with("version https://git-lfs"))
    fail("{}: is a Git LFS pointer; fetch the model with 'git lfs pull'", path.string());
  if (is_xgboost_binary(head))
    return import_trees(path, options,
                        [&](NetBuilder& net) { import_xgboost(net, xgboost_binary_as_json(read_file(path))); });
  if (head.starts_with("\x80"))
    fail("{}: is a Python pickle, which is never loaded; export the model to ONNX", path.string());
  if (head.starts_with("tree\nversion="))
    fail("{}: is LightGBM's own format; export the model to ONNX with onnxmltools", path.string());
  if (head.starts_with("\x1F\x8B")) fail("{}: is compressed with gzip; unpack it first", path.string());
  // In UBJSON, the type of the first key's length follows the brace.
  if (head.starts_with("{L") || head.starts_with("{l") || head.starts_with("{i") || head.starts_with("{U"))
    return import_trees(path, options,
                        [&](NetBuilder& net) { import_xgboost(net, parse_model_ubjson(read_file(path))); });
  const std::size_t first_sign = head.find_first_not_of(std::string("\xEF\xBB\xBF\xFF\xFE \t\r\n") + '\0');
  const char sign = first_sign == std::string::npos ? ' ' : head[first_sign];
  if (sign == '{' || sign == '[') return import_json(path, options);
  if (sign == '<') {
    const std::string xml = read_text(path);
    return import_trees(path, options, [&](NetBuilder& net) { import_tmva(net, xml); });
  }
  const bool is_archive = head.starts_with("PK\x03\x04");
  if (!is_archive && !datasets::Hdf5File::recognises(path)) return import_onnx(path, options);
  require_events_first(path, options, "Keras");
  return import_keras((is_archive ? KerasFile::from_archive : KerasFile::from_hdf5)(path, options.weights), options);
}

}  // namespace headrace::network
