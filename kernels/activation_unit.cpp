#include "kernels/common.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

Stream activate(Kernel& k, const Stream& x, const Activation& activation, const Format& result) {
  switch (activation.function) {
    case Function::Linear: return to_format(x, result);
    case Function::Relu: return relu(x, result);
    case Function::LeakyRelu: return leaky_relu(k, x, activation.slope, result);
    case Function::Tanh: return tanh(k, x, result);
    case Function::Sigmoid: return sigmoid(k, x, result);
    case Function::Softmax: return softmax(k, x, result);
  }
  internal_error("unknown activation");
}

void activation_unit(Kernel& k, const ActivationParams& p) {
  const Tiling& tiling = p.tiling;
  check_tiling("activation_unit", tiling);
  if (p.activation.function == Function::Softmax && tiling.column_lanes != tiling.columns) {
    fail("activation_unit: softmax needs a row's {} columns in one word, not {}", tiling.columns, tiling.column_lanes);
  }
  k.ticks(tiling.words());
  const Stream x = k.input("x", p.type.lanes(tiling.lanes()));
  const int together = p.activation.function == Function::Softmax ? tiling.columns : tiling.lanes();
  std::vector<Stream> results;
  for (int first = 0; first < tiling.lanes(); first += together) {
    results.push_back(activate(k, x.slice(first, together), p.activation, p.result));
  }
  k.output("y", concat(results));
}

}  // namespace headrace::kernels
