// Spells out literals and the units' operations.
#include "engines/logic/print.hpp"

#include <fmt/core.h>

#include <array>

#include "support/text.hpp"

namespace headrace::boolean {
namespace {

std::string literal_text(Literal literal) {
  if (node_of(literal) == 0) return std::to_string(literal);
  return fmt::format("{}n{}", is_inverted(literal) ? "!" : "", node_of(literal));
}

std::string operation_text(const Program& program, const Operation& operation) {
  const std::string result = fmt::format("bank{}[{}]", operation.unit, operation.result);
  if (operation.role == Role::Load)
    return fmt::format("{} = input {}", result, comment_text(program.input_names[operation.port]));
  // The bits of a function are those that logic() takes.
  constexpr std::array kSigns{"&", "|", "^", "^~"};
  const std::string value =
      fmt::format("{}(bank{}[{}] {} {}bank{}[{}])", (operation.function & 2) != 0 ? "!" : "", operation.a.bank,
                  operation.a.address, kSigns.at(operation.function >> 2), (operation.function & 1) != 0 ? "!" : "",
                  operation.b.bank, operation.b.address);
  return (operation.role == Role::Emit ? "output " + comment_text(program.output_names[operation.port]) : result) +
         " = " + value;
}

}  // namespace

std::string gates_text(const Gates& circuit) {
  std::string text;
  for (int input = 0; input < circuit.inputs(); ++input)
    text += fmt::format("n{} = input {}\n", 1 + input, comment_text(circuit.input_names[input]));
  for (int node = circuit.first_gate(); node < circuit.nodes(); ++node) {
    const TwoInputGate& gate = circuit.gate(node);
    text += fmt::format("n{} = {} {} {}\n", node, literal_text(gate.a), gate.is_xor ? '^' : '&', literal_text(gate.b));
  }
  for (std::size_t output = 0; output < circuit.outputs.size(); ++output)
    text += fmt::format("output {} = {}\n", comment_text(circuit.output_names[output]),
                        literal_text(circuit.outputs[output]));
  return text;
}

std::string program_text(const Program& program) {
  std::string text;
  for (std::size_t step = 0; step < program.steps.size(); ++step) {
    for (const Operation& operation : program.steps[step])
      text += fmt::format("step {}: {}\n", step, operation_text(program, operation));
  }
  return text;
}

}  // namespace headrace::boolean
