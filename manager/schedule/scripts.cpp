// Merges the rates of a kernel's ports into one pattern.
#include "manager/schedule/scripts.hpp"

#include <map>

#include "lang/analysis/sequence_math.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;
using Role = Script::Role;

/// One end of a link, as a kernel or a port sees it.
struct Access {
  int link;
  bool writes;
  /// Flags for the ticks on which it moves a word.
  Sequence moves;
};

Script script_of(Int events, Role role, Int ticks, int copies, const std::vector<Access>& accesses) {
  Script script{role, ticks, copies, Sequence::constant(0, ticks)};
  for (const Access& access : accesses) {
    std::map<Int, Int> with_access;
    script.pattern = pointwise(script.pattern, access.moves, [&](Int without, Int moves) {
      if (moves == 0) return without;
      const auto [entry, is_new] = with_access.try_emplace(without, std::ssize(script.due));
      if (is_new) script.due.emplace_back(std::vector(script.due[without])).push_back({access.link, access.writes});
      return entry->second;
    });
  }
  script.pattern = script.pattern.repeated(events / copies, 0);
  return script;
}

}  // namespace

std::vector<Script> write_scripts(const DesignData& design, Int events) {
  std::vector<Script> scripts;
  std::vector<std::vector<Access>> of_kernels(design.kernels.size());
  std::vector<std::vector<Access>> of_inputs(design.inputs.size());
  for (int index = 0; index < std::ssize(design.links); ++index) {
    const auto [from, to] = std::pair(design.links[index].from, design.links[index].to);
    const Sequence every_tick = Sequence::constant(1, design.words(design.links[index]));
    if (from.is_host()) {
      of_inputs[from.port].push_back({index, true, every_tick});
    } else {
      of_kernels[from.kernel].push_back({index, true, design.rate(from, true).moves});
    }
    if (to.is_host()) {
      scripts.push_back(script_of(events, Role::Sink, every_tick.size(), design.output_channels[to.port],
                                  {{index, false, every_tick}}));
    } else {
      of_kernels[to.kernel].push_back({index, false, design.rate(to, false).moves});
    }
  }
  for (const std::vector<Access>& accesses : of_inputs)
    scripts.push_back(script_of(events, Role::Source, accesses[0].moves.size(), design.input_channels, accesses));
  for (std::size_t k = 0; k < of_kernels.size(); ++k)
    scripts.push_back(
        script_of(events, Role::Kernel, design.kernels[k].graph.ticks, design.kernels[k].copies, of_kernels[k]));
  return scripts;
}

}  // namespace headrace
