// The walk over a quantised model, and the steps that several kinds of layer share.
#include "network/precision/streamliner.hpp"

#include <array>
#include <cmath>

#include "kernels/common.hpp"
#include "network/layers/fixed_cast.hpp"
#include "network/layers/scale.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {

Grid Grid::of(const Doubles& values, Type type) {
  return {std::ranges::min(values), std::ranges::max(values), type.fraction_bits()};
}

Grid Grid::with(const Grid& other) const {
  return {std::min(low, other.low), std::max(high, other.high), std::max(point, other.point)};
}

Grid Grid::operator*(const Grid& other) const {
  const std::array corners{low * other.low, low * other.high, high * other.low, high * other.high};
  return {std::ranges::min(corners), std::ranges::max(corners), point + other.point};
}

Grid Grid::rounded(int fewest_fraction_bits) const {
  const int wanted = std::max(fewest_fraction_bits, kFloatDigits - kernels::magnitude_bits(std::max(-low, high)));
  // Rounding may take a value past either end, so the far end moves out and the near one reaches zero.
  return {std::min(low * (1 + 0x1p-16), 0.0), std::max(high * (1 + 0x1p-16), 0.0), std::min(point, wanted)};
}

int Grid::width() const {
  const double largest = std::max(std::ceil(std::ldexp(high, point)), std::ceil(std::ldexp(-low, point)) - 1);
  return std::max(kernels::magnitude_bits(largest) + (low < 0 ? 1 : 0), 1);
}

Type Grid::type() const {
  return low < 0 ? Type::fixed(width(), width() - point) : Type::ufixed(width(), width() - point);
}

bool ScaledLayer::has_no_offset() const { return kernels::largest_magnitude(offset) == 0; }
bool ScaledLayer::keeps_order() const { return std::ranges::min(scale) > 0; }
bool ScaledLayer::is_uniform() const {
  return std::ranges::min(scale) == std::ranges::max(scale) && std::ranges::min(offset) == std::ranges::max(offset);
}

bool are_short(const Doubles& numbers, int bits) { return kernels::exact_type_within(numbers, bits).has_value(); }

ExactNetwork Streamliner::run(const std::vector<Type>& input_types) && {
  next_input_type_ = input_types.begin();
  for (const Layer& layer : model_.layers()) values_.push_back(layer.kind->streamline(*this, layer));
  for (const Output& output : model_.outputs()) {
    const int layer = apply_scale(values_[output.layer], model_[output.layer], kFewestRoundedFractionBits);
    made_.network.output({layer, output.name, output.shape});
  }
  // What a concatenation joins must be of one type.
  for (const std::vector<int>& group : type_groups(made_.network)) {
    Grid all = grids_[group.front()];
    for (const int layer : group) all = all.with(grids_[layer]);
    all.point -= std::max(all.width() - 64, 0);
    for (const int layer : group) made_.formats[layer].values.type = all.type();
  }
  return std::move(made_);
}

ScaledLayer Streamliner::emit(const Layer& layer, Step step) {
  const std::string name = made_.network.unused_name(layer.name);
  Grid& grid = step.results;
  if (const auto built = options_.rounding_points.find(made_.network.size()); built != options_.rounding_points.end()) {
    grid.point = built->second;
    if (step.rounds.empty()) step.rounds = "results, as the design was built to";
  }
  if (step.rounds.empty() && grid.width() > kWidestExactBits) step.rounds = "results, which would be over 53 bits wide";
  if (!step.rounds.empty()) made_.inexact.emplace_back(name, step.rounds);
  grid.point -= std::max(grid.width() - kWidestExactBits, 0);
  const Format format =
      step.rounds.empty() ? Format{grid.type(), Rounding::Truncate, Overflow::Wrap} : Format{grid.type()};
  const int index = made_.network.add(name, step.inputs, step.kind ? step.kind : layer.kind, layer.origins);
  const std::size_t columns = made_.network[index].columns;
  made_.formats.push_back({format, std::vector<int>(columns), format.type, step.weights, step.bias});
  grids_.push_back(grid);
  return {index, Doubles(columns, 1), Doubles(columns, 0)};
}

bool Streamliner::only_casts_read(const Layer& layer) const {
  return std::ranges::all_of(readers_[&layer - model_.layers().data()], [&](int reader) {
    return reader != Network::kHostReader && model_[reader].as<layers::FixedCast>() != nullptr;
  });
}

int Streamliner::score_fraction_bits(const Layer& forest) const {
  const auto found = options_.score_points.find(forest.name);
  return found != options_.score_points.end() ? found->second : kFewestRoundedFractionBits;
}

int Streamliner::apply_scale(const ScaledLayer& x, const Layer& named_after, int fewest_fraction_bits) {
  return x.is_plain() ? x.layer : emit_scale(x, named_after, fewest_fraction_bits);
}

int Streamliner::emit_scale(const ScaledLayer& x, const Layer& named_after, int fewest_fraction_bits) {
  const layers::Scale scale(narrowed(x.scale), narrowed(x.offset));
  return scale.emit_into(*this, named_after, x.layer, fewest_fraction_bits).layer;
}

const ScaledLayer& Streamliner::operand_passing(const Layer& layer, bool passes, int position) {
  ScaledLayer& x = values_[layer.inputs[position]];
  const int source = passes ? x.layer : apply_scale(x, model_[layer.inputs[position]]);
  if (source != x.layer) x = {source, Doubles(x.scale.size(), 1), Doubles(x.scale.size(), 0)};
  return x;
}

ScaledLayer Streamliner::emit_passing(const Layer& layer, const ScaledLayer& x, const Grid& results,
                                      const std::function<int(int)>& input_column) {
  ScaledLayer y = emit(layer, {{x.layer}, results});
  for (int column = 0; column < layer.columns; ++column) {
    y.scale[column] = x.scale[input_column(column)];
    y.offset[column] = x.offset[input_column(column)];
  }
  return y;
}

ScaledLayer Streamliner::emit_leak(const Layer& layer, const Doubles& slopes) {
  const ScaledLayer& x = operand_passing(layer, operand(layer).has_no_offset() && operand(layer).keeps_order());
  const Grid in = grids_[x.layer];
  const Type slope_type = kernels::fitting_type(slopes, kernels::kNarrowOperandBits);
  const Grid results = in.with(in * Grid::of(slopes, slope_type)).with({-std::ldexp(1, -in.point), 0, in.point});
  const bool is_exact = are_short(slopes, kernels::kNarrowOperandBits - 1);
  const int made =
      emit(layer, {{x.layer}, is_exact ? results : results.rounded(), is_exact ? "" : "its slope", slope_type}).layer;
  return {made, x.scale, x.offset};
}

ExactNetwork make_exact(const Network& network, const std::vector<Type>& input_types, const ExactOptions& options) {
  return Streamliner(network, options).run(input_types);
}

}  // namespace headrace::network
