// Writes the code that fills a kernel's tables.
#pragma once

#include <string>

#include "emulator/blocks/block_names.hpp"

namespace headrace {

struct TableSource {
  std::string members;
  /// For the kernel's reset, where every timeless node has its local.
  std::string filling;
};

TableSource table_source(const BlockPlan& plan, const BlockNames& names);

}  // namespace headrace
