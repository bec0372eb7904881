// seal(), which checks a design's wiring, types, rates and copies, and completes its host ports and parameters.
#include <algorithm>
#include <tuple>

#include "manager/off_chip.hpp"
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

Type declared_type(const KernelPort& port) { return port.wide_type.value_or(port.type); }

/// `source` and `rate` are those of the writer, or for the host's input those of the reader that sets them.
void check_link(const DesignData& design, const Link& link, const KernelPort& source, const PortRate& rate) {
  const KernelPort& port = design.port(link.to, false);
  const PortRate& taken = design.rate(link.to, false);
  const std::string from = design.source_name(link.from);
  const std::string to = design.sink_name(link.to);
  const Location where = link.where.location();
  if (const Type given = declared_type(source), wanted = declared_type(port); given != wanted) {
    fail_at(where, "type mismatch: '{}' gives {}, and '{}' ({}) takes {}{}", from, given.name(), to, port.where.text(),
            wanted.name(), given.element() == wanted.element() ? "; use convert_width()" : "");
  }
  if (!rate.data_dependent && !taken.data_dependent && rate.words != taken.words) {
    fail_at(where, "rate mismatch: '{}' gives {} words an event, and '{}' ({}) takes {}", from, rate.words, to,
            port.where.text(), taken.words);
  }
  if (source.pace == Pace::EveryTick && !taken.data_dependent) {
    fail_at(
        where,
        "rate mismatch: the words of '{}' in an event are decided at run time, and '{}' ({}) takes {}; read them with "
        "packet_input()",
        from, to, port.where.text(), taken.words);
  }
  const bool ends_packets = rate.data_dependent ? source.pace != Pace::Unknown : rate.words > 0;
  if (design.carries_packets(link) && !link.from.is_host() && !ends_packets) {
    fail_at(where,
            "'{}' reads packets, and '{}' ({}) may end an event without a word to mark as the last; give it a fixed "
            "rate, or in an event of run-time length an enable that ends in `|| k.is_last_tick()`",
            to, from, source.where.text());
  }
}

void complete_port(Port& port, const KernelPort& own, const PortRate& rate, const SourceLine& where, EmptyShape empty) {
  port.type = own.type;
  port.wide_type = own.wide_type;
  if (port.conversion && (port.type.is_float() || port.wide_type))
    fail_at(where.location(), "'{}' has modes of conversion, which need fixed point of up to 64 bits", port.name);
  port.data_dependent = rate.data_dependent;
  port.has_run_time_length = rate.is_unbounded;
  const std::int64_t values = std::int64_t{rate.words} * own.type.lanes();
  if (values < 1 || values > kMostStoredValues) {
    fail_at(where.location(), "'{}' moves {} values an event, and must move 1 to {}", port.name, values,
            kMostStoredValues);
  }
  if (port.shape.empty() && empty == EmptyShape::IsFlat) port.shape = {static_cast<int>(values)};
  double in_shape = 1;
  for (const int extent : port.shape) in_shape *= std::max(extent, 0);
  if (in_shape != static_cast<double>(values)) {
    fail_at(where.location(), "rate mismatch: the shape of '{}' has {} values, and the kernel moves {} {}", port.name,
            in_shape, values, rate.is_unbounded ? "a word, for as long as the event runs" : "an event");
  }
}

void check_streams(DesignData& design, EmptyShape empty) {
  for (int port = 0; port < static_cast<int>(design.inputs.size()); ++port) {
    const std::vector<int> readers = design.links_from({kHost, port});
    if (readers.empty()) fail("input '{}' is not connected", design.inputs[port].name);
    // A static reader decides the rate; failing that, the one that can take the most.
    const Link& leader = design.links[std::ranges::max(readers, {}, [&](int link) {
      const PortRate& rate = design.rate(design.links[link].to, false);
      return std::tuple(!rate.data_dependent, rate.is_unbounded, rate.data_dependent ? rate.words : 0);
    })];
    const KernelPort& source = design.port(leader.to, false);
    complete_port(design.inputs[port], source, design.rate(leader.to, false), leader.where, empty);
    for (const int link : readers) check_link(design, design.links[link], source, design.rate(leader.to, false));
  }
  for (int port = 0; port < static_cast<int>(design.outputs.size()); ++port) {
    if (design.link_into({kHost, port}) < 0) fail("output '{}' is not connected", design.outputs[port].name);
  }
  for (const Link& link : design.links) {
    if (link.from.is_host()) continue;
    const KernelPort& source = design.port(link.from, true);
    if (link.to.is_host()) {
      complete_port(design.outputs[link.to.port], source, design.rate(link.from, true), link.where, empty);
    } else {
      check_link(design, link, source, design.rate(link.from, true));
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
    if (design.has_fixed_lengths() ? !design.has_static_rates() : !design.streams_keep_step()) {
      fail_at(where, "kernel '{}' cannot be duplicated in a design whose enables depend on data", kernel.name);
    }
  }
}

void check_fixed_latency(const DesignData& design) {
  const char* obstacle = !design.has_fixed_lengths()     ? "an event's length is decided at run time"
                         : !design.has_static_rates()    ? "an enable depends on data"
                         : design.events_per_round() > 1 ? "it has copies; use a shorter interval"
                         : !design.arrays.empty()        ? "it uses off-chip memory"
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
    if (!design.arrays.empty()) return 1;  // A stream of off-chip memory has a single order.
    // With lengths that are not known, only a channel for each copy is sure to keep up.
    int channels = design.has_fixed_lengths() ? 1 : round;
    while (round % channels != 0 || words * (round / channels) > period) ++channels;
    return channels;
  };
  int most_words = 1;
  for (const Port& port : design.inputs) most_words = std::max(most_words, words_per_event(port));
  design.input_channels = channels_for(most_words);
  design.output_channels.clear();
  for (const Port& port : design.outputs) design.output_channels.push_back(channels_for(words_per_event(port)));
}

void list_host_ports(DesignData& design) {
  design.host_inputs.clear();
  design.host_outputs.clear();
  for (const int port : design.ports_of_host(true)) design.host_inputs.push_back(design.inputs[port]);
  for (const int port : design.ports_of_host(false)) design.host_outputs.push_back(design.outputs[port]);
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
  if (!design.arrays.empty()) check_off_chip_streams(design);
  list_host_ports(design);
  design.lazy_plan = std::make_shared<DesignData::LazyPlan>();
  return Design(std::make_shared<const DesignData>(std::move(design)));
}

}  // namespace headrace
