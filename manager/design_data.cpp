// Looks up a design's links, rates and names, and words the message for a stall.
#include "manager/design_data.hpp"

#include <algorithm>
#include <numeric>

#include "support/fail.hpp"

namespace headrace {

std::size_t Port::values_per_event() const {
  return std::accumulate(shape.begin(), shape.end(), std::size_t{1}, std::multiplies<>());
}

const std::string& Design::name() const { return data_->name; }
const std::vector<Port>& Design::inputs() const { return data_->host_inputs; }
const std::vector<Port>& Design::outputs() const { return data_->host_outputs; }
const std::vector<OffChipArray>& Design::off_chip_arrays() const { return data_->arrays; }

Type DesignData::type(const Link& link) const {
  return link.from.is_host() ? kernels[link.to.kernel].graph.inputs[link.to.port].type
                             : kernels[link.from.kernel].graph.outputs[link.from.port].type;
}

const KernelPort& DesignData::port(End end, bool is_output) const {
  return (is_output ? kernels[end.kernel].graph.outputs : kernels[end.kernel].graph.inputs)[end.port];
}

const PortRate& DesignData::rate(End end, bool is_output) const {
  return (is_output ? kernels[end.kernel].rates.outputs : kernels[end.kernel].rates.inputs)[end.port];
}

int DesignData::words(const Link& link) const {
  return (link.from.is_host() ? rate(link.to, false) : rate(link.from, true)).words;
}

std::string DesignData::words_text(const Link& link) const {
  return is_unbounded(link) ? "n" : std::to_string(words(link));
}

bool DesignData::is_unbounded(const Link& link) const {
  return link.from.is_host() ? inputs[link.from.port].has_run_time_length : rate(link.from, true).is_unbounded;
}

bool DesignData::carries_packets(const Link& link) const {
  return !link.to.is_host() && kernels[link.to.kernel].graph.ends_with_packet(link.to.port);
}

bool DesignData::takes_packets(int input) const {
  return inputs[input].has_run_time_length &&
         std::ranges::any_of(links_from({kHost, input}), [&](int link) { return carries_packets(links[link]); });
}

int DesignData::link_into(End to) const {
  const auto found = std::find_if(links.begin(), links.end(), [&](const Link& link) { return link.to == to; });
  return found == links.end() ? -1 : static_cast<int>(found - links.begin());
}

std::vector<int> DesignData::links_from(End from) const {
  std::vector<int> found;
  for (std::size_t i = 0; i < links.size(); ++i) {
    if (links[i].from == from) found.push_back(static_cast<int>(i));
  }
  return found;
}

int DesignData::parameter_index(std::string_view parameter) const {
  const auto found =
      std::find_if(parameters.begin(), parameters.end(), [&](const auto& p) { return p.name == parameter; });
  return found == parameters.end() ? -1 : static_cast<int>(found - parameters.begin());
}

int DesignData::writers(const Link& link) const {
  return link.from.is_host() ? input_channels : kernels[link.from.kernel].copies;
}

int DesignData::readers(const Link& link) const {
  return link.to.is_host() ? output_channels[link.to.port] : kernels[link.to.kernel].copies;
}

int DesignData::first_alike(int kernel) const {
  const Graph& graph = kernels[kernel].graph;
  if (!graph.prints.empty()) return kernel;
  // A network's layers often differ only in their weights, so those are compared first.
  const auto is_alike = [&](const KernelData& other) {
    return other.graph.memories == graph.memories && other.graph == graph;
  };
  return static_cast<int>(std::ranges::find_if(kernels, is_alike) - kernels.begin());
}

int DesignData::events_per_round() const {
  int round = 1;
  for (const KernelData& kernel : kernels) round = std::min(std::lcm(round, kernel.copies), kMostCopies * kMostCopies);
  return round;
}

const OffChipStream* DesignData::stream_at(int port, bool is_input) const {
  const auto found = std::ranges::find_if(off_chip_streams, [&](const OffChipStream& stream) {
    return (stream.writes != is_input && stream.data == port) || (!is_input && stream.commands == port);
  });
  return found == off_chip_streams.end() ? nullptr : &*found;
}

std::vector<int> DesignData::ports_of_host(bool are_inputs) const {
  std::vector<int> own;
  for (int port = 0; port < std::ssize(are_inputs ? inputs : outputs); ++port) {
    if (stream_at(port, are_inputs) == nullptr) own.push_back(port);
  }
  return own;
}

int DesignData::commander(const OffChipStream& stream) const {
  return links[link_into({kHost, stream.commands})].from.kernel;
}

bool DesignData::only_commands(int kernel) const {
  const auto is_its = [&](const OffChipStream& stream) { return commander(stream) == kernel; };
  return kernels[kernel].graph.inputs.empty() && kernels[kernel].graph.outputs.size() == 1 &&
         links_from({kernel, 0}).size() == 1 && std::ranges::any_of(off_chip_streams, is_its);
}

std::string DesignData::source_name(End from) const {
  if (from.is_host()) return inputs[from.port].name;
  return kernels[from.kernel].name + "." + kernels[from.kernel].graph.outputs[from.port].name;
}

std::string DesignData::sink_name(End to) const {
  if (to.is_host()) return outputs[to.port].name;
  return kernels[to.kernel].name + "." + kernels[to.kernel].graph.inputs[to.port].name;
}

bool DesignData::has_fixed_lengths() const {
  return std::ranges::all_of(kernels, [](const KernelData& kernel) { return kernel.graph.has_fixed_length(); });
}

bool DesignData::has_static_rates() const {
  const auto varies = [](const PortRate& rate) { return rate.data_dependent; };
  return has_fixed_lengths() && std::none_of(kernels.begin(), kernels.end(), [&](const KernelData& kernel) {
           return std::any_of(kernel.rates.inputs.begin(), kernel.rates.inputs.end(), varies) ||
                  std::any_of(kernel.rates.outputs.begin(), kernel.rates.outputs.end(), varies);
         });
}

bool DesignData::streams_keep_step() const {
  // A run is refused unless a stream that is read on every tick has a word for each, as check_lengths() sees to.
  const auto is_known = [&](End end, bool is_output) {
    return end.is_host() || !rate(end, is_output).data_dependent || port(end, is_output).pace == Pace::EveryTick;
  };
  return std::ranges::all_of(links, [&](const Link& link) {
    return link.to.is_host() || (is_known(link.from, true) && is_known(link.to, false));
  });
}

bool DesignData::has_independent_events() const {
  return std::ranges::none_of(kernels, [](const KernelData& k) { return k.graph.keeps_state; }) &&
         streams_keep_step() && arrays.empty();
}

std::string stall_message(const DesignData& design, const std::vector<int>& starved, const std::vector<int>& blocked) {
  std::string message = fmt::format("design '{}' has stalled for good:", design.name);
  for (const int index : starved) {
    const Link& link = design.links[index];
    if (link.to.is_host()) continue;
    const KernelData& kernel = design.kernels[link.to.kernel];
    const KernelPort& port = kernel.graph.inputs[link.to.port];
    const char* const side = !link.from.is_host()                                ? ""
                             : design.stream_at(link.from.port, true) != nullptr ? "the off-chip stream "
                                                                                 : "the host's ";
    message += fmt::format("\n  {}: kernel '{}' waits for a word on '{}', from {}'{}'", port.where.text(), kernel.name,
                           port.name, side, design.source_name(link.from));
  }
  for (const int index : blocked) {
    const Link& link = design.links[index];
    message += fmt::format("\n  {}: '{}' waits for room in the FIFO to '{}'", link.where.text(),
                           design.source_name(link.from), design.sink_name(link.to));
  }
  return message;
}

}  // namespace headrace
