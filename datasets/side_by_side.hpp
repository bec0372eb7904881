// Matches files that hold one input each, and so the same events.
#pragma once

#include "datasets/matching.hpp"

namespace headrace::datasets {

bool hold_one_input_each(const std::vector<std::filesystem::path>& paths, const std::vector<Input>& inputs);

/// Gives each input the file whose array, column or own name is the input's, and the rest in order.
Match match_side_by_side(const std::vector<std::unique_ptr<DataFile>>& files, const std::vector<Input>& inputs,
                         const Choices& choices);

}  // namespace headrace::datasets
