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

}  // namespace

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

Component add_part(DesignData& design, const std::string& name, const DesignData& part, const SourceLine& where) {
  const std::string prefix = name + ".";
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
  for (const Port& port : part.inputs) made.inputs.push_back({port.name, {}, port.shape, where});
  for (const Port& port : part.outputs) made.outputs.push_back({port.name, {}, port.shape, where});
  const auto moved = [&](End end) { return End{made.first_kernel + end.kernel, end.port}; };
  for (const Link& link : part.links) {
    if (link.from.is_host()) {
      made.inputs[link.from.port].ends.push_back(moved(link.to));
    } else if (link.to.is_host()) {
      made.outputs[link.to.port].ends.push_back(moved(link.from));
    } else {
      design.links.push_back({moved(link.from), moved(link.to), link.fifo_depth, link.where});
    }
  }
  return made;
}

}  // namespace headrace
