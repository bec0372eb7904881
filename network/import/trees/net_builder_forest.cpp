// Adds a forest to a network. Scalers and selections of features before it go into its splits, exactly, so they cost
// nothing and no rounding of theirs can tip a decision.
#include <algorithm>

#include "network/import/float_ranks.hpp"
#include "network/import/net_builder.hpp"

namespace headrace::network {
namespace {

/// A value as some scales of one value of an earlier layer.
struct Provenance {
  int layer;
  int place;
  /// The scales and the places in them, last first.
  std::vector<std::pair<const layers::Scale*, int>> scales = {};

  float value_for(float x) const {
    for (auto step = scales.rbegin(); step != scales.rend(); ++step) {
      const auto& [scale, at] = *step;
      x = (scale->divisors.empty() ? x * number_at(scale->weights, at) : x / number_at(scale->divisors, at)) +
          number_at(scale->offsets, at);
    }
    return x;
  }
};

/// Goes back by one layer, if that only moves the value or scales it by something other than zero.
bool step_back(const Network& network, Provenance& value) {
  const Layer& layer = network[value.layer];
  if (const auto* scale = layer.as<layers::Scale>(); scale != nullptr && number_at(scale->weights, value.place) != 0) {
    value.scales.emplace_back(scale, value.place);
    value.layer = layer.inputs.front();
    return true;
  }
  if (const auto* gather = layer.as<layers::Gather>()) {
    const int source = gather->sources()[value.place];
    if (source < 0) return false;
    value = {layer.inputs.front(), source, std::move(value.scales)};
    return true;
  }
  if (layer.role != Role::Join) return false;
  int column = value.place % layer.columns;
  auto part = layer.inputs.begin();
  for (; column >= network[*part].columns; ++part) column -= network[*part].columns;
  value = {*part, value.place / layer.columns * network[*part].columns + column, std::move(value.scales)};
  return true;
}

}  // namespace

Tensor NetBuilder::forest(const Tensor& x, kernels::Trees trees, const std::optional<Format>& sum) {
  charge(std::ssize(trees.splits) + std::ssize(trees.leaves));
  const int features = x.shape[x.axis(-1)];
  for (const kernels::Split& split : trees.splits) {
    if (split.feature < 0 || split.feature >= features)
      fail("a tree reads feature {}, and there are {}", split.feature, features);
  }
  std::vector<Provenance> origins;
  for (int feature = 0; feature < features && x.size() == features && x.map[feature] >= 0; ++feature) {
    origins.push_back({x.source(), x.map[feature]});
    while (step_back(made_.network, origins.back())) continue;
  }
  if (origins.empty() || std::ranges::count(origins, origins[0].layer, &Provenance::layer) != features)
    return from_matrix(add({as_matrix(x, -1)}, shared_kind(layers::Forest(std::move(trees), sum))), x, -1);

  for (kernels::Split& split : trees.splits) {
    const Provenance& origin = origins[split.feature];
    split.feature = origin.place;
    if (origin.scales.empty()) continue;
    const bool turns = origin.value_for(HUGE_VALF) < 0;
    split.threshold =
        first_float_with([&](float given) { return (origin.value_for(given) < split.threshold) == turns; });
    if (turns) split = {split.feature, split.threshold, split.above, split.below, !split.missing_is_below};
  }
  const int source = origins[0].layer;
  const int row = as_matrix(view_of(source, {layer(source).values()}), -1);
  return from_matrix(add({row}, shared_kind(layers::Forest(std::move(trees), sum))), x, -1);
}

}  // namespace headrace::network
