// Finds a kernel's links, and spells the calls to KernelProcess that depend on how its events end.
#include "emulator/kernel_wiring.hpp"

#include <fmt/core.h>

namespace headrace {

KernelWiring::KernelWiring(const DesignData& design, int kernel)
    : design(design), kernel(kernel), graph(design.kernels[kernel].graph) {
  for (int port = 0; port < std::ssize(graph.inputs); ++port) inputs.push_back(design.link_into({kernel, port}));
  for (int port = 0; port < std::ssize(graph.outputs); ++port) outputs.push_back(design.links_from({kernel, port}));
  if (graph.length == EventLength::Packet && design.is_unbounded(design.links[inputs[graph.packet_input]]))
    packets = inputs[graph.packet_input];
}

std::string KernelWiring::queue(int link) { return fmt::format("round.queues[{}]", link); }

std::string KernelWiring::available(int input) const {
  const int link = inputs[input];
  return link == packets && design.links[link].from.is_host() ? fmt::format("sure_words({})", queue(link))
                                                              : queue(link) + ".size()";
}

std::string KernelWiring::base_arguments() const {
  return fmt::format("{}, {}", graph.has_fixed_length() ? 0 : graph.added_ticks(), graph.keeps_state);
}

std::string KernelWiring::first_length(const std::string& host_length) const {
  if (graph.has_fixed_length()) return std::to_string(graph.ticks);
  if (graph.length == EventLength::Scalar)
    return fmt::format("I64(std::clamp<I128>({}, 1, I128{{1}} << {}))", host_length, kTickBits);
  return packets ? "kUnknownLength" : std::to_string(design.words(design.links[inputs[graph.packet_input]]));
}

bool marks_events(const DesignData& design, const Link& link) {
  return link.to.is_host() ? design.outputs[link.to.port].data_dependent
                           : design.carries_packets(link) && design.is_unbounded(link);
}

}  // namespace headrace
