// The Manager's calls, which collect components and streams into a DesignData for seal() to check.
#include "headrace/manager.hpp"

#include <algorithm>

#include "lang/builder.hpp"
#include "lang/routing.hpp"
#include "manager/component.hpp"
#include "manager/off_chip.hpp"
#include "manager/schedule/hardware_plan.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

void check_fifo_depth(int depth, Location where) {
  if (depth < 0 || depth > kMostTicks) fail_at(where, "a FIFO holds up to {} words, not {}", kMostTicks, depth);
}

}  // namespace

struct Manager::State {
  DesignData design;
  std::vector<Component> components;
  std::vector<PlannedStream> off_chip_streams;

  void check_new_name(std::string_view name, std::string_view sort, Location where) const {
    if (name.empty()) fail_at(where, "a {} needs a name", sort);
    const auto taken = std::ranges::find(components, name, &Component::name);
    if (taken != components.end()) fail_at(where, "there is already a {} '{}'", taken->sort, name);
  }

  Component& component(const std::string& name, Location where) {
    const auto found = std::ranges::find(components, name, &Component::name);
    if (found == components.end()) fail_at(where, "there is no kernel '{}'", name);
    return *found;
  }

  Terminal& terminal(const Endpoint& endpoint, bool is_input, Location where) {
    Component& owner = component(endpoint.kernel, where);
    std::vector<Terminal>& ports = is_input ? owner.inputs : owner.outputs;
    const auto found = std::ranges::find(ports, endpoint.port, &Terminal::name);
    if (found != ports.end()) return *found;
    std::vector<std::string> names;
    for (const Terminal& port : ports) names.push_back("'" + port.name + "'");
    fail_at(where, "{} '{}' has no {} '{}'; it has {}", owner.sort, owner.name, is_input ? "input" : "output",
            endpoint.port, names.empty() ? "none" : join(names, ", "));
  }

  /// A port's type, and the words that it moves in an event if they have a bound.
  std::pair<Type, std::optional<int>> traffic(const Endpoint& endpoint, bool is_input, Location where) {
    const End end = terminal(endpoint, is_input, where).ends.front();
    const Graph& graph = design.kernels[end.kernel].graph;
    const KernelRates rates = port_rates(graph);
    const KernelPort& port = design.port(end, !is_input);
    const PortRate& rate = (is_input ? rates.inputs : rates.outputs)[end.port];
    return {port.wide_type.value_or(port.type), rate.is_unbounded ? std::nullopt : std::optional(rate.words)};
  }

  /// traffic() for a kernel that the manager adds, whose ticks it must know.
  std::pair<Type, int> fixed_traffic(const Endpoint& endpoint, bool is_input, Location where) {
    const auto [type, words] = traffic(endpoint, is_input, where);
    if (!words) {
      fail_at(where,
              "the words of '{}.{}' in an event are decided at run time, so a kernel of your own must route them",
              endpoint.kernel, endpoint.port);
    }
    return {type, *words};
  }

  void add_host_input(std::string_view name, Terminal& to, const std::vector<int>& given, const SourceLine& where) {
    const auto port = static_cast<int>(std::ranges::find(design.inputs, name, &Port::name) - design.inputs.begin());
    if (port == std::ssize(design.inputs))
      design.inputs.push_back({.name = std::string(name), .type = {}, .shape = {}});
    std::vector<int>& known = design.inputs[port].shape;
    if (!given.empty()) {
      if (!shaped_inputs_.insert(port).second && known != given)
        fail_at(where.location(), "input '{}' already has another shape", name);
      known = given;
    }
    if (known.empty()) known = to.shape;
    std::optional<Conversion>& conversion = design.inputs[port].conversion;
    if (conversion && to.conversion && conversion != to.conversion)
      fail_at(where.location(), "the models that read input '{}' round it differently; give each an input of its own",
              name);
    if (!conversion) conversion = to.conversion;
    for (const End end : to.ends) design.links.push_back({{kHost, port}, end, {}, where});
    to.is_connected = true;
  }

  void add_host_output(std::string_view name, Terminal& from, const std::vector<int>& shape, const SourceLine& where) {
    if (std::ranges::count(design.outputs, name, &Port::name) > 0)
      fail_at(where.location(), "there is already an output '{}'", name);
    design.links.push_back({from.ends.front(), {kHost, static_cast<int>(design.outputs.size())}, {}, where});
    design.outputs.push_back({.name = std::string(name), .type = {}, .shape = shape.empty() ? from.shape : shape});
    from.is_connected = true;
  }

  void add_off_chip_stream(const OffChipArray& array, bool writes, const Endpoint& data, const Endpoint& commands,
                           int fifo_depth, Location where) {
    check_fifo_depth(fifo_depth, where);
    const auto found = std::ranges::find(design.arrays, array.name, &OffChipArray::name);
    if (found == design.arrays.end()) fail_at(where, "there is no off-chip array '{}'", array.name);
    Terminal& words = terminal(data, !writes, where);
    Terminal& orders = terminal(commands, false, where);
    off_chip_streams.push_back({{static_cast<int>(found - design.arrays.begin()), writes},
                                words.ends,
                                orders.ends.front(),
                                given_fifo_depth(fifo_depth),
                                {where.file, where.line}});
    words.is_connected = orders.is_connected = true;
  }

  /// Adds the kernel that gives the commands of an access for a port, and returns its output.
  Endpoint add_access(Manager& manager, const Endpoint& port, bool writes, const OffChipAccess& access,
                      Location where) {
    const End end = terminal(port, !writes, where).ends.front();
    const KernelRates rates = port_rates(design.kernels[end.kernel].graph);
    const PortRate& rate = (writes ? rates.outputs : rates.inputs)[end.port];
    const int lanes = design.port(end, writes).type.lanes();
    std::string name = fmt::format("{}_{}_access", port.kernel, port.port);
    while (std::ranges::count(components, name, &Component::name) > 0) name += "2";
    const auto describe = [&](Kernel& k) {
      describe_access(k, access, lanes, rate.data_dependent ? std::nullopt : std::optional(rate.words), where);
    };
    const KernelHandle kernel = manager.add(name, describe, where);
    if (const Graph& graph = design.kernels.back().graph; !graph.inputs.empty() || graph.outputs.size() > 1)
      fail_at(where, "an access's amounts are made of scalars and constants, and cannot have ports");
    return kernel["commands"];
  }

  /// Gives every unconnected port to the host if the host has no ports yet. Otherwise such a port is an error.
  void settle_open_ports() {
    const bool exposes = design.inputs.empty() && design.outputs.empty();
    for (Component& owner : components) {
      for (const bool is_input : {true, false}) {
        for (Terminal& port : is_input ? owner.inputs : owner.outputs) {
          if (port.is_connected) continue;
          if (!exposes) {
            fail_at(port.where.location(), "{} '{}.{}' is not connected", is_input ? "input" : "output", owner.name,
                    port.name);
          }
          is_input ? add_host_input(port.name, port, {}, port.where) : add_host_output(port.name, port, {}, port.where);
        }
      }
    }
  }

 private:
  /// The host's inputs whose shape the user gave. The others take that of a part's port.
  std::set<int> shaped_inputs_;
};

Manager::Manager(std::string_view design_name) : state_(std::make_unique<State>()) {
  state_->design.name = design_name;
}
Manager::Manager(Manager&&) noexcept = default;
Manager& Manager::operator=(Manager&&) noexcept = default;
Manager::~Manager() = default;

KernelHandle Manager::add(std::string_view name, const std::function<void(Kernel&)>& describe, Location where) {
  state_->check_new_name(name, "kernel", where);
  KernelData kernel{
      .name = std::string(name), .graph = build_graph(describe, Warnings::Deliver), .where = {where.file, where.line}};
  state_->components.push_back(add_kernel(state_->design, std::move(kernel)));
  return {std::string(name)};
}

KernelHandle Manager::add_part(std::string_view name, const Design& part, Location where) {
  state_->check_new_name(name, "part", where);
  state_->components.push_back(headrace::add_part(state_->design, state_->off_chip_streams, std::string(name),
                                                  part.data(), {where.file, where.line}));
  return {std::string(name)};
}

void Manager::duplicate(const KernelHandle& kernel, int copies, Location where) {
  if (copies < 1 || copies > kMostCopies) fail_at(where, "a kernel has 1 to {} copies, not {}", kMostCopies, copies);
  const Component& component = state_->component(kernel.name, where);
  for (std::size_t i = 0; i < component.copies.size(); ++i)
    state_->design.kernels[component.first_kernel + i].copies = component.copies[i] * copies;
}

void Manager::connect(const Endpoint& from, const Endpoint& to, int fifo_depth, Location where) {
  check_fifo_depth(fifo_depth, where);
  Terminal& writer = state_->terminal(from, false, where);
  Terminal& reader = state_->terminal(to, true, where);
  for (const End end : reader.ends)
    state_->design.links.push_back({writer.ends.front(), end, given_fifo_depth(fifo_depth), {where.file, where.line}});
  writer.is_connected = reader.is_connected = true;
}

void Manager::convert_width(const Endpoint& from, const Endpoint& to, Location where) {
  const Type from_type = state_->traffic(from, false, where).first;
  const Type to_type = state_->traffic(to, true, where).first;
  // connect() reports any mismatch that is not one of lanes.
  if (from_type.lanes() == to_type.lanes() || from_type.element() != to_type.element())
    return connect(from, to, 0, where);
  const auto given = state_->fixed_traffic(from, false, where);
  const auto taken = state_->fixed_traffic(to, true, where);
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
  const auto word = state_->fixed_traffic(from[0], false, where);
  const int count = static_cast<int>(from.size());
  KernelHandle router = add(
      name, [&](Kernel& k) { headrace::multiplex(k, name, word.first, count, word.second); }, where);
  for (int i = 0; i < count; ++i) connect(from[i], router["in" + std::to_string(i)], 0, where);
  return router;
}

KernelHandle Manager::demultiplex(std::string_view name, const std::vector<Endpoint>& to, Location where) {
  if (to.empty()) fail_at(where, "a demultiplexer needs at least one destination");
  const auto word = state_->fixed_traffic(to[0], true, where);
  const int count = static_cast<int>(to.size());
  KernelHandle router = add(
      name, [&](Kernel& k) { headrace::demultiplex(k, name, word.first, count, word.second); }, where);
  for (int i = 0; i < count; ++i) connect(router["out" + std::to_string(i)], to[i], 0, where);
  return router;
}

void Manager::input(std::string_view name, const Endpoint& to, const std::vector<int>& shape, Location where) {
  if (name.empty()) fail_at(where, "an input needs a name");
  state_->add_host_input(name, state_->terminal(to, true, where), shape, {where.file, where.line});
}

void Manager::output(std::string_view name, const Endpoint& from, const std::vector<int>& shape, Location where) {
  if (name.empty()) fail_at(where, "an output needs a name");
  state_->add_host_output(name, state_->terminal(from, false, where), shape, {where.file, where.line});
}

OffChipArray Manager::off_chip(std::string_view name, Type element, std::int64_t size, Location where) {
  const OffChipArray array{std::string(name), element, size};
  naming_file(SourceLine{where.file, where.line}.text(), [&] { check_array(array); });
  if (std::ranges::count(state_->design.arrays, name, &OffChipArray::name) > 0)
    fail_at(where, "there is already an off-chip array '{}'", name);
  return state_->design.arrays.emplace_back(array);
}

void Manager::read(const OffChipArray& array, const Endpoint& to, const OffChipAccess& access, Location where) {
  read_on_command(array, to, state_->add_access(*this, to, false, access, where), 0, where);
  state_->off_chip_streams.back().stream.once = access.once;
}

void Manager::write(const OffChipArray& array, const Endpoint& from, const OffChipAccess& access, Location where) {
  write_on_command(array, from, state_->add_access(*this, from, true, access, where), 0, where);
  state_->off_chip_streams.back().stream.once = access.once;
}

void Manager::update(const OffChipArray& array, const Endpoint& to, const Endpoint& from, const OffChipAccess& access,
                     Location where) {
  const auto taken = state_->traffic(to, true, where);
  const auto given = state_->traffic(from, false, where);
  if (taken.first != given.first || (!access.words && taken.second != given.second)) {
    fail_at(where, "an update writes what it reads, so '{}.{}' and '{}.{}' must have the same type and rate", to.kernel,
            to.port, from.kernel, from.port);
  }
  read(array, to, access, where);
  write(array, from, access, where);
  state_->off_chip_streams.back().stream.follows = static_cast<int>(state_->off_chip_streams.size()) - 2;
}

void Manager::read_on_command(const OffChipArray& array, const Endpoint& to, const Endpoint& commands, int fifo_depth,
                              Location where) {
  state_->add_off_chip_stream(array, false, to, commands, fifo_depth, where);
}

void Manager::write_on_command(const OffChipArray& array, const Endpoint& from, const Endpoint& commands,
                               int fifo_depth, Location where) {
  state_->add_off_chip_stream(array, true, from, commands, fifo_depth, where);
}

Design Manager::build(const Target& target) const {
  State state = *state_;
  DesignData& draft = state.design;
  draft.timing = make_timing(find_device(target.device), target.clock_mhz);
  draft.fixed_latency = target.fixed_latency;
  if (target.copies < 1 || target.copies > kMostCopies)
    fail("a design has 1 to {} copies, not {}", kMostCopies, target.copies);
  draft.memory_bus_bits = target.memory_bus_bits;
  state.settle_open_ports();
  add_off_chip_streams(draft, state.off_chip_streams);
  // One kernel's commands serve all copies of the others.
  for (int k = 0; k < std::ssize(draft.kernels); ++k)
    draft.kernels[k].copies = draft.only_commands(k) ? 1 : draft.kernels[k].copies * target.copies;
  Design design = seal(std::move(draft));
  hardware_plan(design.data());
  return design;
}

}  // namespace headrace
