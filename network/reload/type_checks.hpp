// Checks that the types of a built design hold a retrained network's numbers. Each check names every layer that fails.
#pragma once

#include "headrace/network.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network {

using Misfits = std::vector<Misfit>;

/// Whether a number reaches its type by rounding alone, without saturating.
bool is_in_range_of(Type type, double number);

/// At any precision: no weight, bias or offset saturates.
Misfits saturating_numbers(const Network& network, const Formats& formats);

/// At fixed<W,I>: a type that was worked out from the built model's weights serves the new ones as well.
Misfits outgrown_inferred_types(const Network& network, const Formats& formats);

/// At precision model: every possible result has room, and what was exact stays so. `needed` is the retrained network
/// with its own tight formats.
Misfits outgrown_exact_types(const ExactNetwork& needed, const Network& network, const Formats& formats,
                             const std::vector<bool>& is_exact);

}  // namespace headrace::network
