#pragma once

namespace headrace::datasets {

/// What a user may say about a data file that the file cannot.
struct ReadOptions {};

}  // namespace headrace::datasets
