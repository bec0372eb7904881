// Each op takes the first of these that works: it joins its operand's table, it is a sum, it starts a table, or it
// is a field.
#include "emulator/slices/term_slicer.hpp"

#include <deque>

namespace headrace::slices {
namespace {

constexpr double kLargestCoded = 0x1p48;
/// No field reaches a higher bit, so that its offset can be shifted up in 64 bits.
constexpr int kWidestField = 60;
constexpr double kLargestSlicedSum = 0x1p31;
/// So many entries take about half a second to fill.
constexpr std::size_t kMostTabulated = 1 << 23;

int address_bits(const TableSum::Read& read) { return width_of(read.size - 1); }

/// It has no wires yet.
Coded spanning(Range range) { return {.offset = std::llrint(range.low), .top = std::llrint(range.high - range.low)}; }

}  // namespace

bool can_be_coded(const EventGraph& event, int term) {
  if (event.is_constant(term)) return Range::of(event.constant(term)).magnitude() < kLargestCoded;
  return !event.recipe(term).op.result.is_float() && event.terms[term].range.magnitude() < kLargestCoded;
}

const Coded& TermSlicer::coded(int term) {
  const auto [entry, is_new] = codes_.try_emplace(term);
  Coded& own = entry->second;
  if (!is_new) return own;
  if (event_.is_constant(term)) return own = {.offset = static_cast<std::int64_t>(event_.constant(term))};
  if (const auto table = tables_.find(term); table != tables_.end()) return own = from_table(circuit_, table->second);
  own = spanning(event_.terms[term].range);
  while (std::ssize(own.wires) < width_of(own.top)) own.wires.push_back(circuit_.input());
  entering_.push_back(term);
  return own;
}

bool TermSlicer::slice(int term) {
  if (!can_be_coded(event_, term) ||
      !std::ranges::all_of(event_.operands(term), [&](int operand) { return can_be_coded(event_, operand); }))
    return false;
  const Recipe& recipe = event_.recipe(term);
  switch (recipe.kind) {
    case Recipe::Kind::Op: return !recipe.op.operands[0].is_float() && slice_op(term);
    case Recipe::Kind::Lookup: return !recipe.source && slice_op(term);
    case Recipe::Kind::Tables: return slice_tables(term);
    case Recipe::Kind::Sum: {
      const WeightedSum& sum = event_.sum(term);
      if (sum.bound >= kLargestSlicedSum || sum.has_parameters()) return false;
      add_up(term, sum);
      return true;
    }
    case Recipe::Kind::Constant:
    case Recipe::Kind::Input:
    case Recipe::Kind::Parameter:
    case Recipe::Kind::Listed:
    case Recipe::Kind::Decision:
    case Recipe::Kind::Convert:
    case Recipe::Kind::Pack: break;
  }
  return false;
}

bool TermSlicer::slice_op(int term) {
  std::vector<int> varying;
  for (const int operand : event_.operands(term)) {
    if (event_.is_constant(operand)) {
      scratch_[operand] = event_.constant(operand);
    } else {
      varying.push_back(operand);
    }
  }
  const auto tabulated = std::ranges::find_if(varying, [&](int operand) { return tables_.contains(operand); });
  if (tabulated != varying.end() && tabulate(term, varying, tables_.at(*tabulated).address)) return true;
  if (const std::optional<WeightedSum> sum = as_sum(term)) {
    add_up(term, *sum);
    return true;
  }
  // With like bits side by side, a comparison's diagram stays small.
  std::vector<Wire> address;
  for (std::size_t bit = 0; bit <= kWidestAddress; ++bit) {
    for (const int operand : varying) {
      const std::vector<Wire>& wires = coded(operand).wires;
      if (bit < wires.size() && wires[bit] > kHigh && std::ranges::count(address, wires[bit]) == 0)
        address.push_back(wires[bit]);
    }
  }
  return (address.size() <= kWidestAddress && tabulate(term, varying, address)) || take_field(term);
}

std::optional<WeightedSum> TermSlicer::as_sum(int term) const {
  auto [a, b, unused] = event_.terms[term].operands;
  if (event_.is_op(term, Op::Add)) return WeightedSum{{}, {a, b}, {{1}, {1}}};
  if (event_.is_op(term, Op::Subtract)) return WeightedSum{{}, {a, b}, {{1}, {-1}}};
  if (const std::optional<int> shift = event_.lossless_shift(term))
    return WeightedSum{{}, {a}, {{std::int64_t{1} << *shift}}};
  if (!event_.is_op(term, Op::Multiply)) return std::nullopt;
  if (event_.is_constant(a)) std::swap(a, b);
  if (!event_.is_constant(b)) return std::nullopt;
  return WeightedSum{{}, {a}, {{static_cast<std::int64_t>(event_.constant(b))}}};
}

void TermSlicer::add_up(int term, const WeightedSum& sum) {
  std::vector<Weighted> terms;
  terms.reserve(sum.terms.size());
  for (std::size_t i = 0; i < sum.terms.size(); ++i) terms.push_back({&coded(sum.terms[i]), sum.weights[i].value});
  codes_[term] = weighted_sum(circuit_, sum.start.value, terms, event_.terms[term].range);
}

bool TermSlicer::take_field(int term) {
  const auto [a, b, unused] = event_.terms[term].operands;
  const ScalarOp& op = event_.recipe(term).op;
  const Bits constant = b != kNoTerm && event_.is_constant(b) ? event_.constant(b) : -1;
  Bits shift = -1;
  bool rounds_up = false;
  if (event_.is_op(term, Op::ShiftRight)) {
    shift = constant;
  } else if (event_.is_op(term, Op::Reinterpret) ||
             (event_.is_op(term, Op::And) && constant > 0 && (constant & (constant + 1)) == 0)) {
    shift = 0;
  } else if (event_.is_op(term, Op::Cast) && (op.rounding == Rounding::Truncate || op.rounding == Rounding::HalfUp) &&
             (op.overflow == Overflow::Wrap ||
              always_fits(rounded_range(op, event_.terms[a].range), op.result, op.overflow))) {
    shift = op.operands[0].fraction_bits() - op.result.fraction_bits();
    rounds_up = shift > 0 && op.rounding == Rounding::HalfUp;
  }
  Coded field = spanning(event_.terms[term].range);
  if (shift < 0 || shift + width_of(field.top + std::abs(field.offset)) > kWidestField) return false;
  const std::int64_t unit = std::int64_t{1} << shift;
  field.wires = bits_of(circuit_, coded(a), (rounds_up ? unit / 2 : 0) - field.offset * unit, static_cast<int>(shift),
                        width_of(field.top));
  codes_[term] = std::move(field);
  return true;
}

std::optional<std::vector<std::int64_t>> TermSlicer::values_by(const std::vector<Wire>& address, int term) {
  if (const auto table = tables_.find(term); table != tables_.end() && table->second.address == address)
    return table->second.values;
  const Coded& own = coded(term);
  std::vector<std::int64_t> values(std::size_t{1} << address.size());
  for (std::size_t bit = 0; bit < own.wires.size(); ++bit) {
    const Wire wire = own.wires[bit];
    const std::size_t place = std::ranges::find(address, wire) - address.begin();
    if (wire > kHigh && place == address.size()) return std::nullopt;
    for (std::size_t at = 0; at < values.size() && wire != kLow; ++at)
      values[at] |= static_cast<std::int64_t>(wire == kHigh ? 1 : at >> place & 1) << bit;
  }
  for (std::int64_t& code : values) code = code <= own.top ? own.offset + own.step * code : Tabulated::kUnreached;
  return values;
}

bool TermSlicer::tabulate(int term, const std::vector<int>& operands, const std::vector<Wire>& address) {
  const std::size_t size = std::size_t{1} << address.size();
  if (tabulated_ + size > kMostTabulated) return false;
  std::vector<std::vector<std::int64_t>> given;
  for (const int operand : operands) {
    std::optional<std::vector<std::int64_t>> values = values_by(address, operand);
    if (!values) return false;
    given.push_back(std::move(*values));
  }
  tabulated_ += size;
  const Range range = event_.terms[term].range;
  Tabulated table{address, std::vector(size, Tabulated::kUnreached)};
  for (std::size_t at = 0; at < size; ++at) {
    if (std::ranges::any_of(given, [&](const auto& values) { return values[at] == Tabulated::kUnreached; })) continue;
    for (std::size_t i = 0; i < operands.size(); ++i) scratch_[operands[i]] = given[i][at];
    const Bits value = event_.value(term, scratch_);
    if (value >= std::llrint(range.low) && value <= std::llrint(range.high))
      table.values[at] = static_cast<std::int64_t>(value);
  }
  tables_[term] = std::move(table);
  return true;
}

Coded TermSlicer::read_table(const TableSum::Read& read, const Coded& source) {
  const std::vector<int>& entries = event_.entries[read.entries];
  const auto entry = [&](std::int64_t at) { return at >= 0 && at < read.size ? entries[at] : Tabulated::kUnreached; };
  Tabulated table;
  if (std::ssize(source.wires) <= address_bits(read)) {
    table.address = source.wires;
    for (std::int64_t code = 0; code <= source.top; ++code)
      table.values.push_back(entry((source.offset + source.step * code + read.addend) >> read.shift & read.mask));
  } else {
    table.address = bits_of(circuit_, source, read.addend, read.shift, address_bits(read));
    table.values.assign(entries.begin(), entries.end());
  }
  table.values.resize(std::size_t{1} << table.address.size(), Tabulated::kUnreached);
  tabulated_ += table.values.size();
  return from_table(circuit_, table);
}

bool TermSlicer::slice_tables(int term) {
  const TableSum& sum = event_.table_sums[event_.terms[term].index];
  std::deque<Coded> entries;
  std::vector<Weighted> terms;
  for (std::size_t i = 0; i < sum.reads.size(); ++i) {
    if (address_bits(sum.reads[i]) > kWidestAddress || tabulated_ > kMostTabulated) return false;
    terms.push_back({&entries.emplace_back(read_table(sum.reads[i], coded(sum.terms[i]))), 1});
  }
  codes_[term] = weighted_sum(circuit_, sum.start, terms, event_.terms[term].range);
  return true;
}

}  // namespace headrace::slices
