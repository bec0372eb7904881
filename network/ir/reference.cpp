#include "network/ir/reference.hpp"

#include "network/scalar_layers.hpp"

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

/// Fewer for a network whose layers would take too much memory.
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

void apply_activation(const Activation& activation, Values y) {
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
    case Function::Erf: each([](float v) { return std::erf(v); }); break;
    case Function::Clip: each([&](double v) { return std::min(std::max(v, activation.low), activation.high); }); break;
    case Function::HardSigmoid:
      each([&](float v) { return std::clamp(slope * v + activation.offset, 0.0, 1.0); });
      break;
  }
}

template <class Function>
void map_values(const float* x, float* y, Index count, Function function) {
  for (Index i = 0; i < count; ++i) y[i] = function(x[i]);
}

/// The results at `place`, counted row-major, of a layer that needs only the value there. The usual quantisers have
/// loops of their own, which the compiler can vectorise.
void map_place(const Layer& layer, int place, const float* x, float* y, Index count) {
  const auto each = [&](auto function) { map_values(x, y, count, function); };
  const int column = place % layer.columns;
  if (layer.kind == Kind::Threshold && layer.bias.size() == 2) {
    return each([threshold = number_at(layer.weights, column), below = layer.bias[0], above = layer.bias[1]](float v) {
      return v >= threshold ? above : below;
    });
  }
  if (layer.kind == Kind::Threshold)
    return each([&](float v) { return layer.bias[thresholds_reached(layer, column, v)]; });
  const float factor = number_at(layer.weights, place);
  if (layer.kind == Kind::Prelu) return each([=](float v) { return v < 0 ? v * factor : v; });
  const float offset = number_at(layer.bias, place);
  if (!layer.divisors.empty())
    return each([=, divisor = number_at(layer.divisors, place)](float v) { return v / divisor + offset; });
  if (layer.kind == Kind::Scale) return each([=](float v) { return v * factor + offset; });
  if (layer.levels.rounding != Rounding::HalfEven)
    return each([&](float v) { return quantised(v, factor, offset, layer.levels); });
  each([=, low = static_cast<float>(layer.levels.low), high = static_cast<float>(layer.levels.high)](float v) {
    const float steps = v / factor + offset;
    const float raised = steps < low ? low : steps;
    return (std::nearbyint(high < raised ? high : raised) - offset) * factor;
  });
}

/// Evaluates blocks of events. A layer's values are a column-major matrix whose row index is row * events + event, so
/// that vectors run along the long side of every product, however few filters a layer has.
class BlockEvaluator {
 public:
  BlockEvaluator(const Network& network, const std::vector<int>& kept, Index most_events) : network_(network) {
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

  /// One place of a layer's matrix, counted row-major, in every event.
  float* at(Values matrix, int place) const {
    const auto columns = static_cast<int>(matrix.cols());  // Dividing by 64 bits is much slower.
    return matrix.data() + place % columns * matrix.rows() + place / columns * events_;
  }

  /// y += x * weights, where the weights are some columns of a row-major matrix.
  static void add_product(Values y, const Values& x, const float* weights, Index stride) {
    using Weights = Eigen::Map<const RowMajorMatrix, Eigen::Unaligned, Eigen::OuterStride<>>;
    y.noalias() += x * Weights(weights, x.cols(), y.cols(), Eigen::OuterStride<>(stride));
  }

  static void dense(const Layer& layer, Values x, Values y) {
    for (Index column = 0; column < y.cols(); ++column) y.col(column).setConstant(layer.bias[column]);
    const int filters = layer.columns / layer.groups;
    for (int group = 0; group < layer.groups; ++group) {
      add_product({y.col(group * filters).data(), y.rows(), filters},
                  {x.col(group * layer.taps()).data(), x.rows(), layer.taps()}, &layer.weights[group * filters],
                  layer.columns);
    }
  }

  void lstm(const Layer& layer, const Values& x, Values& y) const {
    const Index size = events_ * layer.columns;
    std::vector<float> memory(6 * size);
    const Values sums(memory.data(), events_, 4 * layer.columns);
    float* const cell = &memory[4 * size];
    float* const state = &memory[5 * size];
    for (int step = 0; step < layer.rows; ++step) {
      for (Index column = 0; column < x.cols(); ++column)
        std::copy_n(x.col(column).data() + step * events_, events_, &memory[column * events_]);
      add_product(sums, {state, events_, layer.columns}, layer.weights.data(), x.cols());
      for (int unit = 0; unit < layer.columns; ++unit) {
        const auto gate = [&](int which) { return &memory[(4 * unit + which) * events_]; };
        for (int which = 0; which < 4; ++which)
          apply_activation(layer.gates[which == 2 ? 1 : 0], {gate(which), events_, 1});
        float* const kept = cell + unit * events_;
        float* const shown = state + unit * events_;
        for (Index e = 0; e < events_; ++e) shown[e] = kept[e] = gate(1)[e] * kept[e] + gate(0)[e] * gate(2)[e];
        apply_activation(layer.gates[2], {shown, events_, 1});
        for (Index e = 0; e < events_; ++e) at(y, step * layer.columns + unit)[e] = shown[e] *= gate(3)[e];
      }
    }
  }

  static void pool(const Layer& layer, const Values& x, Values y) {
    const int taps = layer.taps();
    for (int column = 0; column < layer.columns; ++column) {
      y.col(column) = x.col(column * taps);
      for (int tap = 1; tap < taps; ++tap) {
        if (layer.operation == Operation::Max) y.col(column) = y.col(column).cwiseMax(x.col(column * taps + tap));
        if (layer.operation == Operation::Add) y.col(column) += x.col(column * taps + tap);
      }
    }
  }

  static void embed(const Layer& layer, const Values& x, Values y) {
    for (Index row = 0; row < y.rows(); ++row) {
      for (int column = 0; column < layer.columns; ++column) y(row, column) = looked_up(layer, x(row, 0), column);
    }
  }

  static void arg_max(const Values& x, Values y) {
    for (Index row = 0; row < y.rows(); ++row) {
      Index best = 0;
      for (Index column = 1; column < x.cols(); ++column) best = x(row, best) < x(row, column) ? column : best;
      y(row, 0) = static_cast<float>(best);
    }
  }

  void compute(const Layer& layer, Values y) {
    if (layer.kind == Kind::Input) return;
    const Values x = values(layer.inputs.front());
    switch (layer.kind) {
      case Kind::Input: break;
      case Kind::Dense: dense(layer, x, y); break;
      case Kind::Activation: std::copy_n(x.data(), x.size(), y.data()); break;
      case Kind::Gather:
        for (int place = 0; place < layer.values(); ++place) {
          if (layer.source(place) < 0) std::fill_n(at(y, place), events_, 0.0F);
          if (layer.source(place) >= 0) std::copy_n(at(x, layer.source(place)), events_, at(y, place));
        }
        break;
      case Kind::Concatenate: {
        float* next = y.data();
        for (const int part : layer.inputs) next = std::copy_n(values(part).data(), values(part).size(), next);
        break;
      }
      case Kind::Scale:
      case Kind::Prelu:
      case Kind::Quantise:
      case Kind::Threshold:
        if (layer.weights.size() == 1 && layer.bias.size() == 1 && layer.divisors.size() <= 1)
          return map_place(layer, 0, x.data(), y.data(), x.size());
        for (int place = 0; place < layer.values(); ++place)
          map_place(layer, place, at(x, place), at(y, place), events_);
        break;
      case Kind::Combine:
        std::transform(x.data(), x.data() + x.size(), values(layer.inputs.back()).data(), y.data(),
                       [&](float a, float b) { return combined(layer.operation, a, b); });
        break;
      case Kind::Pool: pool(layer, x, y); break;
      case Kind::Embedding: embed(layer, x, y); break;
      case Kind::Lstm: lstm(layer, x, y); break;
      case Kind::ArgMax: arg_max(x, y); break;
    }
  }

  const Network& network_;
  std::vector<Eigen::VectorXf> buffers_;
  std::vector<std::size_t> buffer_of_;
  Index events_ = 0;
};

}  // namespace

LayerValues evaluate(const Network& network, const LayerValues& inputs, const ReferenceOptions& options) {
  std::vector<int> wanted = options.layers;
  for (const Output& output : network.outputs()) {
    if (options.layers.empty()) wanted.push_back(output.layer);
  }
  const auto events = static_cast<Index>(event_count(network, inputs));
  LayerValues results;
  for (const int layer : wanted) results.emplace_back(events * network[layer].values());

  const Index block = block_events(network, events);
  const Index threads = std::clamp<Index>((events + block - 1) / block, 1, std::max(1, options.threads));
  const auto evaluate_share = [&](Index thread) {
    BlockEvaluator evaluator(network, wanted, block);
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
