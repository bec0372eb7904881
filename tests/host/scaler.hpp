// A tiny design with weights and a host scalar, for tests of the host's side.
#pragma once

#include "tests/lang/checks.hpp"

namespace headrace::test {

/// y[tick] = x[tick] * weights[tick] + bias, for three ticks an event.
inline Design scaler(const std::vector<double>& weights = {1, -2, 0.5}) {
  return one_kernel("scaler", [&](Kernel& k) {
    k.ticks(3);
    const Stream product = k.input("x", Type::fixed(8, 6)) * k.cyclic_rom(weights, Type::fixed(6, 4));
    k.output("y", product + k.scalar("bias", Type::integer(4), 1));
  });
}

inline void expect_scaler_runs(const Design& design, Engine engine = Engine::Interpreter) {
  Session session(design, {.engine = engine});
  session.queue("x", {1, 2, 3, -4, 0.25, 6});
  CHECK(session.run().events == 2);
  CHECK(session.output("y") == std::vector<double>{2, -3, 2.5, -3, 0.5, 4});
}

}  // namespace headrace::test
