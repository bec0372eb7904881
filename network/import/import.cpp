// Tells a model's format by its first bytes, and hands it to that importer.
#include "network/import/import.hpp"

#include "datasets/byte_source.hpp"
#include "datasets/hdf5_file.hpp"
#include "network/import/keras_file.hpp"
#include "network/import/onnx_graph.hpp"
#include "support/fail.hpp"

namespace headrace::network {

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
  if (head.starts_with("\x80"))
    fail("{}: is a Python pickle, which is never loaded; export the model to ONNX", path.string());
  const std::size_t first_sign = head.find_first_not_of(std::string("\xEF\xBB\xBF\xFF\xFE \t\r\n") + '\0');
  const bool is_json = first_sign != std::string::npos && head[first_sign] == '{';
  const auto read_keras = head.starts_with("PK\x03\x04")         ? KerasFile::from_archive
                          : is_json                              ? KerasFile::from_json
                          : datasets::Hdf5File::recognises(path) ? KerasFile::from_hdf5
                                                                 : nullptr;
  if (read_keras == nullptr) return import_onnx(path, options);
  for (const auto& [input, axis] : options.event_axes) {
    if (axis != 0) fail("{}: Keras counts events along axis 0, so --event-axis cannot name another", path.string());
  }
  return import_keras(read_keras(path, options.weights), options);
}

}  // namespace headrace::network
