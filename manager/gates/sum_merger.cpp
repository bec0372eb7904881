// Passes open sums from node to node for as long as each one's result is still an exact sum.
#include "manager/gates/sum_merger.hpp"

#include <algorithm>

#include "lang/analysis/dependence.hpp"
#include "manager/gates/expand_op.hpp"

namespace headrace {
namespace {

/// A loop's sums keep their author's order, which puts the value that comes round last.
std::vector<bool> nodes_in_loops(const Graph& graph) {
  std::vector<std::vector<int>> operands;
  for (const Node& node : graph.nodes) {
    std::vector<int>& own = operands.emplace_back(node.operands);
    if (node.op != Op::Read || graph.memories[node.index].kind != MemoryKind::Ram) continue;
    if (const std::optional<int> write = graph.find(Op::Write, node.index)) own.push_back(*write);
  }
  std::vector<bool> is_in_loop(graph.size());
  for (const Knot& knot : find_knots(operands)) {
    for (const int id : knot.nodes) is_in_loop[id] = knot.is_loop;
  }
  return is_in_loop;
}

bool takes_sums(const Node& node) {
  return node.op == Op::Add || node.op == Op::Subtract || node.op == Op::Max || node.op == Op::Cast ||
         node.op == Op::Reinterpret || (node.op == Op::Reduce && node.reducer == Op::Add);
}

/// The mode that rounds a value of zero or more in the same way, and does not look at the sign.
Rounding for_positive(Rounding mode) {
  return mode == Rounding::TowardZero   ? Rounding::Truncate
         : mode == Rounding::HalfAway   ? Rounding::HalfUp
         : mode == Rounding::HalfToZero ? Rounding::HalfDown
                                        : mode;
}

}  // namespace

SumMerger::SumMerger(const Graph& graph, const std::vector<bool>& is_static, Circuit& circuit,
                     std::vector<std::vector<Num>>& lanes)
    : graph_(graph),
      is_static_(is_static),
      circuit_(circuit),
      lanes_(lanes),
      can_merge_(graph.size()),
      can_stay_open_(graph.size()) {
  const std::vector<bool> is_in_loop = nodes_in_loops(graph);
  const auto is_short_fixed = [&](int id) {
    return !graph.nodes[id].type.is_float() && graph.nodes[id].type.width() <= OpenSum::kWidest;
  };
  std::vector<int> readers(graph.size());
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    can_merge_[id] =
        !is_static[id] && !is_in_loop[id] && is_short_fixed(id) && std::ranges::all_of(node.operands, is_short_fixed);
    for (const int operand : node.operands) {
      const Node& source = graph.nodes[operand];
      const bool is_broadcast = source.type.lanes() < node.type.lanes();
      can_stay_open_[operand] =
          ++readers[operand] == 1 && can_merge_[id] && takes_sums(node) && !is_broadcast && source.label.empty();
    }
  }
}

OpenSum SumMerger::sum_of(int id, int lane) const {
  return is_open(id) ? open_.at(id).sums[lane] : OpenSum(lanes_[id][lanes_[id].size() == 1 ? 0 : lane]);
}

void SumMerger::give(int id, std::vector<OpenSum> sums) { keep(id, {std::move(sums)}); }

void SumMerger::keep(int id, OpenNode node) {
  for (const int operand : graph_.nodes[id].operands) open_.erase(operand);
  open_[id] = std::move(node);
  if (!can_merge_[id] || !can_stay_open_[id]) close(id);
}

void SumMerger::close(int id) {
  const auto found = open_.find(id);
  if (found == open_.end()) return;
  const Type type = graph_.nodes[id].type;
  const auto& [sums, is_rectified] = found->second;
  circuit_.set_origin(id, is_static_[id]);
  for (const OpenSum& sum : sums) {
    const Num total = is_rectified ? rectified(circuit_, sum.close(circuit_)) : sum.close(circuit_, type.width());
    lanes_[id].push_back(Num::of(total.bits(type.width()), type));
  }
  open_.erase(found);
}

bool SumMerger::merge(int id) {
  const Op op = graph_.nodes[id].op;
  if (can_merge_[id] && (op == Op::Add || op == Op::Subtract       ? add(id)
                         : op == Op::Cast || op == Op::Reinterpret ? cast(id)
                         : op == Op::Reduce                        ? reduce(id)
                         : op == Op::Multiply                      ? multiply(id)
                                                                   : op == Op::Max && rectify(id)))
    return true;
  for (const int operand : graph_.nodes[id].operands) close(operand);
  circuit_.set_origin(id, is_static_[id]);
  return false;
}

bool SumMerger::add(int id) {
  const Node& node = graph_.nodes[id];
  for (const int operand : node.operands) {
    if (!is_plain_sum(operand)) close(operand);
  }
  if (!can_stay_open_[id] && !is_open(node.operands[0]) && !is_open(node.operands[1])) return false;
  // A long chain of additions takes over its first operand's terms, so that it is not copied at every link.
  std::vector<OpenSum> sums;
  if (is_open(node.operands[0])) sums = std::move(open_.at(node.operands[0]).sums);
  for (int lane = 0; lane < node.type.lanes(); ++lane) {
    if (lane == std::ssize(sums)) sums.push_back(sum_of(node.operands[0], lane));
    sums[lane].add(sum_of(node.operands[1], lane), node.op == Op::Subtract);
  }
  give(id, std::move(sums));
  return true;
}

bool SumMerger::reduce(int id) {
  const Node& node = graph_.nodes[id];
  if (node.reducer != Op::Add) return false;
  if (!is_plain_sum(node.operands[0])) close(node.operands[0]);
  OpenSum total;
  for (int lane = 0; lane < graph_.operand_type(node, 0).lanes(); ++lane) total.add(sum_of(node.operands[0], lane));
  give(id, {std::move(total)});
  return true;
}

bool SumMerger::multiply(int id) {
  const Node& node = graph_.nodes[id];
  if (!can_stay_open_[id]) return false;
  std::vector<OpenSum> sums(node.type.lanes());
  for (int lane = 0; lane < node.type.lanes(); ++lane) {
    const auto operand = [&](int position) -> const Num& {
      const std::vector<Num>& all = lanes_[node.operands[position]];
      return all[all.size() == 1 ? 0 : lane];
    };
    const int factor = operand(0).value() ? 0 : 1;
    if (operand(factor).value() && !circuit_.takes_dsp(operand(0), operand(1))) {
      sums[lane].add_product(operand(1 - factor), operand(factor).value().value());
    } else {
      sums[lane].add_own_product(Num::of(circuit_.multiply(operand(0), operand(1)).bits(node.type.width()), node.type));
    }
  }
  give(id, std::move(sums));
  return true;
}

bool SumMerger::rectify(int id) {
  const Node& node = graph_.nodes[id];
  const auto is_zero = [](const Num& lane) { return lane == Num(); };
  if (!is_open(node.operands[0]) || is_open(node.operands[1]) ||
      !std::ranges::all_of(lanes_[node.operands[1]], is_zero))
    return false;
  keep(id, {std::move(open_.at(node.operands[0]).sums), true});
  return true;
}

bool SumMerger::cast(int id) {
  const Node& node = graph_.nodes[id];
  if (!is_open(node.operands[0])) return false;
  OpenNode& source = open_.at(node.operands[0]);
  const Type from = graph_.operand_type(node, 0);
  const bool keeps_bits = node.op == Op::Reinterpret;
  const int dropped = keeps_bits ? 0 : from.fraction_bits() - node.type.fraction_bits();
  const Rounding rounding = source.is_rectified ? for_positive(node.rounding) : node.rounding;
  if (from.width() + std::abs(dropped) > OpenSum::kWidest || (dropped > 0 && for_positive(rounding) != rounding))
    return false;
  if (dropped <= 0) {
    for (OpenSum& sum : source.sums) sum.shift_left(-dropped);
    const bool is_widened = from.width() - dropped <= node.type.width() && from.is_signed() == node.type.is_signed();
    if (is_widened || std::ranges::all_of(source.sums, [&](const OpenSum& sum) { return sum.fits(node.type); })) {
      // A symmetric type lacks its lowest value.
      if (keeps_bits || node.overflow != Overflow::SaturateSymmetric) {
        keep(id, std::move(source));
        return true;
      }
    }
  }

  const Overflow overflow = keeps_bits ? Overflow::Wrap : node.overflow;
  const int shift = std::max(dropped, 0);
  const bool needs_top = source.is_rectified || overflow != Overflow::Wrap;
  circuit_.set_origin(id, false);
  for (OpenSum& sum : source.sums) {
    if (shift > 0 && rounding != Rounding::Truncate)
      sum.add_constant((Bits{1} << (shift - 1)) - (rounding == Rounding::HalfDown ? 1 : 0));
    const Num total = sum.close(circuit_, needs_top ? Circuit::kAnyWidth : shift + node.type.width());
    Num rounded = total >> shift;
    if (shift > 0 && rounding == Rounding::HalfEven) {
      // A tie has gone up, and leaves no bit below the point. If that made it odd, it belongs one lower.
      Bus bits = rounded.bits(rounded.width() + 1);
      bits[0] = circuit_.both(bits[0], circuit_.any(total.bits(shift)));
      rounded = Num::of_signed(std::move(bits));
    }
    // Rounding keeps order and keeps zero, so the ReLU may come after it.
    const Num fitted = source.is_rectified ? fit_rectified(circuit_, rounded, node.type, overflow)
                                           : fit_fixed(circuit_, rounded, node.type, overflow);
    lanes_[id].push_back(Num::of(fitted.bits(node.type.width()), node.type));
  }
  open_.erase(node.operands[0]);
  return true;
}

}  // namespace headrace
