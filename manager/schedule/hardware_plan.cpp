// Makes a design's plan on first use, by pipelining each distinct kernel and then scheduling the streams.
#include "manager/schedule/hardware_plan.hpp"

#include <algorithm>
#include <numeric>

#include "manager/gates/expand_kernel.hpp"
#include "manager/schedule/replicate.hpp"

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

const BitTimes& output_times(const Netlist& netlist, int port) {
  const auto is_it = [&](const Gate& gate) { return gate.kind == GateKind::Output && gate.index == port; };
  return std::ranges::find_if(netlist.gates, is_it)->settles;
}

/// The links whose words need no FIFO and no buffer.
std::vector<bool> plain_links(const DesignData& design, const std::vector<bool>& is_shared, bool is_in_lockstep) {
  std::vector<bool> is_plain;
  for (const Link& link : design.links) {
    is_plain.push_back(design.fixed_latency
                           ? waits_evenly(design, link)
                           : is_in_lockstep && !link.from.is_host() && !link.to.is_host() &&
                                 !is_shared[link.to.kernel] && design.kernels[link.to.kernel].graph.inputs.size() == 1);
  }
  return is_plain;
}

/// What the kernels before kernel `k` show of its streams. It marks the links that need no register.
Surroundings surroundings(const DesignData& design, int k, const std::vector<bool>& plain_links, HardwarePlan& plan) {
  const Graph& graph = design.kernels[k].graph;
  const auto is_plain = [&](int link) { return plain_links[link]; };
  // A stream that waits long for another comes out of a buffer.
  const auto soonest = static_cast<float>(graph.inputs.size() > 1 ? 2 * design.timing.device.delays.lut : 0);
  Surroundings around;
  for (int port = 0; port < std::ssize(graph.inputs); ++port) {
    const int link = design.link_into({k, port});
    const End from = design.links[link].from;
    const bool is_built = !from.is_host() && from.kernel < k;
    around.input_sources.push_back(is_built ? output_sources(plan.kernels[from.kernel], from.port) : BitSources());
    BitTimes& times = around.input_times.emplace_back();
    if (!is_plain(link)) continue;
    plan.is_direct[link] = is_built;
    const Type type = graph.inputs[port].type;
    times = is_built ? output_times(plan.kernels[from.kernel], from.port) : BitTimes(1LL * type.width() * type.lanes());
    for (float& time : times) time = std::max(time, soonest);
  }
  for (int port = 0; port < std::ssize(graph.outputs); ++port)
    around.is_output_plain.push_back(std::ranges::all_of(design.links_from({k, port}), is_plain));
  return around;
}

/// Each kernel is built for the bits that the kernels before it give, and for when they give them.
HardwarePlan pipeline_kernels(const DesignData& design, const std::vector<bool>& is_shared, bool is_in_lockstep) {
  const std::vector<bool> is_plain = plain_links(design, is_shared, is_in_lockstep);
  HardwarePlan plan;
  plan.is_direct.resize(design.links.size());
  for (int k = 0; k < std::ssize(design.kernels); ++k) {
    const KernelData& kernel = design.kernels[k];
    const int first = is_shared[k] ? design.first_alike(k) : k;
    const Surroundings around = is_shared[k] ? Surroundings() : surroundings(design, k, is_plain, plan);
    plan.kernels.push_back(first < k ? plan.kernels[first]
                                     : pipeline_kernel(kernel.graph, kernel.rates, design.timing, plan.cells, around));
    // A kernel that must first fill stages of its own cannot take a word whenever it comes.
    if (is_in_lockstep && plan.kernels.back().issue_stage > 0) return pipeline_kernels(design, is_shared, false);
  }
  return plan;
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
  if (fifo_depths[link] == 0) return "wires";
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
    const std::vector<bool> is_shared = shared_kernels(design);
    auto plan = std::make_shared<HardwarePlan>(pipeline_kernels(design, is_shared, can_run_in_lockstep(design)));
    drop_unread_bits(design, is_shared, *plan);
    for (Netlist& netlist : plan->kernels) replicate_registers(netlist);
    plan->dataflow = plan_dataflow(design, *plan);
    design.lazy_plan->plan = std::move(plan);
  }
  return *design.lazy_plan->plan;
}

}  // namespace headrace
