// What the interpreter gives, against which the tests hold the compiled emulator.
#pragma once

#include "tests/lang/checks.hpp"

namespace headrace::test {

inline Streams interpreted(const Design& design, const Streams& inputs) {
  Session interpreter(design, {.engine = Engine::Interpreter});
  run_streams(interpreter, inputs);
  Streams outputs;
  for (const Port& port : design.outputs()) outputs[port.name] = interpreter.output_bits(port.name);
  return outputs;
}

inline void expect_interpreters_bits(Session& session, const Design& design, const Streams& inputs) {
  run_streams(session, inputs);
  expect_outputs(session, interpreted(design, inputs));
}

/// Whole numbers of at most that size.
inline std::vector<double> drawn_weights(int count, int largest, unsigned seed) {
  const Values whole = random_values(count, -largest, largest, seed);
  return {whole.begin(), whole.end()};
}

}  // namespace headrace::test
