// Describes each kernel for the built network and for the retrained one, and compares the two graphs.
//
// The stored graphs are not compared, because another version of Headrace may have made them. It is enough that this
// one lays the built network's numbers out as they are stored.
#include "network/reload/refill.hpp"

#include <algorithm>

#include "lang/builder.hpp"
#include "manager/design_data.hpp"
#include "network/lower/fusion_kernel.hpp"
#include "network/reload/same_layers.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using HostMemories = std::map<std::string, MemoryInfo>;

/// A kernel's graph with its host memories emptied, and those memories.
struct SplitKernel {
  Graph hardware;
  HostMemories memories = {};
};

SplitKernel split_kernel(const Network& network, const Formats& formats, const Fusion& fusion,
                         const KernelChoice& choice) {
  SplitKernel split{build_graph([&](Kernel& k) { FusionKernel(network, formats, fusion).describe(k, choice); })};
  for (MemoryInfo& memory : split.hardware.memories) {
    if (memory.kind != MemoryKind::Host) continue;
    split.memories[memory.name] = memory;
    memory.contents.clear();
  }
  return split;
}

/// The layers of a fusion that change its hardware, each tried alone.
std::vector<Misfit> changed_layers(const ReloadableDesign& built, const Network& network, const Fusion& fusion,
                                   const Graph& hardware) {
  const Network& before = built.saved.network;
  std::vector<Misfit> misfits;
  for (const int layer : fusion.layers) {
    const Network mixed =
        with_kinds(before, [&](int index) { return (index == layer ? network : before)[index].kind; });
    const bool is_last_suspect = layer == fusion.last() && misfits.empty();
    if (is_last_suspect ||
        split_kernel(mixed, built.record.formats, fusion, built.record.choices.at(fusion.head())).hardware !=
            hardware) {
      misfits.push_back(
          {before[layer].name,
           fmt::format("this {} layer differs in numbers that are part of the hardware", before[layer].kind->name())});
    }
  }
  return misfits;
}

void check_layout(const DesignData& design, const HostMemories& memories) {
  const auto is_as_stored = [&](const Parameter& stored) {
    const auto made = memories.find(stored.name);
    return made != memories.end() && made->second.type == stored.type && made->second.contents == stored.initial;
  };
  if (memories.size() != design.parameters.size() || !std::ranges::all_of(design.parameters, is_as_stored)) {
    fail(
        "{}: its host memories are not what this Headrace makes of its network; reload it with the version that built "
        "it",
        design.directory.string());
  }
}

}  // namespace

std::optional<Design> refill(const ReloadableDesign& built, const Network& network, const Formats& formats,
                             std::vector<Misfit>& misfits) {
  const Fusions fusions(network);
  HostMemories old_memories;
  HostMemories new_memories;
  for (const auto& [head, choice] : built.record.choices) {
    const Fusion& fusion = fusions.of.at(head);
    SplitKernel before = split_kernel(built.saved.network, built.record.formats, fusion, choice);
    old_memories.merge(before.memories);
    try {
      SplitKernel after = split_kernel(network, formats, fusion, choice);
      new_memories.merge(after.memories);
      if (after.hardware != before.hardware)
        std::ranges::move(changed_layers(built, network, fusion, before.hardware), std::back_inserter(misfits));
    } catch (const Error& error) {
      misfits.push_back({network[head].name, error.what()});
    }
  }
  check_layout(built.design.data(), old_memories);
  if (!misfits.empty()) return std::nullopt;

  DesignData data = built.design.data();
  data.directory.clear();
  for (KernelData& kernel : data.kernels) {
    for (MemoryInfo& memory : kernel.graph.memories) {
      if (memory.kind == MemoryKind::Host) memory.contents = new_memories.at(memory.name).contents;
    }
  }
  return seal(std::move(data), EmptyShape::IsOneValue);
}

}  // namespace headrace::network
