// A Model: an imported network, with its ports and its float reference.
#include "network/import/import.hpp"
#include "network/import/llp.hpp"
#include "network/import/simplify.hpp"
#include "network/precision/calibration_source.hpp"
#include "support/fail.hpp"
#include "support/warn.hpp"

namespace headrace {

Model Model::load(const std::filesystem::path& file, const ImportOptions& options) {
  if (!std::filesystem::exists(file)) fail("{}: there is no such file", file.string());
  network::Imported imported = network::import_model(file, options);
  if (options.logits)
    imported.network = naming_file(file.string(), [&] { return network::without_final_softmax(imported.network); });
  for (const std::string& warning : imported.warnings) warn("{}", warning);
  return Model(std::make_shared<const ModelData>(ModelData{file.string(), std::move(imported), options}));
}

Model Model::llp(const std::filesystem::path& weights, const std::optional<std::filesystem::path>& jets) {
  return network::llp_model(network::load_llp(weights, jets));
}

const std::string& Model::name() const { return data_->imported.network.name(); }
bool Model::is_quantised() const { return data_->imported.is_quantised; }
std::string Model::text() const { return network_text(data_->imported.network); }

std::vector<Port> Model::inputs() const {
  const network::Network& network = data_->imported.network;
  std::vector<Port> ports;
  for (const int layer : network.inputs())
    ports.push_back({network[layer].name, Type::float32(), network[layer].shape()});
  return ports;
}

std::vector<Port> Model::outputs() const {
  std::vector<Port> ports;
  for (const network::Output& output : data_->imported.network.outputs())
    ports.push_back({output.name, Type::float32(), output.shape});
  return ports;
}

FloatArrays Model::evaluate(const FloatArrays& inputs) const {
  const network::Network& network = data_->imported.network;
  network::LayerValues results = network::evaluate(network, in_input_order(network, inputs));
  FloatArrays outputs;
  for (std::size_t i = 0; i < results.size(); ++i) outputs[network.outputs()[i].name] = std::move(results[i]);
  return outputs;
}

}  // namespace headrace
