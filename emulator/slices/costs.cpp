// The costs of tiles follow the forms that docs/emulator.md lists for sums and tables.
#include "emulator/slices/costs.hpp"

#include <bit>

#include "emulator/runtime/lookups.hpp"
#include "emulator/slices/term_slicer.hpp"

namespace headrace::slices {
namespace {

constexpr double kTileOp = 30;
/// To load a value from the host, or to store a sum.
constexpr double kTileSlot = 100;
constexpr double kBinaryProduct = 4.5;
constexpr double kByteProduct = 10;
constexpr double kListedProduct = 48;

constexpr double kChoose = 4;
constexpr double kCountThree = 5;
constexpr double kCountSeven = 12;
/// To start a run of gates of one kind.
constexpr double kRun = 8;
constexpr double kTransposedWord = 450;
/// Counts of seven take four bits out of a sum.
constexpr double kAddedBit = kCountSeven / 4;

int bits_for(double highest) { return width_of(std::llrint(std::clamp(highest, 0.0, 0x1p62))); }

/// The fewest signed powers of two that add up to it.
int digits_of(std::int64_t weight) {
  const auto size = static_cast<std::uint64_t>(std::abs(weight));
  return std::popcount(size ^ 3 * size);
}

double table_in_tiles(int size) {
  if (size <= 8) return 100;
  return size <= runtime::kLongestPermutedTable ? 250 + size : 600;
}

std::vector<int> changed_bits(const std::vector<int>& entries) {
  const std::int64_t lowest = std::ranges::min(entries);
  std::vector<int> changes(entries.size());
  for (std::size_t i = 1; i < entries.size(); ++i)
    changes[i] =
        changes[i - 1] + std::popcount(static_cast<std::uint64_t>((entries[i] - lowest) ^ (entries[i - 1] - lowest)));
  return changes;
}

}  // namespace

TermCosts::TermCosts(const EventGraph& event) : event_(event), bits_(event.size()), changes_(event.entries.size()) {
  for (int term = 0; term < event.size(); ++term) {
    if (event.is_constant(term)) continue;
    const Type type = event.recipe(term).op.result;
    bits_[term] = type.is_float() ? type.width() : bits_for(event.terms[term].range.high - event.terms[term].range.low);
    if (event.kind(term) == Recipe::Kind::Op) bits_[term] = std::min(bits_[term], operand_bits(term));
  }
  std::ranges::transform(event.entries, changes_.begin(), changed_bits);
}

int TermCosts::operand_bits(int term) const {
  int bits = 0;
  for (const int operand : event_.operands(term)) bits += bits_[operand];
  return bits;
}

bool TermCosts::only_spreads_bits(int term) const {
  return event_.kind(term) == Recipe::Kind::Op && operand_bits(term) == bits_[term] && bits_[term] <= kWidestAddress;
}

bool TermCosts::is_binary(const WeightedSum& sum) const {
  const auto is_one_size = [&](const Weight& weight) {
    return std::abs(weight.value) == std::abs(sum.weights[0].value);
  };
  return std::ranges::all_of(sum.weights, is_one_size) &&
         std::ranges::all_of(sum.terms, [&](int term) { return bits_[term] <= 1; });
}

double TermCosts::in_tiles(int term) const {
  switch (event_.kind(term)) {
    case Recipe::Kind::Constant:
    case Recipe::Kind::Parameter: return 0;
    case Recipe::Kind::Input: return kTileSlot;
    case Recipe::Kind::Sum: {
      const WeightedSum& sum = event_.sum(term);
      const auto terms = static_cast<double>(sum.terms.size());
      if (is_binary(sum)) return kTileSlot + terms * kBinaryProduct;
      const auto unweighted = static_cast<double>(std::ranges::count(sum.weights, Weight{}));
      return kTileSlot + std::min(terms * kByteProduct, (terms - unweighted) * kListedProduct);
    }
    case Recipe::Kind::Tables: {
      double cycles = kTileSlot;
      for (const TableSum::Read& read : event_.table_sums[event_.terms[term].index].reads)
        cycles += table_in_tiles(read.size);
      return cycles;
    }
    case Recipe::Kind::Op:
    case Recipe::Kind::Lookup:
    case Recipe::Kind::Listed:
    case Recipe::Kind::Decision:
    case Recipe::Kind::Convert:
    case Recipe::Kind::Pack: break;
  }
  return kTileOp * std::max(static_cast<double>(event_.operands(term).size()) - 1, 1.0);
}

int TermCosts::table_gates(const TableSum::Read& read, Range source) const {
  const std::vector<int>& changes = changes_[read.entries];
  if (read.mask >= 0) return changes.back();
  const auto by = [&](double value) {
    return changes[static_cast<int>(std::clamp(value + read.addend, 0.0, read.size - 1.0))];
  };
  return by(source.high) - by(source.low);
}

double TermCosts::as_gates(int term) const {
  double cycles = 0;
  if (event_.kind(term) == Recipe::Kind::Tables) {
    const TableSum& sum = event_.table_sums[event_.terms[term].index];
    for (std::size_t i = 0; i < sum.reads.size(); ++i)
      cycles += kChoose * table_gates(sum.reads[i], event_.terms[sum.terms[i]].range) + kAddedBit * bits_[term];
    return cycles;
  }
  const WeightedSum& sum = event_.sum(term);
  for (std::size_t i = 0; i < sum.terms.size(); ++i)
    cycles += kAddedBit * bits_[sum.terms[i]] * digits_of(sum.weights[i].value);
  return (is_binary(sum) ? cycles / 2 : cycles) + kTileSlot;
}

double circuit_cycles(const GateProgram& program) {
  double cycles = kTransposedWord * (program.entering_words + program.leaving_words());
  for (const auto [kind, count] : program.runs)
    cycles += kRun + count * (kind == SliceGate::Choose       ? kChoose
                              : kind == SliceGate::CountThree ? kCountThree
                                                              : kCountSeven);
  return cycles;
}

double crossing_cycles(std::size_t values) { return 2 * kTileOp * static_cast<double>(values); }

}  // namespace headrace::slices
