// Script, which links a kernel or a host port moves a word on at each of its ticks.
#pragma once

#include <vector>

#include "manager/design_data.hpp"

namespace headrace {

/// Each value of `pattern` stands for the links that are due on that tick.
struct Script {
  enum class Role { Source, Kernel, Sink };
  struct Due {
    int link;
    bool writes;
  };

  Role role;
  std::int64_t ticks;
  int copies;
  Sequence pattern = {};
  std::vector<std::vector<Due>> due = {{}};
};

/// For a design with static rates, through that many events.
std::vector<Script> write_scripts(const DesignData& design, std::int64_t events);

}  // namespace headrace
