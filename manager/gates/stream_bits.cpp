// Reads constant, repeated and unread bits off the Input and Output gates of netlists.
#include "manager/gates/stream_bits.hpp"

#include <algorithm>
#include <map>

namespace headrace {
namespace {

int port_gate(const Netlist& netlist, GateKind kind, int port) {
  const auto is_it = [&](const Gate& gate) { return gate.kind == kind && gate.index == port; };
  return static_cast<int>(std::ranges::find_if(netlist.gates, is_it) - netlist.gates.begin());
}

}  // namespace

BitSources output_sources(const Netlist& netlist, int output) {
  std::map<Bit, int> first_place{{kZero, kAlwaysZero}};
  BitSources sources;
  for (const Bit bit : netlist.gates.at(port_gate(netlist, GateKind::Output, output)).operands[1])
    sources.push_back(first_place.try_emplace(bit, sources.size()).first->second);
  return sources;
}

Bus from_sources(Bus word, const BitSources& sources) {
  for (std::size_t bit = 0; bit < sources.size(); ++bit)
    word[bit] = sources[bit] == kAlwaysZero ? kZero : word[sources[bit]];
  return word;
}

std::vector<int> bits_read(const Netlist& netlist, int input, int width) {
  const int port = port_gate(netlist, GateKind::Input, input);
  std::vector<bool> is_read(width);
  for (const Gate& gate : netlist.gates) {
    for (const Bus& operand : gate.operands) {
      for (const Bit bit : operand) {
        if (bit.gate == port && bit.index < width) is_read[bit.index] = true;
      }
    }
  }
  std::vector<int> bits;
  for (int bit = 0; bit < width; ++bit) {
    if (is_read[bit]) bits.push_back(bit);
  }
  return bits.empty() ? std::vector{0} : bits;
}

void keep_output_bits(Netlist& netlist, int output, const std::vector<bool>& is_read) {
  Bus& word = netlist.gates.at(port_gate(netlist, GateKind::Output, output)).operands[1];
  for (std::size_t bit = 0; bit < word.size(); ++bit) word[bit] = is_read[bit] ? word[bit] : kZero;
}

}  // namespace headrace
