// Measures a kernel's graph, and looks in it for parts of an event that stand alone and for mere reordering.
#include "emulator/kernel_shape.hpp"

#include <algorithm>
#include <numeric>

#include "emulator/blocks/lane_graph.hpp"
#include "lang/analysis/demand.hpp"
#include "lang/passes.hpp"

namespace headrace {
namespace {

/// Any design may unroll to this many terms, which takes a fraction of a second.
constexpr double kFreeTerms = 200'000;
/// A network may use each weight this often, as one of 32x32 images does.
constexpr double kTermsPerWeight = 1024;
/// Past this many, a saved emulator gives each layer tiles of its own, with a pixel as their event.
constexpr double kMostSavedTerms = 1'500'000;
constexpr double kSavedTermsPerWeight = 4;
/// Playing a node's tick that leaves no term is this much cheaper than making one.
constexpr double kNodeTicksPerTerm = 2;
constexpr double kNodeTicksPerWeight = 16'384;
constexpr int kFewestWideLanes = 8;
constexpr int kMostPipes = 16;
/// A compiler takes too long over loops with more.
constexpr int kMostSpeltLanes = 1500;

bool is_move(Op op) {
  return op == Op::Input || op == Op::Output || op == Op::Delay || op == Op::Gather || op == Op::Pick ||
         op == Op::Select || op == Op::Pipeline || op == Op::Read || op == Op::Write || op == Op::Constant;
}

/// Whether an operand of a move is what it moves, and not what steers it.
bool is_moved(const Node& node, std::size_t position) {
  if (node.op == Op::Input || node.op == Op::Read) return false;
  if (node.op == Op::Pick) return position == 0;
  if (node.op == Op::Write) return position == 2;
  return position > 0 || (node.op != Op::Select && node.op != Op::Output);
}

}  // namespace

std::optional<std::string> obstacle_to_tiles(const KernelData& kernel) {
  const Graph& graph = kernel.graph;
  if (!graph.has_fixed_length()) return "its length is decided at run time";
  if (graph.keeps_state) return "it keeps state";
  if (!graph.prints.empty()) return "it prints";
  for (const std::vector<PortRate>* rates : {&kernel.rates.inputs, &kernel.rates.outputs}) {
    if (std::ranges::any_of(*rates, &PortRate::data_dependent)) return "an enable depends on data";
  }
  const std::vector<bool> is_static = static_nodes(graph);
  for (const Node& node : graph.nodes) {
    const bool is_ram =
        (node.op == Op::Read || node.op == Op::Write) && graph.memories[node.index].kind == MemoryKind::Ram;
    if (is_ram && !is_static[node.operands[node.op == Op::Write ? 1 : 0]]) return "an address of a RAM depends on data";
  }
  return std::nullopt;
}

void UnrollingCost::add(const Graph& graph) {
  const std::vector<bool> is_static = static_nodes(graph);
  const std::vector<bool> is_timeless = timeless_nodes(graph);
  node_ticks += 1.0 * graph.ticks * graph.size();
  std::vector<int> factors;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (is_static[id]) continue;
    if (node.op == Op::MatMul) factors.insert(factors.end(), node.operands.begin(), node.operands.end());
    if (node.op == Op::MultiplyAdd) factors.insert(factors.end(), node.operands.begin(), node.operands.begin() + 2);
    // Casts and selects mostly leave no term, and in a network products are far more than the rest.
    const double own = node.op == Op::MatMul                                ? 1.0 * node.size * node.type.lanes()
                       : node.op == Op::Reduce                              ? graph.operand_type(node, 0).lanes()
                       : node.op == Op::Input || node.op == Op::MultiplyAdd ? node.type.lanes()
                       : info(node.op).lanewise && !is_timeless[id]         ? node.type.lanes() / 4.0
                                                                            : 0;
    terms += own * graph.ticks;
  }
  const std::vector<bool> feeds_product = fan_in(graph, factors);
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (!feeds_product[id]) continue;
    if (node.op == Op::Constant) weights += node.type.lanes() - 1;
    if (node.op == Op::Read) weights += static_cast<double>(graph.memories[node.index].contents.size());
  }
}

bool UnrollingCost::is_affordable(Effort effort) const {
  if (effort == Effort::ForSaving && terms > kMostSavedTerms + kSavedTermsPerWeight * weights) return false;
  return terms <= kFreeTerms + kTermsPerWeight * weights &&
         node_ticks <= kNodeTicksPerTerm * kFreeTerms + kNodeTicksPerWeight * weights;
}

int independent_ticks(const Graph& graph) {
  std::int64_t period = 1;
  for (const Node& node : graph.nodes) {
    if (node.op == Op::Write || (node.op == Op::Counter && node.lag != 0)) return graph.ticks;
    if (node.op == Op::Counter)
      period = std::lcm(period, std::min<std::int64_t>(std::int64_t{node.size} * node.stride, graph.ticks));
    if (graph.ticks % period != 0) return graph.ticks;
  }
  // Nothing that the first part needs may come from before it, or tell that it is the first.
  Graph part = graph;
  part.ticks = static_cast<int>(period);
  StaticValues values(part);
  const std::vector<Sequence> demanded = demanded_ticks(part, values);
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if ((node.op == Op::Delay || node.op == Op::Warm) &&
        demanded[id].slice(0, std::min(node.size, part.ticks)).highest() != 0)
      return graph.ticks;
  }
  return part.ticks;
}

bool is_wide(const Graph& graph) {
  const std::vector<bool> is_timeless = timeless_nodes(graph);
  const auto is_wide_node = [&](int id) {
    return !is_timeless[id] && graph.nodes[id].type.lanes() >= kFewestWideLanes;
  };
  // Lanes that are only taps of one stream are better across ticks. Those that come in or go round a loop are not.
  for (const Knot& knot : find_knots(graph)) {
    const Node& first = graph.nodes[knot.nodes[0]];
    const bool is_source = knot.is_loop || first.op == Op::Input || first.op == Op::Read;
    if (is_source && std::ranges::any_of(knot.nodes, is_wide_node)) return true;
  }
  return lane_count(graph) > kMostSpeltLanes;
}

bool has_only_pipes(const Graph& graph) {
  const std::vector<bool> is_timeless = timeless_nodes(graph);
  bool has_offsets = false;
  for (const Knot& knot : find_knots(graph)) {
    for (const int id : knot.nodes) {
      const Node& node = graph.nodes[id];
      if (is_timeless[id] || node.type.lanes() < kFewestWideLanes) continue;
      if (knot.is_loop || node.op == Op::Read || (node.op == Op::Input && node.type.lanes() > kMostPipes)) return false;
      has_offsets = has_offsets || node.op == Op::Delay;
    }
  }
  return has_offsets && !has_matrix_product(graph) && lane_count(graph) <= kMostSpeltLanes;
}

bool has_matrix_product(const Graph& graph) { return std::ranges::count(graph.nodes, Op::MatMul, &Node::op) > 0; }

bool has_feedback(const Graph& graph) { return std::ranges::any_of(find_knots(graph), &Knot::is_loop); }

std::optional<Tracer> tracer_of(const Graph& graph) {
  if (graph.inputs.empty()) return std::nullopt;
  Tracer tracer{graph, graph.inputs[0].type.element(), {0}};
  const std::vector<bool> is_static = static_nodes(graph);
  const auto places = [](Type type) { return Type::uinteger(31).lanes(type.lanes()); };
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (is_static[id]) continue;
    if (!is_move(node.op) || (has_value(node.op) && node.type.element() != tracer.element)) return std::nullopt;
    if (node.op == Op::Read || node.op == Op::Write) {
      MemoryInfo& memory = tracer.graph.memories[node.index];
      if (memory.kind != MemoryKind::Ram || !memory.contents.empty()) return std::nullopt;
      memory.type = places(memory.type);
    }
    if (has_value(node.op)) tracer.graph.nodes[id].type = places(node.type);
    for (std::size_t position = 0; position < node.operands.size(); ++position) {
      const Node& operand = graph.nodes[node.operands[position]];
      if (!is_static[node.operands[position]]) {
        if (!is_moved(node, position)) return std::nullopt;
        continue;
      }
      if (!is_moved(node, position)) continue;
      if (operand.op != Op::Constant || operand.type.element() != tracer.element) return std::nullopt;
      Node own_places{.type = places(operand.type)};
      for (const Bits value : operand.values) {
        own_places.values.push_back(std::ranges::find(tracer.constants, value) - tracer.constants.begin());
        if (own_places.values.back() == std::ssize(tracer.constants)) tracer.constants.push_back(value);
      }
      const int added = tracer.graph.add(std::move(own_places));
      tracer.graph.nodes[id].operands[position] = added;
    }
  }
  order_nodes(tracer.graph);
  return tracer;
}

}  // namespace headrace
