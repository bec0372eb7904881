// Two small kernels for the manager's tests to wire together.
#pragma once

#include "tests/lang/checks.hpp"

namespace headrace::test {

inline Type word_type() { return Type::integer(12); }

/// y = x + `step`, wrapped, for `ticks` words of `lanes` an event.
inline std::function<void(Kernel&)> adder(int ticks, int lanes = 1, int step = 1, int registers = 0) {
  return [=](Kernel& k) {
    k.ticks(ticks);
    k.output("y", (k.input("x", word_type().lanes(lanes)) + step).cast(word_type()).pipelined(registers));
  };
}

/// y = a - b.
inline std::function<void(Kernel&)> subtracter(int ticks) {
  return [=](Kernel& k) {
    k.ticks(ticks);
    const Stream a = k.input("a", word_type());
    k.output("y", a - k.input("b", word_type()));
  };
}

}  // namespace headrace::test
