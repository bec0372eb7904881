// The rarer activations: ELU, softplus, softsign, erf, clip and hard sigmoid.
#pragma once

#include "headrace/kernels.hpp"

/// activate() calls these. In fixed point, `fraction_bits` says how accurate to be.
namespace headrace::kernels {

Stream elu(Kernel& k, const Stream& x, double alpha, int fraction_bits);
Stream softplus(Kernel& k, const Stream& x, int fraction_bits);
Stream softsign(const Stream& x, int fraction_bits);
Stream error_function(Kernel& k, const Stream& x, int fraction_bits);
Stream clip(Kernel& k, const Stream& x, double low, double high, int fraction_bits);
Stream hard_sigmoid(Kernel& k, const Stream& x, double slope, double offset, int fraction_bits);

}  // namespace headrace::kernels
