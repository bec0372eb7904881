// Picks the implementation of each activation function, and describes the kernel that applies one to a matrix.
#include "headrace/math.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/curves.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

Stream activate(Kernel& k, const Stream& x, const Activation& activation, const Format& result) {
  const int point = result.type.fraction_bits();
  switch (activation.function) {
    case Function::Linear: return to_format(x, result);
    case Function::Relu: return relu(x, result);
    case Function::LeakyRelu: return leaky_relu(k, x, activation.slope, result);
    case Function::Tanh: return tanh(k, x, result);
    case Function::Sigmoid: return sigmoid(k, x, result);
    case Function::Softmax: return softmax(k, x, result);
    case Function::Elu: return to_format(elu(k, x, activation.slope, point), result);
    case Function::Softplus: return to_format(softplus(k, x, point), result);
    case Function::Softsign: return to_format(softsign(x, point), result);
    case Function::Exp: return x.type().is_float() ? to_format(exp(x), result) : exp(x, result.type);
    case Function::Log: return x.type().is_float() ? to_format(log(x), result) : log(x, result.type);
    case Function::Sqrt: return x.type().is_float() ? to_format(sqrt(x), result) : sqrt(x, result.type);
    case Function::Erf: return to_format(error_function(k, x, point), result);
    case Function::Clip: return to_format(clip(k, x, activation.low, activation.high, point), result);
    case Function::HardSigmoid:
      return to_format(hard_sigmoid(k, x, activation.slope, activation.offset, point), result);
  }
  internal_error("unknown activation");
}

Stream activate_rows(Kernel& k, const Stream& x, int columns, const Activation& activation, const Format& result) {
  const int together = activation.function == Function::Softmax ? columns : x.lanes();
  std::vector<Stream> results;
  for (int first = 0; first < x.lanes(); first += together) {
    results.push_back(activate(k, x.slice(first, together), activation, result));
  }
  return concat(results);
}

void activation_unit(Kernel& k, const ActivationParams& p) {
  const Tiling& tiling = p.tiling;
  check_tiling("activation_unit", tiling);
  if (p.activation.function == Function::Softmax && tiling.column_lanes != tiling.columns) {
    fail("activation_unit: softmax needs a row's {} columns in one word, not {}", tiling.columns, tiling.column_lanes);
  }
  k.ticks(tiling.words());
  const Stream x = k.input("x", p.type.lanes(tiling.lanes()));
  k.output("y", activate_rows(k, x, tiling.columns, p.activation, p.result));
}

}  // namespace headrace::kernels
