// Folds gates that have constant inputs, and shares equal ones (structural hashing).
#include "emulator/slices/circuit.hpp"

#include <algorithm>

namespace headrace::slices {

Wire Circuit::place(Gate gate) {
  const auto [entry, is_new] = known_.try_emplace({gate.kind, gate.all_inputs}, wires_);
  if (is_new) {
    gate.first_output = wires_;
    wires_ = gates_.emplace_back(gate).end_of_outputs();
  }
  return entry->second;
}

Wire Circuit::choose(Wire condition, Wire if_set, Wire if_clear) {
  if (const auto plain = inverted_.find(condition); plain != inverted_.end()) {
    condition = plain->second;
    std::swap(if_set, if_clear);
  }
  if (condition == kHigh || if_set == if_clear) return if_set;
  if (condition == kLow) return if_clear;
  if (if_set == kHigh && if_clear == kLow) return condition;
  const Wire chosen = place({SliceGate::Choose, {condition, if_set, if_clear}, kLow});
  if (if_set == kLow && if_clear == kHigh) inverted_[chosen] = condition;
  return chosen;
}

Wire Circuit::look_up(std::span<const Wire> address, std::span<const Truth> table) {
  if (std::ranges::find(table, Truth::Set) == table.end()) return kLow;
  if (std::ranges::find(table, Truth::Clear) == table.end()) return kHigh;
  const std::span<const Wire> rest = address.first(address.size() - 1);
  const std::span<const Truth> lower = table.first(table.size() / 2);
  const std::span<const Truth> upper = table.last(table.size() / 2);
  const auto agree = [](Truth a, Truth b) { return a == b || a == Truth::Either || b == Truth::Either; };
  if (std::ranges::equal(lower, upper, agree)) {
    std::vector<Truth> both(lower.size());
    std::ranges::transform(lower, upper, both.begin(), [](Truth a, Truth b) { return a == Truth::Either ? b : a; });
    return look_up(rest, both);
  }
  const Wire if_clear = look_up(rest, lower);
  return choose(address.back(), look_up(rest, upper), if_clear);
}

std::vector<Wire> Circuit::count(std::span<const Wire> wires) {
  Gate gate{wires.size() > 3 ? SliceGate::CountSeven : SliceGate::CountThree, {}, kLow};
  const std::span<Wire> inputs = std::span(gate.all_inputs).first(wires.size());
  std::ranges::partial_sort_copy(wires, inputs);
  if (inputs.size() == 2 && inputs[0] == kHigh) return {invert(inputs[1]), inputs[1]};
  const Wire first = place(gate);
  return gate.kind == SliceGate::CountSeven ? std::vector{first, first + 1, first + 2} : std::vector{first, first + 1};
}

std::vector<Wire> Circuit::add(std::vector<std::vector<Wire>> columns) {
  std::vector<Wire> total;
  for (std::size_t place = 0; place < columns.size(); ++place) {
    std::vector<Wire>& column = columns[place];
    std::erase(column, kLow);
    // Each count puts its lowest bit at the back, so that the counts form a tree and few wait for each other.
    for (std::size_t next = 0; column.size() - next > 1;) {
      const std::size_t left = column.size() - next;
      const std::size_t taken = std::min<std::size_t>(left, left >= 6 ? 7 : 3);
      const std::vector<Wire> bits = count(std::span(column).subspan(next, taken));
      next += taken;
      for (std::size_t i = 0; i < bits.size() && place + i < columns.size(); ++i) columns[place + i].push_back(bits[i]);
    }
    total.push_back(column.empty() ? kLow : column.back());
  }
  return total;
}

std::vector<bool> Circuit::needed_by(const std::vector<Wire>& results) const {
  std::vector<bool> is_needed(wires_);
  for (const Wire wire : results) is_needed[wire] = true;
  for (auto gate = gates_.rbegin(); gate != gates_.rend(); ++gate) {
    if (!gate->gives_any(is_needed)) continue;
    for (const Wire wire : gate->inputs()) is_needed[wire] = true;
  }
  return is_needed;
}

}  // namespace headrace::slices
