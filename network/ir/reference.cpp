// Evaluates a network in blocks of events, and gives the layers Eigen's products and activations.
#include "network/ir/reference.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <future>

namespace headrace::network {
namespace {

using Eigen::Index;
using RowMajorMatrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Values = Eigen::Map<Eigen::MatrixXf>;

/// Events evaluated together. It is a whole number of Eigen's register panels at any vector width.
constexpr Index kBlockEvents = 48;

/// The events in a block, which are fewer for a network whose layers would take too much memory.
Index block_events(const Network& network, Index events) {
  Index largest = 1;
  for (const Layer& layer : network.layers()) largest = std::max<Index>(largest, layer.values());
  return std::max<Index>(std::min({kBlockEvents, events, Index{kMostLayerValues} / largest}), 1);
}

void apply_softmax(Values y) {
  const Eigen::VectorXf top = y.rowwise().maxCoeff();
  y = (y.colwise() - top).array().exp();
  const Eigen::ArrayXf total = y.rowwise().sum();
  y.array().colwise() /= total;
}

void activate_matrix(const Activation& activation, Values y) {
  auto x = y.array();
  const auto slope = static_cast<float>(activation.slope);
  const auto each = [&](auto function) { std::transform(y.data(), y.data() + y.size(), y.data(), function); };
  switch (activation.function) {
    case Function::Linear: break;
    case Function::Relu: x = x.max(0.0F); break;
    case Function::LeakyRelu: x = x.max(0.0F) + x.min(0.0F) * slope; break;
    case Function::Tanh: x = x.tanh(); break;
    case Function::Sigmoid: x = x.logistic(); break;
    case Function::Softmax: apply_softmax(y); break;
    case Function::Elu: each([&](float v) { return v < 0 ? slope * std::expm1(v) : v; }); break;
    case Function::Softplus:
      each([](float v) { return std::max(v, 0.0F) + std::log1p(std::exp(-std::abs(v))); });
      break;
    case Function::Softsign: each([](float v) { return v / (1 + std::abs(v)); }); break;
    case Function::Exp: each([](float v) { return std::exp(v); }); break;
    case Function::Log: each([](float v) { return std::log(v); }); break;
    case Function::Sqrt: each([](float v) { return std::sqrt(v); }); break;
    case Function::Erf: each([](float v) { return std::erf(v); }); break;
    case Function::Clip: each([&](double v) { return std::min(std::max(v, activation.low), activation.high); }); break;
    case Function::HardSigmoid:
      each([&](float v) { return std::clamp(slope * v + activation.offset, 0.0, 1.0); });
      break;
  }
}

Values matrix_of(const FloatBlock& block) {
  return {block.data, static_cast<Index>(block.column_size()), block.columns};
}

class BlockEvaluator {
 public:
  BlockEvaluator(const Network& network, const std::vector<FloatFunction>& functions, const std::vector<int>& kept,
                 Index most_events)
      : network_(network), functions_(functions) {
    std::vector<int> last_reader(network.size());
    for (int layer = 0; layer < network.size(); ++layer) {
      for (const int input : network[layer].inputs) last_reader[input] = layer;
    }
    for (const int layer : kept) last_reader[layer] = network.size();

    // Layers reuse each other's buffers, to stay in cache.
    std::vector<int> owners;
    for (int layer = 0; layer < network.size(); ++layer) {
      const auto free = std::ranges::find_if(owners, [&](int owner) { return last_reader[owner] < layer; });
      const std::size_t buffer = free - owners.begin();
      owners.resize(std::max(owners.size(), buffer + 1));
      buffers_.resize(owners.size());
      owners[buffer] = layer;
      buffer_of_.push_back(buffer);
      buffers_[buffer].resize(std::max(buffers_[buffer].size(), network[layer].values() * most_events));
    }
  }

  void run(const LayerValues& inputs, Index first, Index events, const ColumnHook& hook) {
    events_ = events;
    auto input = inputs.begin();
    for (int index = 0; index < network_.size(); ++index) {
      const Layer& layer = network_[index];
      const FloatBlock y = block(index);
      if (layer.is_input()) load(layer, (input++)->data() + first * layer.values(), matrix_of(y));
      operands_.clear();
      for (const int source : layer.inputs) operands_.push_back(block(source));
      functions_[index](operands_, y);
      apply_activation(layer.activation, y);
      for (int column = 0; hook && column < layer.columns; ++column) hook(index, column, y.column(column));
    }
  }

  void store(int index, float* destination) {
    const Layer& layer = network_[index];
    Eigen::Map<RowMajorMatrix> by_event(destination, events_, layer.values());
    for (Index row = 0; row < layer.rows; ++row) {
      by_event.middleCols(row * layer.columns, layer.columns) =
          matrix_of(block(index)).middleRows(row * events_, events_);
    }
  }

 private:
  FloatBlock block(int layer) {
    return {buffers_[buffer_of_[layer]].data(), network_[layer].rows, network_[layer].columns,
            static_cast<int>(events_)};
  }

  void load(const Layer& layer, const float* source, Values y) const {
    const Eigen::Map<const RowMajorMatrix> by_event(source, events_, layer.values());
    for (Index row = 0; row < layer.rows; ++row) {
      y.middleRows(row * events_, events_) = by_event.middleCols(row * layer.columns, layer.columns);
    }
  }

  const Network& network_;
  const std::vector<FloatFunction>& functions_;
  std::vector<FloatBlock> operands_;
  std::vector<Eigen::VectorXf> buffers_;
  std::vector<std::size_t> buffer_of_;
  Index events_ = 0;
};

}  // namespace

void add_product(const FloatBlock& y, const FloatBlock& x, const float* weights, int stride) {
  using Weights = Eigen::Map<const RowMajorMatrix, Eigen::Unaligned, Eigen::OuterStride<>>;
  matrix_of(y).noalias() += matrix_of(x) * Weights(weights, x.columns, y.columns, Eigen::OuterStride<>(stride));
}

void apply_activation(const Activation& activation, const FloatBlock& y) { activate_matrix(activation, matrix_of(y)); }

LayerValues evaluate(const Network& network, const LayerValues& inputs, const ReferenceOptions& options) {
  std::vector<int> wanted = options.layers;
  for (const Output& output : network.outputs()) {
    if (options.layers.empty()) wanted.push_back(output.layer);
  }
  const auto events = static_cast<Index>(event_count(network, inputs));
  LayerValues results;
  for (const int layer : wanted) results.emplace_back(events * network[layer].values());

  std::vector<FloatFunction> functions;
  for (const Layer& layer : network.layers()) functions.push_back(layer.kind->float_reference(layer));
  const Index block = block_events(network, events);
  const Index threads = std::clamp<Index>((events + block - 1) / block, 1, std::max(1, options.threads));
  const auto evaluate_share = [&](Index thread) {
    BlockEvaluator evaluator(network, functions, wanted, block);
    for (Index first = thread * block; first < events; first += threads * block) {
      evaluator.run(inputs, first, std::min(block, events - first), options.hook);
      for (std::size_t i = 0; i < wanted.size(); ++i) {
        evaluator.store(wanted[i], results[i].data() + first * network[wanted[i]].values());
      }
    }
  };
  std::vector<std::future<void>> others;
  for (Index thread = 1; thread < threads; ++thread) {
    others.push_back(std::async(std::launch::async, evaluate_share, thread));
  }
  evaluate_share(0);
  for (std::future<void>& other : others) other.get();
  return results;
}

}  // namespace headrace::network
