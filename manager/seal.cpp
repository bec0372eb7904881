// seal(), which checks a design's wiring, types, rates and copies, and completes its host ports and parameters.
#include <algorithm>

#include "manager/design_data.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

void check_connected(const DesignData& design) {
  for (int k = 0; k < static_cast<int>(design.kernels.size()); ++k) {
    const Graph& graph = design.kernels[k].graph;
    for (int port = 0; port < static_cast<int>(graph.inputs.size()); ++port) {
      if (design.link_into({k, port}) >= 0) continue;
      fail_at(graph.inputs[port].where.location(), "input '{}' is not connected", design.sink_name({k, port}));
    }
    for (int port = 0; port < static_cast<int>(graph.outputs.size()); ++port) {
      if (!design.links_from({k, port}).empty()) continue;
      fail_at(graph.outputs[port].where.location(), "output '{}' is not connected", design.source_name({k, port}));
    }
  }
  for (int index = 0; index < static_cast<int>(design.links.size()); ++index) {
    const Link& link = design.links[index];
    if (const int first = design.link_into(link.to); first != index) {
      fail_at(link.where.location(), "'{}' is already fed at {}", design.sink_name(link.to),
              design.links[first].where.text());
    }
  }
  if (design.outputs.empty()) fail("design '{}' has no output", design.name);
}

void check_link(const DesignData& design, const Link& link, Type type, const PortRate& rate) {
  const KernelData& reader = design.kernels[link.to.kernel];
  const KernelPort& port = reader.graph.inputs[link.to.port];
  const PortRate& taken = reader.rates.inputs[link.to.port];
  const std::string from = design.source_name(link.from);
  const std::string to = design.sink_name(link.to);
  if (type != port.type) {
    fail_at(link.where.location(), "type mismatch: '{}' gives {}, and '{}' ({}) takes {}{}", from, type.name(), to,
            port.where.text(), port.type.name(), type.element() == port.type.element() ? "; use convert_width()" : "");
  }
  if (!rate.data_dependent && !taken.data_dependent && rate.words() != taken.words()) {
    fail_at(link.where.location(), "rate mismatch: '{}' gives {} words an event, and '{}' ({}) takes {}", from,
            rate.words(), to, port.where.text(), taken.words());
  }
}

void complete_port(Port& port, Type type, const PortRate& rate, const SourceLine& where, EmptyShape empty) {
  port.type = type;
  port.data_dependent = rate.data_dependent;
  const std::int64_t values = std::int64_t{rate.words()} * type.lanes();
  if (values < 1 || values > kMostStoredValues) {
    fail_at(where.location(), "'{}' moves {} values an event, and must move 1 to {}", port.name, values,
            kMostStoredValues);
  }
  if (port.shape.empty() && empty == EmptyShape::IsFlat) port.shape = {static_cast<int>(values)};
  double in_shape = 1;
  for (const int extent : port.shape) in_shape *= std::max(extent, 0);
  if (in_shape != static_cast<double>(values)) {
    fail_at(where.location(), "rate mismatch: the shape of '{}' has {} values, and the kernel moves {} an event",
            port.name, in_shape, values);
  }
}

void check_streams(DesignData& design, EmptyShape empty) {
  for (int port = 0; port < static_cast<int>(design.inputs.size()); ++port) {
    const std::vector<int> readers = design.links_from({kHost, port});
    if (readers.empty()) fail("input '{}' is not connected", design.inputs[port].name);
    const auto rate_of = [&](int link) -> const PortRate& {
      return design.kernels[design.links[link].to.kernel].rates.inputs[design.links[link].to.port];
    };
    // A static reader decides the rate; failing that, the one that can take the most.
    const int leader = *std::max_element(readers.begin(), readers.end(), [&](int a, int b) {
      if (rate_of(a).data_dependent != rate_of(b).data_dependent) return rate_of(a).data_dependent;
      return rate_of(a).data_dependent && rate_of(a).words() < rate_of(b).words();
    });
    complete_port(design.inputs[port], design.type(design.links[leader]), rate_of(leader), design.links[leader].where,
                  empty);
    for (const int link : readers) check_link(design, design.links[link], design.inputs[port].type, rate_of(leader));
  }
  for (int port = 0; port < static_cast<int>(design.outputs.size()); ++port) {
    if (design.link_into({kHost, port}) < 0) fail("output '{}' is not connected", design.outputs[port].name);
  }
  for (const Link& link : design.links) {
    if (link.from.is_host()) continue;
    const PortRate& rate = design.kernels[link.from.kernel].rates.outputs[link.from.port];
    if (link.to.is_host()) {
      complete_port(design.outputs[link.to.port], design.type(link), rate, link.where, empty);
    } else {
      check_link(design, link, design.type(link), rate);
    }
  }
}

void collect_parameters(DesignData& design) {
  design.parameters.clear();
  for (const KernelData& kernel : design.kernels) {
    for (const MemoryInfo& memory : kernel.graph.memories) {
      if (memory.kind != MemoryKind::Host) continue;
      const int known = design.parameter_index(memory.name);
      if (known < 0) {
        design.parameters.push_back({memory.name, memory.type, memory.contents});
      } else if (design.parameters[known].type != memory.type || design.parameters[known].initial != memory.contents) {
        fail_at(memory.where.location(), "'{}' is also declared with another type, size or initial value", memory.name);
      }
    }
  }
}

void check_copies(const DesignData& design) {
  for (const KernelData& kernel : design.kernels) {
    if (kernel.copies == 1) continue;
    const Location where = kernel.where.location();
    if (kernel.copies < 1 || design.events_per_round() > kMostCopies) {
      fail_at(where, "copies must be at least 1, with a least common multiple of at most {}", kMostCopies);
    }
    if (kernel.graph.keeps_state) fail_at(where, "kernel '{}' keeps state, so it cannot be duplicated", kernel.name);
    if (!kernel.graph.prints.empty()) fail_at(where, "kernel '{}' prints, so it cannot be duplicated", kernel.name);
    if (!design.has_static_rates()) {
      fail_at(where, "kernel '{}' cannot be duplicated in a design whose enables depend on data", kernel.name);
    }
  }
}

void check_fixed_latency(const DesignData& design) {
  const char* obstacle = !design.has_static_rates()      ? "an enable depends on data"
                         : design.events_per_round() > 1 ? "it has copies; use a shorter interval"
                         : design.inputs.empty()         ? "it has no input"
                                                         : nullptr;
  if (obstacle != nullptr) fail("design '{}' cannot have a fixed latency: {}", design.name, obstacle);
}

/// Gives each host port the fewest channels that keep up with the slowest kernel.
void choose_channels(DesignData& design) {
  const int round = design.events_per_round();
  std::int64_t period = 1;
  for (const KernelData& kernel : design.kernels) {
    period = std::max(period, std::int64_t{kernel.graph.ticks} * (round / kernel.copies));
  }
  const auto channels_for = [&](std::int64_t words) {
    int channels = 1;
    while (round % channels != 0 || words * (round / channels) > period) ++channels;
    return channels;
  };
  int most_words = 1;
  for (const Port& port : design.inputs) most_words = std::max(most_words, words_per_event(port));
  design.input_channels = channels_for(most_words);
  design.output_channels.clear();
  for (const Port& port : design.outputs) design.output_channels.push_back(channels_for(words_per_event(port)));
}

}  // namespace

Design seal(DesignData design, EmptyShape empty) {
  for (KernelData& kernel : design.kernels) kernel.rates = port_rates(kernel.graph);
  check_connected(design);
  check_streams(design, empty);
  collect_parameters(design);
  check_copies(design);
  if (design.fixed_latency) check_fixed_latency(design);
  if (design.output_channels.size() != design.outputs.size()) choose_channels(design);
  design.lazy_plan = std::make_shared<DesignData::LazyPlan>();
  return Design(std::make_shared<const DesignData>(std::move(design)));
}

}  // namespace headrace
