// Makes a design's plan on first use, by pipelining each distinct kernel and then scheduling the streams.
#include "manager/schedule/hardware_plan.hpp"

#include <numeric>

#include "manager/gates/expand_kernel.hpp"

namespace headrace {
namespace {

/// Kernels that are alike have one module, which therefore cannot be fitted to any one's neighbours.
std::vector<bool> shared_kernels(const DesignData& design) {
  std::vector<bool> is_shared(design.kernels.size());
  for (int k = 0; k < std::ssize(design.kernels); ++k) {
    if (const int first = design.first_alike(k); first < k) is_shared[first] = is_shared[k] = true;
  }
  return is_shared;
}

/// Each kernel is built for the bits that the kernels before it give.
void pipeline_kernels(const DesignData& design, const std::vector<bool>& is_shared, HardwarePlan& plan) {
  for (int k = 0; k < std::ssize(design.kernels); ++k) {
    const KernelData& kernel = design.kernels[k];
    std::vector<BitSources> inputs(kernel.graph.inputs.size());
    for (int port = 0; port < std::ssize(inputs) && !is_shared[k]; ++port) {
      const End from = design.links[design.link_into({k, port})].from;
      if (!from.is_host() && from.kernel < k) inputs[port] = output_sources(plan.kernels[from.kernel], from.port);
    }
    const int first = is_shared[k] ? design.first_alike(k) : k;
    plan.kernels.push_back(first < k ? plan.kernels[first]
                                     : pipeline_kernel(kernel.graph, kernel.rates, design.timing, plan.cells, inputs));
  }
}

/// From the last kernel to the first, finds the bits that each reads, and lets its writers drop the rest.
void drop_unread_bits(const DesignData& design, const std::vector<bool>& is_shared, HardwarePlan& plan) {
  const auto word_bits = [&](int link) {
    const Type type = design.type(design.links[link]);
    return type.width() * type.lanes();
  };
  for (int link = 0; link < std::ssize(design.links); ++link) {
    std::vector<int>& all = plan.link_bits.emplace_back(word_bits(link));
    std::iota(all.begin(), all.end(), 0);
  }
  for (int k = static_cast<int>(design.kernels.size()) - 1; k >= 0; --k) {
    const Graph& graph = design.kernels[k].graph;
    for (int port = 0; port < std::ssize(graph.outputs) && !is_shared[k]; ++port) {
      std::vector<bool> is_read;
      for (const int link : design.links_from({k, port})) {
        is_read.resize(word_bits(link));
        for (const int bit : plan.link_bits[link]) is_read[bit] = true;
      }
      keep_output_bits(plan.kernels[k], port, is_read);
    }
    remove_dead_gates(plan.kernels[k]);
    for (int port = 0; port < std::ssize(graph.inputs); ++port) {
      const int link = design.link_into({k, port});
      plan.link_bits[link] = bits_read(plan.kernels[k], port, word_bits(link));
    }
  }
}

}  // namespace

std::string Dataflow::storage_text(std::size_t link) const {
  if (!delays.empty() && delays[link]) return "delay " + std::to_string(*delays[link]);
  return (delays.empty() ? "FIFO " : "buffer ") + std::to_string(fifo_depths[link]);
}

int HardwarePlan::cycles_through(int kernel, int input, int output) const {
  int cycles = 1;
  for (const Gate& gate : kernels[kernel].gates) {
    if (gate.kind == GateKind::Input && gate.index == input) cycles -= gate.stage;
    if (gate.kind == GateKind::Output && gate.index == output) cycles += gate.stage;
  }
  return cycles;
}

const HardwarePlan& hardware_plan(const DesignData& design) {
  const std::lock_guard lock(design.lazy_plan->mutex);
  if (!design.lazy_plan->plan) {
    auto plan = std::make_shared<HardwarePlan>();
    const std::vector<bool> is_shared = shared_kernels(design);
    pipeline_kernels(design, is_shared, *plan);
    drop_unread_bits(design, is_shared, *plan);
    plan->dataflow = plan_dataflow(design, plan->kernels);
    design.lazy_plan->plan = std::move(plan);
  }
  return *design.lazy_plan->plan;
}

}  // namespace headrace
