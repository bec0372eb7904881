// Readies the formats of a reloadable design: gives every learned number a type, and leaves room for retrained ones.
#pragma once

#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// The integer bits that a type gets beyond the built model's needs, where they cost no resolution.
constexpr int kHeadroomBits = 2;

/// The finest type of that width for numbers of twice the size of these.
Type type_with_headroom(const Doubles& numbers, int width);

/// Whether the number is a whole multiple of a fixed-point type's last place.
bool is_on_grid_of(Type type, double number);

/// For a precision that rounds. Calibration has left room in its own types; a type that the user named stays.
void make_reloadable(const Network& network, bool is_calibrated, Formats& formats);

/// For precision model, whose types fit the built model tightly. Widening them changes no exact value.
void make_reloadable_exactly(const Network& network, const std::vector<bool>& is_exact, Formats& formats);

}  // namespace headrace::network
