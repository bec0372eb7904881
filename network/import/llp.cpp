// Builds the tagger's architecture around the arrays of a Keras weights file.
#include "network/import/llp.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "datasets/data_file.hpp"
#include "network/all_layers.hpp"
#include "network/import/import.hpp"
#include "network/import/simplify.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

constexpr Activation kLlpLeaky{Function::LeakyRelu, 0.1};

struct Branch {
  const char* name;
  int rows;
};

struct StoredLayer {
  int taps = 0;
  std::vector<float> weights;
  std::vector<float> bias;
};

/// Keras keeps a layer's arrays in a group of the layer's name, under scopes that vary between versions.
class KerasWeights {
 public:
  explicit KerasWeights(const std::filesystem::path& path) : file_(datasets::DataFile::open(path)) {
    constexpr std::string_view kWholeModel = "model_weights/";
    for (const datasets::ArrayInfo& array : file_->arrays()) {
      std::string_view name = array.name;
      if (name.starts_with("optimizer_weights/")) continue;
      if (name.starts_with(kWholeModel)) name.remove_prefix(kWholeModel.size());
      unread_[std::string(name.substr(0, name.find('/')))].push_back(&array);
    }
  }

  std::string path() const { return file_->path().string(); }
  bool has(const std::string& layer) const { return unread_.contains(layer); }

  StoredLayer take(const std::string& layer) {
    const datasets::ArrayInfo& kernel = array_of(layer, "kernel");
    const datasets::ArrayInfo& bias = array_of(layer, "bias");
    if (unread_[layer].size() != 2) fail("{}: layer '{}' has more than a kernel and a bias", path(), layer);
    const datasets::Shape& shape = kernel.shape;
    const std::size_t size = datasets::value_count(shape);
    if (shape.size() < 2 || size == 0 || size != shape[shape.size() - 2] * shape.back()) {
      fail("{} has shape {}, but must be inputs x outputs, as in a dense layer or a 1x1 convolution",
           file_->describe(kernel.name), datasets::shape_text(shape));
    }
    if (bias.shape != datasets::Shape{shape.back()}) {
      fail("{} has shape {}, but the layer has {} outputs", file_->describe(bias.name),
           datasets::shape_text(bias.shape), shape.back());
    }
    unread_.erase(layer);
    return {static_cast<int>(size / shape.back()), file_->read_all<float>(kernel.name),
            file_->read_all<float>(bias.name)};
  }

  /// Dropping a layer in silence would give another network's answers.
  void check_all_taken() const {
    std::vector<std::string> names;
    for (const auto& [name, arrays] : unread_) names.push_back("'" + name + "'");
    if (!names.empty()) fail("{}: the llp architecture has no place for {}", path(), join(names, ", "));
  }

 private:
  const datasets::ArrayInfo& array_of(const std::string& layer, const std::string& role) const {
    if (!has(layer))
      fail("{}: no weights for layer '{}' of the llp architecture; {}", path(), layer, file_->contents());
    for (const datasets::ArrayInfo* array : unread_.at(layer)) {
      if (array->name.substr(array->name.rfind('/') + 1).starts_with(role)) return *array;
    }
    fail("{}: layer '{}' has no {}", path(), layer, role);
  }

  std::unique_ptr<datasets::DataFile> file_;
  std::map<std::string, std::vector<const datasets::ArrayInfo*>> unread_;
};

int rows_in_data(const datasets::DataFile& data, const std::string& branch, int features) {
  const datasets::ArrayInfo& array = data.array(branch);
  const std::size_t values = array.values_per_event();
  const bool is_table = array.shape.size() > 2;
  if (values == 0 || values % features != 0 || (is_table && array.shape.back() != std::size_t(features))) {
    fail("{} has shape {}, but the weights take rows of {} features", data.describe(branch),
         datasets::shape_text(array.shape), features);
  }
  return static_cast<int>(values / features);
}

int add_llp_input(Network& network, const std::string& name, int rows, int columns) {
  return network.add(name, {}, shared_kind(layers::Input(rows, columns)));
}

int add_stored(Network& network, const KerasWeights& file, const std::string& name, int from, StoredLayer layer,
               const Activation& activation) {
  try {
    return network.add(name, {from},
                       shared_kind(layers::Dense(std::move(layer.weights), std::move(layer.bias), activation)));
  } catch (const Error& error) {
    fail("{}: {}", file.path(), error.what());
  }
}

/// Returns the branch's flattened output.
int add_branch(Network& network, KerasWeights& file, const Branch& branch, const datasets::DataFile* data) {
  const auto name_of = [&](int depth) { return fmt::format("{}_conv{}", branch.name, depth); };
  StoredLayer first = file.take(name_of(1));
  int x = add_llp_input(network, branch.name, data ? rows_in_data(*data, branch.name, first.taps) : branch.rows,
                        first.taps);
  x = add_stored(network, file, name_of(1), x, std::move(first), kLlpLeaky);
  for (int depth = 2; file.has(name_of(depth)); ++depth) {
    x = add_stored(network, file, name_of(depth), x, file.take(name_of(depth)), kLlpLeaky);
  }
  return network.add(fmt::format("{}_flat", branch.name), {x}, shared_kind(layers::Gather(1, network[x].values())));
}

/// What the first dense layer takes beyond the branches and `gen`.
int global_features(const Network& network, const std::vector<int>& branches, int taps, const KerasWeights& file,
                    const datasets::DataFile* data) {
  int globals = taps - 1;
  std::vector<std::string> sizes;
  for (const int branch : branches) {
    const Layer& last = network[network[branch].inputs.front()];
    globals -= last.values();
    sizes.push_back(fmt::format("{} x {} from '{}'", last.rows, last.columns, last.name));
  }
  if (data == nullptr && globals < 1) {
    fail(
        "{}: layer 'features1' takes {} values, too few for {}, 'gen' and 'globalvars'. If these jets have other row "
        "counts, give some with --calibrate",
        file.path(), taps, join(sizes, ", "));
  }
  if (data != nullptr && (globals < 1 || data->array("globalvars").values_per_event() != std::size_t(globals))) {
    fail("{}: layer 'features1' takes {} values, but the jets of {} give {}, 1 from 'gen' and {} from 'globalvars'",
         file.path(), taps, data->path().string(), join(sizes, ", "), data->array("globalvars").values_per_event());
  }
  return globals;
}

}  // namespace

Network load_llp(const std::filesystem::path& weights, const std::optional<std::filesystem::path>& data,
                 const std::map<std::string, Shape>& shapes) {
  KerasWeights file(weights);
  const std::unique_ptr<datasets::DataFile> jets = data ? datasets::DataFile::open(*data) : nullptr;

  Network network("llp");
  std::vector<int> parts;
  for (Branch branch : std::array<Branch, 3>{{{"cpf", 25}, {"npf", 25}, {"sv", 4}}}) {
    if (const Shape* shape = given_for(shapes, branch.name)) branch.rows = shape->size() > 1 ? shape->front() : 1;
    parts.push_back(add_branch(network, file, branch, jets.get()));
  }
  StoredLayer first = file.take("features1");
  const int globals = global_features(network, parts, first.taps, file, jets.get());
  parts.insert(parts.begin(), {add_llp_input(network, "globalvars", 1, globals), add_llp_input(network, "gen", 1, 1)});

  int x = network.add("features", parts, shared_kind(layers::Concatenate()));
  x = add_stored(network, file, "features1", x, std::move(first), {Function::Tanh});
  const auto name_of = [](int depth) { return fmt::format("dense_{}", depth); };
  for (int depth = 1; depth == 1 || file.has(name_of(depth)); ++depth) {
    const bool is_last = !file.has(name_of(depth + 1));
    x = add_stored(network, file, name_of(depth), x, file.take(name_of(depth)), is_last ? Activation{} : kLlpLeaky);
  }
  network.output(network.add("scores", {x}, shared_kind(layers::Activation({Function::Softmax}))));
  file.check_all_taken();
  return network;
}

Model llp_model(Network tagger, bool logits) {
  ImportOptions options{.logits = logits};
  if (logits) tagger = without_final_softmax(tagger);
  for (const int input : tagger.inputs()) options.input_shapes[tagger[input].name] = tagger[input].shape();
  return Model(std::make_shared<const ModelData>(ModelData{"llp", {std::move(tagger)}, std::move(options)}));
}

}  // namespace headrace::network
