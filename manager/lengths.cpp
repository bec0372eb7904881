// A stream that moves a word on every tick makes the events at its two ends equally long. This gathers the kernels and
// inputs that are tied in that way, and gives each group its length.
#include "manager/lengths.hpp"

#include <numeric>

#include "lang/analysis/dependence.hpp"
#include "lang/stepper.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Kernels are numbered first, and then the host's inputs.
class Groups {
 public:
  explicit Groups(std::size_t members) : leader_(members), length_(members) {
    std::iota(leader_.begin(), leader_.end(), 0);
  }

  int leader(int member) {
    while (leader_[member] != member) member = leader_[member] = leader_[leader_[member]];
    return member;
  }
  std::optional<std::int64_t>& length(int member) { return length_[leader(member)]; }
  void join(int member, int other) { leader_[leader(member)] = leader(other); }

 private:
  std::vector<int> leader_;
  std::vector<std::optional<std::int64_t>> length_;
};

/// What a kernel's Length node comes to.
Bits declared_ticks(const DesignData& design, const Graph& graph, const ParameterValues& parameters) {
  const int count = graph.nodes[graph.find(Op::Length, 0).value()].operands[0];
  Stepper stepper(graph, fan_in(graph, {count}));
  for (int index = 0; index < std::ssize(graph.memories); ++index) {
    if (graph.memories[index].kind == MemoryKind::Host)
      stepper.set_memory(index, parameters[design.parameter_index(graph.memories[index].name)]);
  }
  stepper.evaluate({});
  return stepper.value(count)[0];
}

}  // namespace

Lengths check_lengths(const DesignData& design, const ParameterValues& parameters) {
  const int kernels = static_cast<int>(design.kernels.size());
  Lengths lengths{std::vector<std::optional<std::int64_t>>(kernels), std::vector<InputLength>(design.inputs.size())};
  Groups groups(kernels + design.inputs.size());
  for (int k = 0; k < kernels; ++k) {
    const Graph& graph = design.kernels[k].graph;
    if (graph.length != EventLength::Scalar) continue;
    const Bits ticks = declared_ticks(design, graph, parameters);
    if (ticks < 1 || ticks > Bits{1} << kTickBits) {
      fail_at(graph.nodes[graph.find(Op::Length, 0).value()].where.location(),
              "the scalars give kernel '{}' {} ticks an event, and it needs 1 to 2^{}; set them before the run",
              design.kernels[k].name, ticks < 1 ? "no" : "too many", kTickBits);
    }
    groups.length(k) = lengths.ticks[k] = static_cast<std::int64_t>(ticks);
  }
  for (int port = 0; port < std::ssize(design.inputs); ++port) {
    if (!design.inputs[port].data_dependent) groups.length(kernels + port) = words_per_event(design.inputs[port]);
  }
  for (const Link& link : design.links) {
    if (link.to.is_host() || design.port(link.to, false).pace != Pace::EveryTick) continue;
    const bool is_tied = link.from.is_host() || design.port(link.from, true).pace == Pace::EveryTick;
    if (!is_tied && design.rate(link.from, true).data_dependent) continue;
    const int writer = link.from.is_host() ? kernels + link.from.port : link.from.kernel;
    const std::optional<std::int64_t> given = is_tied ? groups.length(writer) : design.words(link);
    const std::optional<std::int64_t> taken = groups.length(link.to.kernel);
    if (given && taken && given != taken) {
      fail_at(link.where.location(),
              "rate mismatch: with these scalars '{}' gives {} words an event, and '{}' takes {}",
              design.source_name(link.from), *given, design.sink_name(link.to), *taken);
    }
    if (is_tied) groups.join(writer, link.to.kernel);
    groups.length(link.to.kernel) = given ? given : taken;
  }
  for (int port = 0; port < std::ssize(design.inputs); ++port) {
    InputLength& own = lengths.inputs[port];
    own.words = groups.length(kernels + port);
    for (const Link& link : design.links) {
      if (!own.packets_of && link.from.is_host() && design.carries_packets(link) &&
          groups.leader(kernels + link.from.port) == groups.leader(kernels + port))
        own.packets_of = link.from.port;
    }
  }
  return lengths;
}

}  // namespace headrace
