// Gates, a combinational circuit of ANDs and XORs with free inverters (an XOR-AND graph), and its builder.
#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>
#include <vector>

namespace headrace::boolean {

/// Twice a node's number, plus one if it is inverted. Node 0 is the constant 0; the inputs follow, and then the gates.
using Literal = int;
constexpr Literal kFalse = 0;
constexpr Literal kTrue = 1;

constexpr int node_of(Literal literal) { return literal / 2; }
constexpr bool is_inverted(Literal literal) { return literal % 2 == 1; }
constexpr Literal inverted(Literal literal) { return literal ^ 1; }

/// AND or XOR. A unit inverts either operand for nothing, so an inverter is no gate.
struct TwoInputGate {
  bool is_xor;
  Literal a;
  Literal b;
};

/// A combinational circuit, in which a gate comes after its operands.
struct Gates {
  std::vector<std::string> input_names;
  std::vector<std::string> output_names = {};
  std::vector<TwoInputGate> gates = {};
  std::vector<Literal> outputs = {};

  int inputs() const { return static_cast<int>(input_names.size()); }
  int first_gate() const { return 1 + inputs(); }
  int nodes() const { return first_gate() + static_cast<int>(gates.size()); }
  const TwoInputGate& gate(int node) const { return gates[node - first_gate()]; }
  /// Each node's level: the most gates on a path to it from an input.
  std::vector<int> levels() const;
  /// How many gates each level has, from level 1.
  std::vector<int> level_sizes() const;
  /// Computes the outputs from the inputs. Each word holds one input or output for 64 events.
  std::vector<std::uint64_t> evaluate(const std::vector<std::uint64_t>& words) const;
};

/// Makes gates, but none that is constant, a copy of its operand, or already there.
class GateBuilder {
 public:
  explicit GateBuilder(std::vector<std::string> input_names) : made_{std::move(input_names)} {}

  static Literal input(int index) { return 2 * (index + 1); }
  Literal both(Literal a, Literal b);
  Literal either(Literal a, Literal b) { return inverted(both(inverted(a), inverted(b))); }
  Literal differ(Literal a, Literal b);
  Literal choose(Literal condition, Literal if_true, Literal if_false);
  /// The AND, or the OR, of all the literals, as a balanced tree.
  Literal all(std::vector<Literal> terms);
  Literal any(std::vector<Literal> terms);
  void output(std::string name, Literal value);

  /// The gates that the outputs need, depth first.
  Gates finish() const;

 private:
  Literal gate(bool is_xor, Literal a, Literal b);

  Gates made_;
  std::unordered_map<std::uint64_t, Literal> known_;
};

}  // namespace headrace::boolean
