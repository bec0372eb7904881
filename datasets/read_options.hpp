// The public options for reading files, under this folder's namespace.
#pragma once

#include "headrace/data_files.hpp"

namespace headrace::datasets {

using headrace::InputOrigin;
using headrace::LinkOrder;
using headrace::ReadOptions;

}  // namespace headrace::datasets
