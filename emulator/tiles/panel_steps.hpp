// Cuts a matrix product into the steps that the runtime takes: a few columns, and not too many terms, at a time.
#pragma once

#include "emulator/tiles/weight_store.hpp"

namespace headrace {

/// `whole` describes the product as if it were one panel, whose output stride is its number of columns. It
/// `follows_padding` if many of its terms are the results of guarded chains.
void add_panel_steps(TileProgram& program, const Recipe& recipe, const StoredMatrix& matrix,
                     const runtime::Panel& whole, bool follows_padding);

}  // namespace headrace
