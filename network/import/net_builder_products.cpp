// The operations of a NetBuilder that sum products along any axes.
#include <algorithm>

#include "network/import/einsum.hpp"
#include "network/import/net_builder.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

Tensor contracted_constants(const Tensor& a, const Tensor& b, int summed) {
  const Tensor products = folded(a, b, std::multiplies<>());
  const Shape kept(products.shape.begin(), products.shape.end() - summed);
  Doubles sums(element_count(kept));
  for (std::size_t i = 0; i < products.numbers.size(); ++i)
    sums[i / (products.numbers.size() / sums.size())] += products.numbers[i];
  return constant_tensor(kept, std::move(sums));
}

}  // namespace

Tensor NetBuilder::contract(const Tensor& a, const Tensor& b, int summed) {
  if (a.is_constant() && b.is_constant()) return contracted_constants(a, b, summed);
  if (a.size() == 0 || b.size() == 0) fail("a factor has no values");
  if (a.is_constant()) return contract(b, a, summed);
  const Shape shape = broadcast_shape(a.shape, b.shape);
  const int kept = a.rank() - summed;
  // The axes of both factors, then those of the first alone, then those of the second, and then the summed ones.
  const auto group_of = [&](int axis) {
    return axis >= kept ? 3 : b.shape[axis] == 1 ? 1 : a.shape[axis] == 1 ? 2 : 0;
  };
  std::vector<int> order = counting(a.rank());
  std::ranges::stable_sort(order, {}, group_of);
  Shape sizes(4, 1);
  Shape ordered;
  std::vector<int> way_back(kept);
  for (int place = 0; place < a.rank(); ++place) {
    int& size = sizes[group_of(order[place])];
    size = element_count({size, shape[order[place]]});
    if (place >= kept) continue;
    ordered.push_back(shape[order[place]]);
    way_back[order[place]] = place;
  }
  const auto grouped = [&](const Tensor& x, int lacking) {
    Shape whole = x.shape;
    std::copy(shape.begin() + kept, shape.end(), whole.begin() + kept);
    Shape own = sizes;
    own[lacking] = 1;
    return reshaped(transposed(broadcast(x, whole), order), own);
  };
  const Tensor left = grouped(a, 2);
  const Tensor right = grouped(b, 1);
  const int groups = sizes[0];
  const int taps = sizes[3];
  Tensor y;
  if (b.is_constant()) {
    const Tensor rows = reshaped(moved_axis(left, 1, 0), {sizes[1], -1});
    const Tensor weights = reshaped(moved_axis(right, 3, 0), {taps, -1});
    y = groups == 1 ? dense(rows, weights, {}) : convolve(rows, {}, weights, {}, groups);
    y = moved_axis(reshaped(y, {sizes[1], groups, -1}), 0, 1);
  } else if (taps == 1) {
    y = combine(Operation::Multiply, left, right);
  } else {
    const int channels = sizes[2] > 1 ? sizes[2] : sizes[1] > 1 ? sizes[1] : groups;
    const auto runs = [&](const Tensor& x) { return gathered(x, broadcast(x, sizes).map, channels * taps); };
    const int first = runs(left);
    const int index = add({first, runs(right)}, shared_kind(layers::Product(channels)));
    y = view_of(index, {layer(index).values()});
  }
  return transposed(reshaped(y, ordered), way_back);
}

Tensor NetBuilder::contract(const std::vector<Tensor>& factors, int summed) {
  Tensor early = factors.front();
  for (std::size_t i = 1; i + 1 < factors.size(); ++i) early = combine(Operation::Multiply, early, factors[i]);
  if (factors.size() > 1) return contract(early, factors.back(), summed);
  const std::vector<int> axes = counting(early.rank());
  return summed == 0 ? early : reduce(early, {axes.end() - summed, axes.end()}, Pooling::Sum, false);
}

Tensor NetBuilder::einsum(const std::string& equation, std::vector<Tensor> operands) {
  std::vector<int> ranks(operands.size());
  std::ranges::transform(operands, ranks.begin(), &Tensor::rank);
  const Einsum parsed(equation, ranks);
  for (std::size_t i = 0; i < operands.size(); ++i) operands[i] = parsed.aligned(std::move(operands[i]), i);
  return contract(operands, parsed.summed());
}

Tensor NetBuilder::convolve_transposed(const Tensor& x, const std::vector<Window>& windows, const Shape& sizes,
                                       Tensor kernel, const std::vector<float>& bias, int groups) {
  // A result at q * stride + p draws on the inputs up to q, through the taps p, p + stride and so on. So each phase p
  // is an ordinary convolution's filters, and no product is by an inserted zero.
  const int axes = static_cast<int>(windows.size());
  if (x.rank() != axes + 2 || kernel.rank() != axes + 2 || kernel.shape.back() % groups != 0)
    fail("weights of shape {} do not fit an input of shape {}", shape_text(kernel.shape), shape_text(x.shape));
  const int filters = kernel.shape.back();
  if (!bias.empty() && std::ssize(bias) != filters) fail("it has {} biases for {} filters", bias.size(), filters);
  std::vector<Window> plain;
  for (int axis = 0; axis < axes; ++axis) {
    const Window& window = windows[axis];
    const int taps = (window.reach() - 1) / window.stride + 1;
    const int lead = window.before < 0 ? (window.stride - 1 - window.before) / window.stride : 0;
    const int needed = (window.before + sizes[axis] - 1) / window.stride + 1;
    plain.push_back({taps, 1, 1, taps - 1 + lead, std::max(needed - x.shape[axis + 1], 0)});
    std::vector<int> places;
    for (int place = 0; place < element_count({taps, window.stride}); ++place) {
      const int at = place % window.stride + (taps - 1 - place / window.stride) * window.stride;
      places.push_back(at < window.reach() && at % window.dilation == 0 ? at / window.dilation : kZeroValue);
    }
    // The phase joins the filters, inside their group.
    const Tensor spread = taken(kernel, axis, places);
    Shape shape = spread.shape;
    shape[axis] = taps;
    const int after = element_count({shape.begin() + axis + 1, shape.end() - 1}) * groups;
    shape.back() *= window.stride;
    kernel =
        reshaped(moved_axis(reshaped(spread, {-1, window.stride, after, spread.shape.back() / groups}), 1, 2), shape);
  }
  const int own = filters / groups;
  std::vector<float> starts(bias.empty() ? 0 : kernel.shape.back());
  for (std::size_t i = 0; i < starts.size(); ++i) starts[i] = bias[i / (starts.size() / groups) * own + i % own];
  Tensor y = convolve(x, plain, kernel, starts, groups);
  for (int axis = axes - 1; axis >= 0; --axis) {
    const int stride = windows[axis].stride;
    Shape shape = y.shape;
    const int after = element_count({shape.begin() + axis + 2, shape.end() - 1}) * groups;
    shape[axis + 1] *= stride;
    shape.back() /= stride;
    y = reshaped(moved_axis(reshaped(y, {-1, after, stride, shape.back() / groups}), 2, 1), shape);
    std::vector<int> places = counting(sizes[axis]);
    for (int& place : places) place += windows[axis].before + (plain[axis].before - plain[axis].size + 1) * stride;
    y = taken(y, axis + 1, places);
  }
  return y;
}

Tensor NetBuilder::least(const Tensor& x, const std::vector<int>& axes, bool keeps_axes) {
  return scale(reduce(scale(x, -1), axes, Pooling::Max, keeps_axes), -1);
}

}  // namespace headrace::network
