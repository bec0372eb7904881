#include "headrace/manager.hpp"

#include <algorithm>

#include "lang/builder.hpp"
#include "lang/routing.hpp"
#include "manager/hardware_plan.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

template <class Named>
int index_by_name(const std::vector<Named>& items, std::string_view name) {
  const auto found = std::find_if(items.begin(), items.end(), [&](const Named& item) { return item.name == name; });
  return found == items.end() ? -1 : static_cast<int>(found - items.begin());
}

int kernel_index(const DesignData& design, const std::string& name, Location where) {
  const int kernel = index_by_name(design.kernels, name);
  if (kernel < 0) fail_at(where, "there is no kernel '{}'", name);
  return kernel;
}

End resolve(const DesignData& design, const Endpoint& endpoint, bool is_input, Location where) {
  const int kernel = kernel_index(design, endpoint.kernel, where);
  const Graph& graph = design.kernels[kernel].graph;
  const std::vector<KernelPort>& ports = is_input ? graph.inputs : graph.outputs;
  const int port = index_by_name(ports, endpoint.port);
  if (port >= 0) return {kernel, port};
  std::vector<std::string> names(ports.size());
  std::transform(ports.begin(), ports.end(), names.begin(), [](const KernelPort& p) { return "'" + p.name + "'"; });
  fail_at(where, "kernel '{}' has no {} '{}'; it has {}", endpoint.kernel, is_input ? "input" : "output", endpoint.port,
          names.empty() ? "none" : join(names, ", "));
}

/// The type and the words an event of a port.
std::pair<Type, int> traffic(const DesignData& design, const Endpoint& endpoint, bool is_input, Location where) {
  const End end = resolve(design, endpoint, is_input, where);
  const Graph& graph = design.kernels[end.kernel].graph;
  const KernelRates rates = port_rates(graph);
  return {(is_input ? graph.inputs : graph.outputs)[end.port].type,
          (is_input ? rates.inputs : rates.outputs)[end.port].words()};
}

void add_host_input(DesignData& design, std::string_view name, End to, const std::vector<int>& shape,
                    SourceLine where) {
  int port = index_by_name(design.inputs, name);
  if (port < 0) {
    port = static_cast<int>(design.inputs.size());
    design.inputs.push_back({.name = std::string(name), .type = {}, .shape = shape});
  } else if (!shape.empty()) {
    std::vector<int>& known = design.inputs[port].shape;
    if (!known.empty() && known != shape) fail_at(where.location(), "input '{}' already has another shape", name);
    known = shape;
  }
  design.links.push_back({{kHost, port}, to, 0, std::move(where)});
}

void add_host_output(DesignData& design, std::string_view name, End from, const std::vector<int>& shape,
                     SourceLine where) {
  if (index_by_name(design.outputs, name) >= 0) fail_at(where.location(), "there is already an output '{}'", name);
  design.links.push_back({from, {kHost, static_cast<int>(design.outputs.size())}, 0, std::move(where)});
  design.outputs.push_back({.name = std::string(name), .type = {}, .shape = shape});
}

void expose_open_ports(DesignData& design) {
  for (int k = 0; k < static_cast<int>(design.kernels.size()); ++k) {
    const Graph& graph = design.kernels[k].graph;
    for (int port = 0; port < static_cast<int>(graph.inputs.size()); ++port) {
      if (design.link_into({k, port}) >= 0) continue;
      add_host_input(design, graph.inputs[port].name, {k, port}, {}, graph.inputs[port].where);
    }
    for (int port = 0; port < static_cast<int>(graph.outputs.size()); ++port) {
      if (!design.links_from({k, port}).empty()) continue;
      add_host_output(design, graph.outputs[port].name, {k, port}, {}, graph.outputs[port].where);
    }
  }
}

}  // namespace

struct Manager::State {
  DesignData design;
};

Manager::Manager(std::string_view design_name) : state_(std::make_unique<State>()) {
  state_->design.name = design_name;
}
Manager::Manager(Manager&&) noexcept = default;
Manager& Manager::operator=(Manager&&) noexcept = default;
Manager::~Manager() = default;

KernelHandle Manager::add(std::string_view name, const std::function<void(Kernel&)>& describe, Location where) {
  std::vector<KernelData>& kernels = state_->design.kernels;
  if (name.empty()) fail_at(where, "a kernel needs a name");
  if (index_by_name(kernels, name) >= 0) fail_at(where, "there is already a kernel '{}'", name);
  Graph graph = build_graph(describe);
  kernels.push_back({.name = std::string(name), .graph = std::move(graph), .where = {where.file, where.line}});
  return {std::string(name)};
}

void Manager::duplicate(const KernelHandle& kernel, int copies, Location where) {
  if (copies < 1 || copies > kMostCopies) fail_at(where, "a kernel has 1 to {} copies, not {}", kMostCopies, copies);
  state_->design.kernels[kernel_index(state_->design, kernel.name, where)].copies = copies;
}

void Manager::connect(const Endpoint& from, const Endpoint& to, int fifo_depth, Location where) {
  DesignData& design = state_->design;
  if (fifo_depth < 0 || fifo_depth > kMostTicks)
    fail_at(where, "a FIFO holds up to {} words, not {}", kMostTicks, fifo_depth);
  design.links.push_back(
      {resolve(design, from, false, where), resolve(design, to, true, where), fifo_depth, {where.file, where.line}});
}

void Manager::convert_width(const Endpoint& from, const Endpoint& to, Location where) {
  const auto given = traffic(state_->design, from, false, where);
  const auto taken = traffic(state_->design, to, true, where);
  // connect() reports any mismatch that is not one of lanes.
  if (given.first.lanes() == taken.first.lanes() || given.first.element() != taken.first.element()) {
    return connect(from, to, 0, where);
  }
  const std::int64_t values = std::int64_t{given.second} * given.first.lanes();
  if (values != std::int64_t{taken.second} * taken.first.lanes() || values > kMostStoredValues) {
    fail_at(where, "rate mismatch: '{}.{}' gives {} values an event, and '{}.{}' takes {}", from.kernel, from.port,
            values, to.kernel, to.port, std::int64_t{taken.second} * taken.first.lanes());
  }
  const KernelHandle adapter = add(
      fmt::format("{}_{}_regroup", to.kernel, to.port),
      [&](Kernel& k) {
        regroup(k, given.first.element(), given.first.lanes(), taken.first.lanes(), static_cast<int>(values));
      },
      where);
  connect(from, adapter["in"], 0, where);
  connect(adapter["out"], to, 0, where);
}

KernelHandle Manager::multiplex(std::string_view name, const std::vector<Endpoint>& from, Location where) {
  if (from.empty()) fail_at(where, "a multiplexer needs at least one source");
  const auto word = traffic(state_->design, from[0], false, where);
  const int count = static_cast<int>(from.size());
  KernelHandle router = add(
      name, [&](Kernel& k) { headrace::multiplex(k, name, word.first, count, word.second); }, where);
  for (int i = 0; i < count; ++i) connect(from[i], router["in" + std::to_string(i)], 0, where);
  return router;
}

KernelHandle Manager::demultiplex(std::string_view name, const std::vector<Endpoint>& to, Location where) {
  if (to.empty()) fail_at(where, "a demultiplexer needs at least one destination");
  const auto word = traffic(state_->design, to[0], true, where);
  const int count = static_cast<int>(to.size());
  KernelHandle router = add(
      name, [&](Kernel& k) { headrace::demultiplex(k, name, word.first, count, word.second); }, where);
  for (int i = 0; i < count; ++i) connect(router["out" + std::to_string(i)], to[i], 0, where);
  return router;
}

void Manager::input(std::string_view name, const Endpoint& to, const std::vector<int>& shape, Location where) {
  if (name.empty()) fail_at(where, "an input needs a name");
  add_host_input(state_->design, name, resolve(state_->design, to, true, where), shape, {where.file, where.line});
}

void Manager::output(std::string_view name, const Endpoint& from, const std::vector<int>& shape, Location where) {
  if (name.empty()) fail_at(where, "an output needs a name");
  add_host_output(state_->design, name, resolve(state_->design, from, false, where), shape, {where.file, where.line});
}

Design Manager::build(const Target& target) const {
  DesignData draft = state_->design;
  draft.timing = make_timing(find_device(target.device), target.clock_mhz);
  draft.fixed_latency = target.fixed_latency;
  if (target.copies < 1 || target.copies > kMostCopies)
    fail("a design has 1 to {} copies, not {}", kMostCopies, target.copies);
  for (KernelData& kernel : draft.kernels) kernel.copies *= target.copies;
  if (draft.inputs.empty() && draft.outputs.empty()) expose_open_ports(draft);
  Design design = seal(std::move(draft));
  hardware_plan(design.data());
  return design;
}

}  // namespace headrace
