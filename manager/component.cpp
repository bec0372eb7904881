// Adds a kernel or a whole design to the design that a Manager is building.
#include "manager/component.hpp"

#include <algorithm>

#include "support/fail.hpp"

namespace headrace {
namespace {

void check_name_is_free(const DesignData& design, const std::string& name, const SourceLine& where) {
  if (std::ranges::count(design.kernels, name, &KernelData::name) > 0)
    fail_at(where.location(), "there is already a kernel '{}'", name);
}

/// The part's kernels have been added from `first_kernel` on.
void add_arrays_of_part(DesignData& design, std::vector<PlannedStream>& planned, const std::string& prefix,
                        const DesignData& part, int first_kernel) {
  const auto moved = [&](End end) { return End{first_kernel + end.kernel, end.port}; };
  const int first_stream = static_cast<int>(planned.size());
  for (OffChipStream stream : part.off_chip_streams) {
    const Link& commands = part.links[part.link_into({kHost, stream.commands})];
    std::vector<End> data;
    if (stream.writes) data.push_back(moved(part.links[part.link_into({kHost, stream.data})].from));
    for (const int link : part.links_read_from(stream)) data.push_back(moved(part.links[link].to));
    stream.array += static_cast<int>(design.arrays.size());
    if (stream.follows) *stream.follows += first_stream;
    planned.push_back({stream, data, moved(commands.from), commands.fifo_depth, commands.where});
  }
  for (const OffChipArray& array : part.arrays) design.arrays.push_back({prefix + array.name, array.type, array.size});
}

}  // namespace

void add_off_chip_streams(DesignData& design, const std::vector<PlannedStream>& planned) {
  for (const auto& [given, data, commands, fifo_depth, where] : planned) {
    OffChipStream stream = given;
    const auto is_alike = [&](const OffChipStream& other) {
      return other.array == stream.array && other.writes == stream.writes;
    };
    const std::string name = fmt::format("{}.{}{}", design.arrays[stream.array].name, stream.writes ? "write" : "read",
                                         std::ranges::count_if(design.off_chip_streams, is_alike));
    const auto add_port = [&, &line = where](std::vector<Port>& ports, const std::string& own) {
      if (std::ranges::count(ports, own, &Port::name) > 0)
        fail_at(line.location(), "the host has a port '{}', and this stream needs the name", own);
      ports.push_back({.name = own, .type = {}, .shape = {}});
      return static_cast<int>(ports.size()) - 1;
    };
    stream.data = add_port(stream.writes ? design.outputs : design.inputs, name);
    stream.commands = add_port(design.outputs, name + ".commands");
    for (const End end : data) {
      const End own{kHost, stream.data};
      design.links.push_back({stream.writes ? end : own, stream.writes ? own : end, fifo_depth, where});
    }
    design.links.push_back({commands, {kHost, stream.commands}, fifo_depth, where});
    design.off_chip_streams.push_back(stream);
  }
}

Component add_kernel(DesignData& design, KernelData kernel) {
  check_name_is_free(design, kernel.name, kernel.where);
  Component made{kernel.name, "kernel", static_cast<int>(design.kernels.size()), {1}};
  const auto terminals = [&](const std::vector<KernelPort>& ports) {
    std::vector<Terminal> all;
    for (const KernelPort& port : ports)
      all.push_back({port.name, {{made.first_kernel, static_cast<int>(all.size())}}, {}, port.where});
    return all;
  };
  made.inputs = terminals(kernel.graph.inputs);
  made.outputs = terminals(kernel.graph.outputs);
  design.kernels.push_back(std::move(kernel));
  return made;
}

Component add_part(DesignData& design, std::vector<PlannedStream>& planned, const std::string& name,
                   const DesignData& part, const SourceLine& where) {
  const std::string prefix = name + ".";
  for (const OffChipArray& array : part.arrays) {
    if (std::ranges::count(design.arrays, prefix + array.name, &OffChipArray::name) > 0)
      fail_at(where.location(), "there is already an off-chip array '{}{}'", prefix, array.name);
  }
  for (const KernelData& kernel : part.kernels) check_name_is_free(design, prefix + kernel.name, where);
  Component made{name, "part", static_cast<int>(design.kernels.size())};
  for (KernelData kernel : part.kernels) {
    kernel.name.insert(0, prefix);
    kernel.where = where;
    for (MemoryInfo& memory : kernel.graph.memories) {
      if (memory.kind == MemoryKind::Host) memory.name.insert(0, prefix);
    }
    made.copies.push_back(kernel.copies);
    design.kernels.push_back(std::move(kernel));
  }
  for (const Port& port : part.host_inputs) made.inputs.push_back({port.name, {}, port.shape, where, port.conversion});
  for (const Port& port : part.host_outputs) made.outputs.push_back({port.name, {}, port.shape, where});
  const auto moved = [&](End end) { return End{made.first_kernel + end.kernel, end.port}; };
  for (const Link& link : part.links) {
    if (link.from.is_host()) {
      if (link.from.port < std::ssize(made.inputs)) made.inputs[link.from.port].ends.push_back(moved(link.to));
    } else if (link.to.is_host()) {
      const auto own = std::ranges::find(made.outputs, part.outputs[link.to.port].name, &Terminal::name);
      if (own != made.outputs.end()) own->ends.push_back(moved(link.from));
    } else {
      design.links.push_back({moved(link.from), moved(link.to), link.fifo_depth, link.where});
    }
  }
  add_arrays_of_part(design, planned, prefix, part, made.first_kernel);
  return made;
}

}  // namespace headrace
