// Trained networks in C++: import a model, compile it to a design, and run and verify what was saved.
//
// Link to headrace::network. Options are named after the flags of `headrace build`, which messages also use. Structs
// gain members: name the ones you set.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "headrace/data_files.hpp"
#include "headrace/manager.hpp"
#include "headrace/runner.hpp"
#include "headrace/verify.hpp"
#include "headrace/warnings.hpp"

namespace headrace {

struct ModelData;
struct CompiledData;

/// Values by the name of an input or an output: event after event, row-major.
using FloatArrays = std::map<std::string, std::vector<float>>;

struct ImportOptions {
  /// The weights of a Keras architecture in JSON, or others in place of a Keras model's own.
  std::optional<std::filesystem::path> weights = {};
  /// One event's shape, by input, for sizes that the file leaves open. An only input may go unnamed.
  std::map<std::string, std::vector<int>> input_shapes = {};
  /// The axis that counts events, by input, or for all under an empty name. Absent where a whole input is one event.
  std::map<std::string, std::optional<int>> event_axes = {};
  /// Leaves out each softmax that ends the model, so that its output is the softmax's arguments.
  bool logits = false;
};

/// A trained network, as its file has it.
class Model {
 public:
  explicit Model(std::shared_ptr<const ModelData> data) : data_(std::move(data)) {}
  /// Reads a Keras, QKeras, HGQ2, ONNX or QONNX file, or a tree ensemble. One error lists all that is not supported.
  static Model load(const std::filesystem::path& file, const ImportOptions& options = {});
  /// The CMS long-lived-particle jet tagger. A file of `jets` tells how many particles and vertices a jet has.
  static Model llp(const std::filesystem::path& weights, const std::optional<std::filesystem::path>& jets = {});

  const std::string& name() const;
  bool is_quantised() const;
  /// Their types are all float32.
  std::vector<Port> inputs() const;
  std::vector<Port> outputs() const;
  /// The float reference.
  FloatArrays evaluate(const FloatArrays& inputs) const;
  /// A line for each layer.
  std::string text() const;

  /// For Headrace's own use.
  const ModelData& data() const { return *data_; }

 private:
  std::shared_ptr<const ModelData> data_;
};

struct PrecisionOptions {
  /// "model", "auto", "float32", "fused_float32", "float<E,M>" or "fixed<W,I[,rounding[,overflow]]>". The default is
  /// "model" for a quantised model, "auto" if there are events to calibrate on, and else "float32".
  std::optional<std::string> name = {};
  /// Typical events, from a file or else from memory.
  std::optional<std::filesystem::path> calibrate = {};
  ReadOptions reading = {};
  FloatArrays calibration_events = {};
  /// For "auto": the error that rounding may add, as a share of the outputs' size.
  std::optional<double> tolerance = {};
  /// The inputs' type, at precision "model" or in fixed point.
  std::optional<std::string> input_precision = {};
};

/// With no limit given, the design has a few hundred MACs.
struct PlanOptions {
  /// The most cycles from one event to the next, in one copy.
  std::optional<int> interval = {};
  /// The most cycles from an event's first word to its last. The smallest such design is built.
  std::optional<int> latency = {};
  /// The most DSPs, for all copies together, which are then spent on latency.
  std::optional<int> dsp = {};
  /// hls4ml's reuse factor, for every layer.
  std::optional<int> reuse = {};
  /// Builds every 2D convolution as row units.
  bool row_units = false;
  /// Builds binarised layers with XNOR and popcount.
  bool xnor = false;
};

struct CompileOptions {
  PrecisionOptions precision = {};
  PlanOptions plan = {};
  /// A JSON file that fixes the folding of some layers, or an hls4ml configuration.
  std::optional<std::filesystem::path> config = {};
  Target target = {};
  /// Puts the learned numbers in host memories, so that reload() can fit a retrained model to the same hardware.
  bool reloadable = false;
};

/// How the planner has folded a layer that reduces taps.
struct LayerFolding {
  enum class Products { Cascaded, ShiftAdd, Xnor };

  int row_lanes = 1;
  int filter_lanes = 1;
  int tap_lanes = 1;
  /// "filters_outer" or "taps_outer".
  std::string order;
  Products products = Products::Cascaded;
  /// The most cascaded products that chain through their DSPs' adders.
  int cascade = 1;
  int copies = 1;
  /// For a convolution that is built as row units: how many, and whether they share out its last slices.
  std::optional<int> row_units = {};
  bool is_irregular = false;
};

struct CompiledLayer {
  std::string name;
  /// The type of its results; for an input, that of its port.
  Type type;
  std::vector<int> shape;
  int rows = 1;
  int columns = 1;
  std::optional<Type> weight_type = {};
  std::optional<LayerFolding> folding = {};
};

/// A layer that rounds at precision "model" where the model does not.
struct InexactLayer {
  std::string name;
  /// What it rounds, as in "its slope".
  std::string rounds;
};

struct CompileSummary {
  std::string precision;
  Target target;
  /// All but those that only move values.
  std::vector<CompiledLayer> layers;
  std::vector<InexactLayer> inexact_layers;
  /// At precision "auto": the whole network's error on the calibration events, as the tolerance counts it.
  std::optional<double> calibration_error;
  Prediction prediction;
  long long macs = 0;
  /// Whether the device has the estimated resources.
  bool fits = false;
};

class CompiledModel {
 public:
  explicit CompiledModel(std::shared_ptr<const CompiledData> data) : data_(std::move(data)) {}

  /// Its ports have the names and shapes of the model's. Run it in a Session, or give it to Manager::add_part().
  Design design() const;
  const CompileSummary& summary() const;
  /// Design::save(), with the float reference that verify() and a Runner use.
  void save(const std::filesystem::path& directory) const;

  /// For Headrace's own use.
  const CompiledData& data() const { return *data_; }

 private:
  std::shared_ptr<const CompiledData> data_;
};

/// Chooses number formats, folds every layer, and makes a design that keeps the plan's limits. Finding none is an error
/// that says what stood in the way and what is nearest.
CompiledModel compile(const Model& model, const CompileOptions& options = {});

/// These are for a design at precision "auto".
struct ReloadOptions {
  /// Events to check the model on, from a file or else from memory, in place of those that the design keeps.
  std::optional<std::filesystem::path> calibrate = {};
  ReadOptions reading = {};
  FloatArrays calibration_events = {};
  /// In place of the tolerance that the design was built for.
  std::optional<double> tolerance = {};
};

/// A layer of the design that cannot do what the new model needs.
struct Misfit {
  std::string layer;
  std::string reason;
};

struct ReloadSummary {
  std::string precision;
  std::vector<Misfit> misfits = {};
  /// At precision "auto": the new model's error on the calibration events, as the tolerance counts it.
  std::optional<double> calibration_error = {};
  /// If it fits: the new contents of each host memory, as Session::set_memory_bits() takes them.
  std::map<std::string, std::vector<std::int64_t>> memories = {};

  bool fits() const { return misfits.empty(); }
};

/// Fits a retrained model to the hardware of a reloadable design, and writes that design with the new numbers to
/// `destination`, which may be `directory`. A model that does not fit is no exception, and nothing is written for it.
ReloadSummary reload(const std::filesystem::path& directory, const Model& model,
                     const std::filesystem::path& destination, const ReloadOptions& options = {});

}  // namespace headrace
