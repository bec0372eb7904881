// Declares a VCD signal for each lane of each watched stream, and collects the changes tick by tick.
#include "emulator/waveform.hpp"

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {

Waveform::Waveform(const DesignData& design) : ticks_(design.kernels.size()) {
  UniqueNames scopes;
  int codes = 0;
  for (const KernelData& kernel : design.kernels) {
    declarations_ += fmt::format("$scope module {} $end\n", scopes.take(kernel.name));
    std::vector<Signal>& signals = signals_.emplace_back();
    UniqueNames names;
    const auto watch = [&](int id, const std::string& name) {
      const Type type = kernel.graph.nodes[id].type;
      for (int lane = 0; lane < type.lanes(); ++lane) {
        signals.push_back({id, lane, type, fmt::format("s{}", codes++), ""});
        const bool is_integer = !type.is_float() && type.fraction_bits() == 0;
        declarations_ +=
            fmt::format("$var {} {} {} {} $end\n", is_integer ? "wire" : "real", is_integer ? type.width() : 64,
                        signals.back().code, names.take(type.lanes() == 1 ? name : fmt::format("{}_{}", name, lane)));
      }
    };
    for (int id = 0; id < kernel.graph.size(); ++id) {
      const Node& node = kernel.graph.nodes[id];
      if (!node.label.empty()) watch(id, node.label);
      if (node.op != Op::Output) continue;
      watch(node.operands[0], kernel.graph.outputs[node.index].name + "_enable");
      watch(node.operands[1], kernel.graph.outputs[node.index].name);
    }
    declarations_ += "$upscope $end\n";
  }
}

void Waveform::sample(int kernel, const Stepper& stepper) {
  const std::size_t now = ticks_[kernel]++;
  if (changes_at_.size() <= now) changes_at_.resize(now + 1);
  for (Signal& signal : signals_[kernel]) {
    const Bits value = stepper.value(signal.node)[signal.lane];
    std::string change = "r" + value_text(value, signal.type);
    if (!signal.type.is_float() && signal.type.fraction_bits() == 0) {
      change = "b";
      for (int bit = signal.type.width(); bit-- > 0;) change += ((value >> bit) & 1) != 0 ? '1' : '0';
    }
    if (change != signal.last_change) changes_at_[now] += change + " " + signal.code + "\n";
    signal.last_change = std::move(change);
  }
}

std::string Waveform::text() const {
  std::string vcd = "$comment Time counts each kernel's ticks. $end\n$timescale 1ns $end\n" + declarations_ +
                    "$enddefinitions $end\n";
  for (std::size_t tick = 0; tick < changes_at_.size(); ++tick) vcd += fmt::format("#{}\n{}", tick, changes_at_[tick]);
  return vcd + fmt::format("#{}\n", changes_at_.size());
}

}  // namespace headrace
