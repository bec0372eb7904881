// Writes a circuit as BLIF, has ABC map it to two-input gates, and reads the results back.
#include "engines/logic/optimise.hpp"

#include <map>

#include "engines/logic/port_order.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"
#include "support/process.hpp"

namespace headrace::boolean {
namespace {

/// Beyond this, the whole script would take ABC many minutes.
constexpr std::size_t kMostGatesForFullEffort = 20'000;

/// The gate library for ABC, in which every gate takes one unit for one step, and an inverter next to nothing.
constexpr std::string_view kUnitLibrary = R"(GATE zero 0 y=CONST0;
GATE one 0 y=CONST1;
GATE buf 0.01 y=a; PIN * NONINV 1 999 0.01 0 0.01 0
GATE not 0.01 y=!a; PIN * INV 1 999 0.01 0 0.01 0
GATE and 1 y=a*b; PIN * NONINV 1 999 1 0 1 0
GATE nand 1 y=!(a*b); PIN * INV 1 999 1 0 1 0
GATE or 1 y=a+b; PIN * NONINV 1 999 1 0 1 0
GATE nor 1 y=!(a+b); PIN * INV 1 999 1 0 1 0
GATE xor 1 y=a*!b+!a*b; PIN * UNKNOWN 1 999 1 0 1 0
GATE xnor 1 y=a*b+!a*!b; PIN * UNKNOWN 1 999 1 0 1 0
)";

// The resyn, resyn2 and resubstitution passes of Shahsavani et al., spelled out since Debian's ABC has no aliases.
constexpr std::string_view kFullScript =
    "balance; rewrite; rewrite -z; balance; rewrite -z; balance; "
    "rewrite; refactor; balance; rewrite; rewrite -z; balance; refactor -z; rewrite -z; balance; "
    "resub -K 6; rewrite; resub -K 8 -N 2; refactor; resub -K 10 -N 2; rewrite -z; balance; "
    "map; strash; dch; map; strash; dch; map; write_blif shallow.blif; "
    "strash; dc2; resub -K 10 -N 2 -l; dc2; dch; amap -m; write_blif small.blif";
constexpr std::string_view kQuickScript = "rewrite; refactor; balance; amap -m; write_blif small.blif";

std::string blif_text(const Gates& circuit) {
  std::string text = ".model circuit\n.inputs";
  for (int node = 1; node < circuit.first_gate(); ++node) text += fmt::format(" n{}", node);
  text += "\n.outputs";
  for (std::size_t i = 0; i < circuit.outputs.size(); ++i) text += fmt::format(" o{}", i);
  text += "\n.names n0\n";
  const auto wanted = [](Literal literal) { return is_inverted(literal) ? 0 : 1; };
  for (int node = circuit.first_gate(); node < circuit.nodes(); ++node) {
    const auto [is_xor, a, b] = circuit.gate(node);
    text += fmt::format(".names n{} n{} n{}\n", node_of(a), node_of(b), node);
    text += is_xor ? "01 1\n10 1\n" : fmt::format("{}{} 1\n", wanted(a), wanted(b));
  }
  for (std::size_t i = 0; i < circuit.outputs.size(); ++i)
    text += fmt::format(".names n{} o{}\n{} 1\n", node_of(circuit.outputs[i]), i, wanted(circuit.outputs[i]));
  return text + ".end\n";
}

Literal library_gate(GateBuilder& builder, const std::string& type, Literal a, Literal b) {
  const Literal value = type.ends_with("and")   ? builder.both(a, b)
                        : type.starts_with('x') ? builder.differ(a, b)
                        : type.ends_with("or")  ? builder.either(a, b)
                                                : a;
  return type.starts_with('n') || type == "xnor" || type == "one" ? inverted(value) : value;
}

/// Reads ABC's mapped BLIF, which has each gate after its operands, but for the buffers of outputs.
Gates read_mapped(const std::string& text, const Gates& original) {
  GateBuilder builder(original.input_names);
  std::map<std::string, Literal> nets;
  for (int i = 0; i < original.inputs(); ++i) nets[fmt::format("n{}", i + 1)] = GateBuilder::input(i);
  for (const std::vector<std::string>& words : blif_statements(text)) {
    if (words[0] == ".barbuf") nets[words.at(2)] = nets.at(words.at(1));
    if (words[0] != ".gate") continue;
    const auto in = [&](std::size_t at) { return at + 1 < words.size() ? nets.at(words[at].substr(2)) : kFalse; };
    nets[words.back().substr(2)] = library_gate(builder, words.at(1), in(2), in(3));
  }
  for (std::size_t i = 0; i < original.outputs.size(); ++i)
    builder.output(original.output_names[i], nets.at(fmt::format("o{}", i)));
  return builder.finish();
}

}  // namespace

std::vector<Gates> optimised_forms(const Gates& gates) {
  if (gates.gates.size() < 2) return {};
  const ScratchDirectory scratch;
  write_file(scratch.path() / "units.genlib", kUnitLibrary);
  write_file(scratch.path() / "circuit.blif", blif_text(gates));
  const std::string output =
      run_tool({"yosys-abc", "-s", "-c",
                fmt::format("read_library units.genlib; read_blif circuit.blif; strash; {}",
                            gates.gates.size() <= kMostGatesForFullEffort ? kFullScript : kQuickScript)},
               scratch.path());
  std::vector<Gates> forms;
  for (const char* name : {"shallow.blif", "small.blif"}) {
    if (exists(scratch.path() / name)) forms.push_back(read_mapped(read_file(scratch.path() / name), gates));
  }
  if (forms.empty()) fail("ABC gave no circuit: {}", output);
  return forms;
}

}  // namespace headrace::boolean
