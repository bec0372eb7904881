// What the tests of off-chip memory share: the engines to run in, and a kernel that passes words on.
#pragma once

#include <catch2/catch.hpp>
#include <numeric>

#include "headrace/headrace.hpp"

namespace headrace::off_chip_tests {

/// Verilator runs with memory that answers at once, late, and with pauses, and that stores early and late.
inline std::vector<SessionOptions> every_engine() {
  return {{.engine = Engine::Interpreter},
          {.engine = Engine::Emulator},
          {.engine = Engine::Verilator, .seed = 1},
          {.engine = Engine::Verilator, .stall = 0.4, .seed = 2, .memory_latency = 0},
          {.engine = Engine::Verilator, .stall = 0.2, .seed = 3, .memory_latency = 37, .memory_bytes_per_cycle = 3}};
}

inline KernelHandle add_copy(Manager& manager, const std::string& name, Type word, int words) {
  return manager.add(name, [&](Kernel& k) {
    k.ticks(words);
    k.output("y", k.input("x", word));
  });
}

inline std::vector<double> counting(std::size_t count, double first = 0) {
  std::vector<double> values(count);
  std::iota(values.begin(), values.end(), first);
  return values;
}

}  // namespace headrace::off_chip_tests
