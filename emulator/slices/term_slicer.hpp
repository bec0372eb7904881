// TermSlicer, which turns an event's terms into gates. Sums become adders, and the fields of wide values wires. Any
// other op becomes the table that its own definition fills.
#pragma once

#include "emulator/slices/coded.hpp"
#include "emulator/tiles/event_graph.hpp"

namespace headrace::slices {

/// The most bits that cross between a tile and the gates in one word, which is then a positive 32-bit integer.
constexpr int kWordBits = 31;
/// The most bits of a table's address.
constexpr int kWidestAddress = 14;

/// Whether the term is in fixed point, and small enough that no arithmetic on its code overflows.
bool can_be_coded(const EventGraph& event, int term);

class TermSlicer {
 public:
  TermSlicer(const EventGraph& event, Circuit& circuit) : event_(event), circuit_(circuit), scratch_(event.size()) {}

  /// Makes gates for the term, or returns false if it does not suit them. Operands that are not sliced will enter.
  bool slice(int term);
  /// A term that is not sliced enters the circuit, with the inputs as its wires. It must be one that can be coded.
  const Coded& coded(int term);
  const std::vector<int>& entering() const { return entering_; }

 private:
  bool slice_op(int term);
  bool slice_tables(int term);
  Coded read_table(const TableSum::Read& read, const Coded& source);
  /// The term as a sum of its operands with constant weights, if it is one.
  std::optional<WeightedSum> as_sum(int term) const;
  void add_up(int term, const WeightedSum& sum);
  /// False unless the term is a shift down, a mask of low bits, a Reinterpret, or a Cast that only rounds and wraps.
  bool take_field(int term);
  /// False if an operand does not follow from these wires alone, or if too much has been tabulated already.
  bool tabulate(int term, const std::vector<int>& operands, const std::vector<Wire>& address);
  std::optional<std::vector<std::int64_t>> values_by(const std::vector<Wire>& address, int term);

  const EventGraph& event_;
  Circuit& circuit_;
  /// A table gets its gates only when they are asked for, so a chain of ops on one value becomes a single table.
  std::map<int, Tabulated> tables_;
  std::map<int, Coded> codes_;
  std::vector<int> entering_;
  /// The operands' values for EventGraph::value().
  std::vector<Bits> scratch_;
  std::size_t tabulated_ = 0;
};

}  // namespace headrace::slices
