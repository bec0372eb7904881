// The defaults of LayerKind, and the checks that shape rules share.
#include "network/ir/layer_kind.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/nn/mac_layout.hpp"
#include "support/fail.hpp"

namespace headrace::network {

KindPointer LayerKind::with_weights(const std::vector<float>& /*weights*/) const {
  internal_error(fmt::format("a layer of kind {} has no weights", name()));
}

Doubles LayerKind::scaled_weights(const TypedLayer& /*typed*/) const {
  return stored_weights() != nullptr ? widened(*stored_weights()) : Doubles();
}

Stream LayerKind::lower(Kernel& /*k*/, const TypedLayer& typed, const std::vector<Stream>& /*x*/,
                        const kernels::TilePosition& /*position*/) const {
  internal_error("layer " + typed.layer().name + " cannot be part of a kernel");
}

long long FoldedKind::ticks(const Layer& layer, const kernels::Folding& folding, int /*loop_cycles*/) const {
  return kernels::mac_loops(mac_shape(layer, folding)).ticks();
}

void require_fit(bool fits, const Sources& inputs) {
  if (inputs.empty()) fail("it has no input");
  if (!fits) fail("its size or its numbers do not suit '{}'", inputs.front()->name);
}

const Layer& only_input(const Sources& inputs) {
  require_fit(inputs.size() == 1, inputs);
  return *inputs.front();
}

void require_equal_rows(const Sources& inputs) {
  require_fit(true, inputs);
  const Layer& first = *inputs.front();
  for (const Layer* part : inputs) {
    if (part->rows != first.rows)
      fail("'{}' has {} rows, but '{}' has {}", first.name, first.rows, part->name, part->rows);
  }
}

void require_finite(const std::vector<float>& numbers) {
  if (!std::ranges::all_of(numbers, [](float number) { return std::isfinite(number); }))
    fail("a weight or a bias is NaN or infinite");
}

void require_numbers(const std::vector<float>& numbers, const Sources& inputs) {
  require_finite(numbers);
  require_period(numbers.size(), inputs);
}

void require_period(std::size_t count, const Sources& inputs) {
  const Layer& x = only_input(inputs);
  require_fit(count == 1 || std::cmp_equal(count, x.columns) || std::cmp_equal(count, x.values()), inputs);
}

void require_exact_span(const kernels::ValueTypes& types) {
  constexpr int kMostBits = 53;
  if (kernels::type_holding(types).width() > kMostBits) fail("its types together span more than {} bits", kMostBits);
}

bool is_bounded(const Activation& activation) {
  const Function function = activation.function;
  return function == Function::Tanh || function == Function::Sigmoid || function == Function::Softmax;
}

}  // namespace headrace::network
