#include "network/reference.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <future>

namespace headrace::network {
namespace {

using Eigen::Index;
using RowMajorMatrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Values = Eigen::Map<Eigen::MatrixXf, Eigen::AlignedMax>;

/// Events evaluated together. It is a whole number of Eigen's register panels at any vector width.
constexpr Index kBlockEvents = 48;

void apply_softmax(Values y) {
  const Eigen::VectorXf top = y.rowwise().maxCoeff();
  y = (y.colwise() - top).array().exp();
  const Eigen::ArrayXf total = y.rowwise().sum();
  y.array().colwise() /= total;
}

void apply_activation(const Activation& activation, Values y) {
  auto x = y.array();
  switch (activation.function) {
    case Function::Linear: break;
    case Function::Relu: x = x.max(0.0F); break;
    case Function::LeakyRelu: x = x.max(0.0F) + x.min(0.0F) * static_cast<float>(activation.slope); break;
    case Function::Tanh: x = x.tanh(); break;
    case Function::Sigmoid: x = x.logistic(); break;
    case Function::Softmax: apply_softmax(y); break;
  }
}

/// Evaluates blocks of events. A layer's values are a column-major matrix whose row index is row * events + event, so
/// that vectors run along the long side of every product, however few filters a layer has.
class BlockEvaluator {
 public:
  BlockEvaluator(const Network& network, const std::vector<int>& kept) : network_(network) {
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
      buffers_[buffer].resize(std::max(buffers_[buffer].size(), network[layer].values() * kBlockEvents));
    }
  }

  void run(const Batch& inputs, Index first, Index events, const ColumnHook& hook) {
    events_ = events;
    auto input = inputs.begin();
    for (int index = 0; index < network_.size(); ++index) {
      const Layer& layer = network_[index];
      Values y = values(index);
      if (layer.kind == Kind::Input) load(layer, (input++)->data() + first * layer.values(), y);
      compute(layer, y);
      apply_activation(layer.activation, y);
      if (!hook) continue;
      for (int column = 0; column < layer.columns; ++column) {
        hook(index, column, {y.col(column).data(), static_cast<std::size_t>(y.rows())});
      }
    }
  }

  void store(int index, float* destination) {
    const Layer& layer = network_[index];
    Eigen::Map<RowMajorMatrix> by_event(destination, events_, layer.values());
    for (Index row = 0; row < layer.rows; ++row) {
      by_event.middleCols(row * layer.columns, layer.columns) = values(index).middleRows(row * events_, events_);
    }
  }

 private:
  Values values(int layer) {
    return {buffers_[buffer_of_[layer]].data(), network_[layer].rows * events_, network_[layer].columns};
  }

  void load(const Layer& layer, const float* source, Values y) const {
    const Eigen::Map<const RowMajorMatrix> by_event(source, events_, layer.values());
    for (Index row = 0; row < layer.rows; ++row) {
      y.middleRows(row * events_, events_) = by_event.middleCols(row * layer.columns, layer.columns);
    }
  }

  void compute(const Layer& layer, Values y) {
    switch (layer.kind) {
      case Kind::Input: break;
      case Kind::Dense:
        for (Index column = 0; column < y.cols(); ++column) y.col(column).setConstant(layer.bias[column]);
        y.noalias() += values(layer.inputs.front()) *
                       Eigen::Map<const RowMajorMatrix>(layer.weights.data(), layer.taps(), layer.columns);
        break;
      case Kind::Activation: y = values(layer.inputs.front()); break;
      case Kind::Flatten: {
        const Values x = values(layer.inputs.front());
        for (Index row = 0; row * events_ < x.rows(); ++row) {
          y.middleCols(row * x.cols(), x.cols()) = x.middleRows(row * events_, events_);
        }
        break;
      }
      case Kind::Concatenate: {
        Index column = 0;
        for (const int part : layer.inputs) {
          y.middleCols(column, network_[part].columns) = values(part);
          column += network_[part].columns;
        }
        break;
      }
    }
  }

  const Network& network_;
  std::vector<Eigen::VectorXf> buffers_;
  std::vector<std::size_t> buffer_of_;
  Index events_ = 0;
};

}  // namespace

Batch evaluate(const Network& network, const Batch& inputs, const ReferenceOptions& options) {
  const std::vector<int>& wanted = options.layers.empty() ? network.outputs() : options.layers;
  const auto events = static_cast<Index>(event_count(network, inputs));
  Batch results;
  for (const int layer : wanted) results.emplace_back(events * network[layer].values());

  const Index threads = std::clamp<Index>((events + kBlockEvents - 1) / kBlockEvents, 1, std::max(1, options.threads));
  const auto evaluate_share = [&](Index thread) {
    BlockEvaluator evaluator(network, wanted);
    for (Index first = thread * kBlockEvents; first < events; first += threads * kBlockEvents) {
      evaluator.run(inputs, first, std::min(kBlockEvents, events - first), options.hook);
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
