// Logic optimisation of a circuit by ABC, the optimiser that comes with Yosys.
#pragma once

#include "engines/logic/gates.hpp"

namespace headrace::boolean {

/// The same function as ABC restructures it: mapped for few levels, and for few gates.
std::vector<Gates> optimised_forms(const Gates& gates);

}  // namespace headrace::boolean
