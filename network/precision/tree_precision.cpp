// A port that truncates keeps every decision if its grid holds every threshold, as x < t is then true just when the
// truncated x is below t. The scores' ranges follow from the leaves.
#include "network/precision/tree_precision.hpp"

#include <algorithm>
#include <cmath>

#include "network/layers/forest.hpp"
#include "network/precision/precision.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

/// Values of no more bits than this are taken to come from a converter or a counter, and not to be so short by chance.
constexpr int kMostDigitisedBits = 16;
constexpr std::size_t kFewestDigitisedEvents = 32;

/// A threshold, and the values that it met in the events, in rising order.
struct Cut {
  double threshold;
  const Doubles* values;
};

/// The fewest fraction bits that send the values the right way, with the threshold rounded up.
int point_for_events(const Cut& cut) {
  int point = kernels::fraction_bits_of(cut.threshold);
  const auto nearest = std::ranges::lower_bound(*cut.values, cut.threshold);
  const int coarsest = -kernels::magnitude_bits(std::abs(cut.threshold));
  while (point > coarsest && (nearest == cut.values->end() ||
                              std::floor(std::ldexp(*nearest, point - 1)) >= std::ldexp(cut.threshold, point - 1)))
    --point;
  return point;
}

InputFormat decision_format(const std::vector<Cut>& cuts, bool trusts_events) {
  int point = kernels::fraction_bits_of(0);
  Doubles thresholds;
  std::map<const Doubles*, std::optional<Type>> grids;
  for (const Cut& cut : cuts) {
    if (std::isinf(cut.threshold)) return {Type::float32()};
    const Doubles& values = *cut.values;
    if (!grids.contains(&values))
      grids[&values] = values.size() < kFewestDigitisedEvents || values.front() == values.back()
                           ? std::nullopt
                           : kernels::exact_type_within(values, kMostDigitisedBits);
    const int own = trusts_events && !values.empty() ? point_for_events(cut) : kernels::fraction_bits_of(cut.threshold);
    const std::optional<Type>& grid = grids[&values];
    point = std::max(point, grid ? std::min(own, std::max(grid->fraction_bits(), 0)) : own);
    thresholds.push_back(cut.threshold);
  }
  if (kernels::largest_magnitude(thresholds) == 0) return {Type::integer(2), Conversion{Rounding::Truncate}};
  // Saturation must leave a value on its own side of the outermost thresholds.
  const double low = std::ceil(std::ldexp(std::ranges::min(thresholds), point)) - 1;
  const double high = std::ceil(std::ldexp(std::ranges::max(thresholds), point));
  const Grid grid{std::ldexp(std::min(low, 0.0), -point), std::ldexp(std::max(high, 0.0), -point), point};
  if (std::max(-low, high) >= 0x1p31) return {Type::float32()};
  return {grid.type(), Conversion{Rounding::Truncate}};
}

/// The one layer that each of a forest's features comes from.
int input_of(const Network& network, int forest) { return network.behind_gathers(network[forest].inputs.front()); }

InputFormat input_format(const Network& network, int input, const LayerValues& events, bool trusts_events) {
  std::vector<std::vector<Doubles>> seen;
  std::vector<Cut> cuts;
  for (const int reader : readers_of_values(network, input)) {
    const Layer& layer = network[reader];
    std::vector<Doubles>& columns = seen.emplace_back(layer.input_columns);
    const std::vector<float> features =
        events.empty() ? std::vector<float>() : evaluate(network, events, {.layers = layer.inputs}).front();
    if (std::ranges::any_of(features, [](float x) { return std::isnan(x); })) return {Type::float32()};
    for (std::size_t i = 0; i < features.size(); ++i)
      columns[i % columns.size()].push_back(std::clamp(features[i], -0x1p127F, 0x1p127F));
    for (Doubles& column : columns) std::ranges::sort(column);
    for (const kernels::Split& split : layer.as<layers::Forest>()->trees.splits)
      cuts.push_back({split.threshold, &columns[split.feature]});
  }
  return decision_format(cuts, trusts_events);
}

/// Without events, the leaves are taken to add up as a random walk does.
double usual_score(const Network& network, int forest, const LayerValues& events) {
  if (events.empty()) {
    const ValueRange scores = network[forest].as<layers::Forest>()->scores();
    return (scores.high - scores.low) / 4 / std::sqrt(network[forest].taps);
  }
  const std::vector<float> scores = evaluate(network, events, {.layers = {forest}}).front();
  double total = 0;
  for (const float score : scores) total += std::abs(score);
  return total / static_cast<double>(scores.size());
}

}  // namespace

bool is_tree_model(const Network& network) {
  const auto feeds_only_forests = [&](int input) {
    return std::ranges::all_of(readers_of_values(network, input), [&](int reader) {
      return reader != Network::kHostReader && network[reader].role == Role::Trees &&
             input_of(network, reader) == input;
    });
  };
  // A table may hold the classes' labels.
  const auto multiplies = [](const Layer& layer) {
    return layer.weight_use == WeightUse::Learned && !layer.table_rows;
  };
  return std::ranges::all_of(network.inputs(), feeds_only_forests) &&
         std::ranges::none_of(network.layers(), multiplies);
}

ExactNetwork choose_tree_formats(const Network& network, const LayerValues& events, const TreeOptions& options) {
  ExactOptions exact_options;
  const std::vector<std::vector<int>> readers = network.readers();
  for (int index = 0; index < network.size(); ++index) {
    if (network[index].role != Role::Trees) continue;
    double size = usual_score(network, index, events);
    // A sigmoid or a softmax turns an error in a score into that share of its result.
    if (readers[index] != std::vector{Network::kHostReader} || size == 0) size = size > 0 ? std::min(size, 1.0) : 1;
    exact_options.score_points[network[index].name] = 1 - kernels::magnitude_bits(options.tolerance * size);
  }
  // Comparisons take any type, so the inputs get theirs afterwards.
  ExactNetwork made = make_exact(network, std::vector<Type>(network.inputs().size()), exact_options);
  for (std::size_t i = 0; i < network.inputs().size(); ++i) {
    const InputFormat own = options.input_type
                                ? InputFormat{*options.input_type}
                                : input_format(network, network.inputs()[i], events, options.trusts_events);
    set_format(made.network, made.formats, made.network.inputs()[i], {own.type});
    made.formats[made.network.inputs()[i]].conversion = own.conversion;
  }
  return made;
}

void warn_of_rounded_features(const Network& network, const Formats& formats) {
  for (int index = 0; index < network.size(); ++index) {
    if (network[index].role != Role::Trees) continue;
    const Type type = TypedLayer(network, formats, index).input_type();
    if (type == Type::float32() || type == Type::float64()) continue;
    const std::vector<kernels::Split>& splits = network[index].as<layers::Forest>()->trees.splits;
    const auto outside = std::ranges::count_if(splits, [&](const kernels::Split& split) {
      return split.threshold <= type.lowest() || split.threshold > type.highest();
    });
    warn(
        "layer '{}' compares features as {}, so one near a threshold can take the other branch{}. --precision auto "
        "chooses a type from the thresholds",
        comment_text(network[index].name), type.name(),
        outside > 0 ? fmt::format(", and {} of its {} thresholds are out of that range", outside, splits.size()) : "");
  }
}

}  // namespace headrace::network
