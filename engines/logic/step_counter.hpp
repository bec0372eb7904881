// A counter for the kernels around the logic engine, which meets any clock that the engine does.
#pragma once

#include "engines/logic/engine_kernels.hpp"
#include "lang/number.hpp"

namespace headrace::kernels {

/// Kernel::count_to() for the engine's steps, through each of which `enable` must hold. Each tick of a step has its own
/// copy of the count, so its loop has a whole step of time.
inline Kernel::Count count_steps(Kernel& k, int limit, const Operand& enable = true) {
  const Stream value = k.declare(index_type(limit));
  const Stream wraps = enable && value == limit - 1;
  value.connect(select(wraps, 0, (value + enable).cast(value.type())).offset(-LogicEngine::kWordsInRound, 0));
  return {value, wraps};
}

}  // namespace headrace::kernels
