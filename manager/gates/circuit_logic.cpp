// Num, and Circuit's logic: bitwise gates, comparisons, multiplexers and shifters, with constants folded away.
#include <algorithm>
#include <cmath>

#include "manager/gates/circuit.hpp"

namespace headrace {
namespace {

/// The result of a bitwise gate, where it needs no logic.
std::optional<Bit> fold_bit(GateKind kind, Bit a, Bit b) {
  if (a.is_constant() && !b.is_constant()) std::swap(a, b);
  if (kind == GateKind::Xor) {
    if (a == b) return kZero;
    if (b == kZero) return a;
    return a == kZero ? std::optional(b) : std::nullopt;
  }
  const Bit dominant = kind == GateKind::And ? kZero : kOne;
  if (b == dominant) return dominant;
  return a == b || b.is_constant() ? std::optional(a) : std::nullopt;
}

}  // namespace

Num Num::constant(Bits value) {
  Bus bits(128);
  for (int i = 0; i < 128; ++i) bits[i] = ((value >> i) & 1) != 0 ? kOne : kZero;
  return of_signed(std::move(bits));
}

Num Num::of_signed(Bus bits) {
  while (bits.size() > 1 && bits.back() == bits[bits.size() - 2]) bits.pop_back();
  Num number;
  if (!bits.empty()) number.bits_.assign(bits.begin(), bits.end());
  return number;
}

Num Num::of_unsigned(Bus bits) {
  bits.push_back(kZero);
  return of_signed(std::move(bits));
}

int Num::signal_bits() const { return width() - static_cast<int>(std::ranges::count_if(bits_, &Bit::is_constant)); }

int Num::low_zeros() const {
  int count = 0;
  while (count + 1 < width() && bits_[count] == kZero) ++count;
  return count;
}

Bus Num::field_bits(int low, int count) const {
  Bus field(count);
  for (int i = 0; i < count; ++i) field[i] = (*this)[low + i];
  return field;
}

Num Num::operator<<(int count) const {
  Bus shifted(count, kZero);
  shifted.insert(shifted.end(), bits_.begin(), bits_.end());
  return of_signed(std::move(shifted));
}

std::optional<Bits> Num::value() const {
  if (width() > 127 || !std::all_of(bits_.begin(), bits_.end(), [](Bit bit) { return bit.is_constant(); })) {
    return std::nullopt;
  }
  Bits value = -sign().index;
  for (int i = width() - 2; i >= 0; --i) value = value * 2 + bits_[i].index;
  return value;
}

Bus Circuit::place(Gate gate) {
  gate.node = node_;
  gate.is_static = is_static_;
  Bus output(gate.width);
  for (int i = 0; i < gate.width; ++i) output[i] = {netlist_.size(), i};
  forecast_.add(gate, timing_);
  netlist_.gates.push_back(std::move(gate));
  return output;
}

Moment Circuit::arrival(const Num& value) const {
  Moment latest;
  const int zeros = value.low_zeros();
  for (int i = zeros; i < value.width(); ++i) {
    auto [stage, time] = forecast_.at(value[i]);
    // A higher bit may be as much later as the carry takes to reach it.
    if (time > 0) time = std::max(time - timing_.device.delays.carry_bit * (i - zeros), time / 2);
    if (std::pair{stage, time} > std::pair{latest.stage, latest.nanoseconds}) latest = {stage, time};
  }
  return latest;
}

Bus Circuit::logic(GateKind kind, int width, std::vector<Bus> operands, double delay) {
  return shared({.kind = kind, .width = width, .operands = std::move(operands), .delay = delay});
}

Bus Circuit::shared(Gate gate) {
  const auto [entry, is_new] = known_.try_emplace({gate.kind, gate.index, gate.operands});
  if (is_new) entry->second = place(std::move(gate));
  // A static node may share what a varying one built from static parts.
  if (is_static_) netlist_.gates[entry->second[0].gate].is_static = true;
  return entry->second;
}

int Circuit::lut_tree_depth(std::size_t inputs) const {
  int depth = 1;
  for (std::size_t reach = family_.lut_inputs; reach < inputs; reach *= family_.lut_inputs) ++depth;
  return depth;
}

int Circuit::lut_levels() const {
  return static_cast<int>(std::clamp(timing_.budget() / timing_.device.delays.lut, 1.0, 8.0));
}

Num Circuit::bitwise(GateKind kind, const Num& a, const Num& b) {
  Bus result(std::max(a.width(), b.width()));
  std::vector<int> open;
  std::vector<Bus> operands(2);
  for (int i = 0; i < static_cast<int>(result.size()); ++i) {
    if (const std::optional<Bit> folded = fold_bit(kind, a[i], b[i])) {
      result[i] = *folded;
    } else {
      open.push_back(i);
      operands[0].push_back(a[i]);
      operands[1].push_back(b[i]);
    }
  }
  if (open.empty()) return Num::of_signed(result);
  // Two-input gates mostly share a LUT with a neighbour, and an inverter always does.
  const bool inverts = std::all_of(operands[1].begin(), operands[1].end(), [](Bit bit) { return bit == kOne; });
  const Bus output = inverts ? invert(operands[0])
                             : logic(kind, static_cast<int>(open.size()), operands, timing_.device.delays.lut / 2);
  for (std::size_t i = 0; i < open.size(); ++i) result[open[i]] = output[i];
  return Num::of_signed(result);
}

Bus Circuit::invert(Bus bits) {
  if (bits.size() == 1 && !bits[0].is_constant() && netlist_.gates[bits[0].gate].kind == GateKind::Not)
    return {netlist_.gates[bits[0].gate].operands[0][bits[0].index]};
  Bus open;
  std::copy_if(bits.begin(), bits.end(), std::back_inserter(open), [](Bit bit) { return !bit.is_constant(); });
  const Bus inverted = open.empty() ? open : logic(GateKind::Not, static_cast<int>(open.size()), {open}, 0);
  auto next = inverted.begin();
  for (Bit& bit : bits) bit = bit == kZero ? kOne : bit == kOne ? kZero : *next++;
  return bits;
}

Bit Circuit::any(Bus bits, int spare_inputs) {
  if (std::find(bits.begin(), bits.end(), kOne) != bits.end()) return kOne;
  std::erase(bits, kZero);
  std::sort(bits.begin(), bits.end());
  bits.erase(std::unique(bits.begin(), bits.end()), bits.end());
  if (bits.size() <= 1) return bits.empty() ? kZero : bits[0];
  if (std::ssize(bits) <= spare_inputs)
    return shared({.kind = GateKind::Any,
                   .width = 1,
                   .operands = {bits},
                   .index = 1,
                   .needs = {{0, timing_.device.delays.lut}}})[0];
  const int depth = lut_tree_depth(bits.size());
  if (depth <= lut_levels()) return logic(GateKind::Any, 1, {bits}, depth * timing_.device.delays.lut)[0];
  Bus groups;
  const std::size_t group = family_.lut_inputs;
  for (std::size_t first = 0; first < bits.size(); first += group) {
    groups.push_back(any(Bus(bits.begin() + first, bits.begin() + std::min(first + group, bits.size()))));
  }
  return any(groups);
}

Bit Circuit::equal(const Num& a, const Num& b) {
  std::vector<Bus> operands(2);
  std::size_t inputs = 0;
  for (int i = 0; i < std::max(a.width(), b.width()); ++i) {
    if (a[i] == b[i]) continue;
    if (a[i].is_constant() && b[i].is_constant()) return kZero;
    operands[0].push_back(a[i]);
    operands[1].push_back(b[i]);
    inputs += a[i].is_constant() || b[i].is_constant() ? 1 : 2;
  }
  if (inputs == 0) return kOne;
  if (inputs == 1) {
    const auto [constant, signal] = std::minmax(operands[0][0], operands[1][0]);
    return constant == kOne ? signal : invert(signal);
  }
  const int depth = lut_tree_depth(inputs);
  if (depth > lut_levels()) return invert(nonzero(bitwise(GateKind::Xor, a, b)));
  return logic(GateKind::Equal, 1, operands, depth * timing_.device.delays.lut)[0];
}

Num Circuit::choose_among_few(const Bus& select, const std::vector<Num>& options) {
  for (std::size_t position = 0; position < select.size(); ++position) {
    if (!select[position].is_constant()) continue;
    std::vector<Num> possible;
    for (std::size_t i = 0; i < options.size(); ++i) {
      if (static_cast<int>(i >> position & 1) == select[position].index) possible.push_back(options[i]);
    }
    return select.size() == 1 ? possible[0] : choose_among_few({select[1 - position]}, possible);
  }
  int width = 1;
  for (const Num& option : options) width = std::max(width, option.width());
  Bus result(width);
  std::vector<Bus> operands(1 + options.size());
  operands[0] = select;
  std::map<Bus, int> position_of_column;
  std::vector<int> position(width, -1);
  for (int i = 0; i < width; ++i) {
    Bus column(options.size());
    std::transform(options.begin(), options.end(), column.begin(), [&](const Num& option) { return option[i]; });
    if (std::count(column.begin(), column.end(), column[0]) == static_cast<std::ptrdiff_t>(column.size())) {
      result[i] = column[0];
    } else if (column == Bus{kZero, kOne}) {
      result[i] = select[0];
    } else {
      const auto [entry, is_new] = position_of_column.try_emplace(column, operands[1].size());
      position[i] = entry->second;
      for (std::size_t option = 0; is_new && option < column.size(); ++option)
        operands[1 + option].push_back(column[option]);
    }
  }
  if (operands[1].empty()) return Num::of_signed(result);
  const Bus output = logic(GateKind::Mux, static_cast<int>(operands[1].size()), operands, timing_.device.delays.lut);
  for (int i = 0; i < width; ++i) result[i] = position[i] < 0 ? result[i] : output[position[i]];
  return Num::of_signed(result);
}

Num Circuit::choose(const Bus& select, std::vector<Num> options) {
  for (std::size_t low = 0; low < select.size(); low += 2) {
    const Bus digit(select.begin() + low, select.begin() + std::min(low + 2, select.size()));
    const std::size_t radix = std::size_t{1} << digit.size();
    options.resize((options.size() + radix - 1) / radix * radix);
    std::vector<Num> chosen;
    for (auto group = options.begin(); group != options.end(); group += radix) {
      chosen.push_back(choose_among_few(digit, {group, group + radix}));
    }
    options = std::move(chosen);
  }
  return options[0];
}

Num Circuit::shift_left(Num a, const Bus& amount) {
  for (std::size_t low = 0; low < amount.size(); low += 2) {
    const Bus digit(amount.begin() + low, amount.begin() + std::min(low + 2, amount.size()));
    std::vector<Num> options(std::size_t{1} << digit.size());
    for (std::size_t i = 0; i < options.size(); ++i) options[i] = a << static_cast<int>(i << low);
    a = choose(digit, options);
  }
  return a;
}

Num Circuit::shift_right(Num a, const Bus& amount) {
  // Any bit of the amount above these shifts everything out.
  const std::size_t useful = std::min<std::size_t>(amount.size(), ceil_log2(a.width()));
  for (std::size_t low = 0; low < useful; low += 2) {
    const Bus digit(amount.begin() + low, amount.begin() + std::min(low + 2, useful));
    std::vector<Num> options(std::size_t{1} << digit.size());
    for (std::size_t i = 0; i < options.size(); ++i) options[i] = a >> static_cast<int>(i << low);
    a = choose(digit, options);
  }
  return mux(any(Bus(amount.begin() + useful, amount.end())), Num::of_signed({a.sign()}), a);
}

}  // namespace headrace
