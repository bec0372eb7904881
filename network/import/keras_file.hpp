// A Keras model's files: its configuration, and the weights of each layer.
#pragma once

#include <memory>
#include <nlohmann/json.hpp>

#include "datasets/hdf5_file.hpp"
#include "network/import/import.hpp"
#include "network/import/tensor.hpp"
#include "support/files.hpp"

namespace headrace::network {

/// Where a layer's weights are, in both of Keras's schemes.
struct WeightPlace {
  /// The layer's name, after those of the models around it.
  std::vector<std::string> names;
  /// Keras 3's group, which is named for classes.
  std::string group;
};

/// One layer's arrays, which are taken by role where the file names them, and else in order.
class LayerWeights {
 public:
  struct Entry {
    std::string role;
    std::string array;
  };

  LayerWeights(datasets::DataFile& file, std::vector<Entry> entries) : file_(&file), entries_(std::move(entries)) {}

  bool empty() const { return entries_.empty(); }
  /// A size of -1 may be anything.
  Tensor take(const std::string& role, const Shape& shape);
  /// Dropping an array in silence would give another network's answers.
  void check_all_taken() const;

 private:
  Tensor read(std::vector<Entry>::iterator entry);
  /// A lone number that the file does not name is a counter of training, unless a layer asks for one.
  bool may_be_counter(const Entry& entry) const;

  datasets::DataFile* file_;
  std::vector<Entry> entries_;
};

/// A Keras model's configuration and weights, from any of its containers.
class KerasFile {
 public:
  using Path = std::filesystem::path;
  static KerasFile from_hdf5(const Path& path, const std::optional<Path>& weights);
  static KerasFile from_json(const Path& path, const std::optional<Path>& weights);
  static KerasFile from_archive(const Path& path, const std::optional<Path>& weights);

  LayerWeights weights(const WeightPlace& place) const;

  Path path;
  nlohmann::json config;
  /// Keras 3 changed the slope of hard_sigmoid.
  bool is_keras3 = false;

 private:
  KerasFile(const Path& path, const std::string& config_text);
  void open_weights(const Path& weights);
  std::vector<LayerWeights::Entry> named_entries(const WeightPlace& place) const;
  std::vector<LayerWeights::Entry> numbered_entries(const WeightPlace& place) const;

  std::unique_ptr<ScratchDirectory> unpacked_;
  std::unique_ptr<datasets::Hdf5File> weights_;
  /// The group of Keras 2's layers; absent in Keras 3's scheme.
  std::optional<std::string> named_root_;
};

Imported import_keras(const KerasFile& file, const ImportOptions& options);

}  // namespace headrace::network
