// EventGraph, one event of a design unrolled into scalar arithmetic, and the tile generator's passes over it.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "emulator/expression.hpp"
#include "manager/design_data.hpp"

namespace headrace {

/// How several terms of a sum share one 32-bit integer, for the processor's dot-product instructions.
struct Packing {
  static constexpr int kBits = 32;

  /// The terms in each integer, which is called a pack: kBits, 4 bytes, 2 halves, or 1 if the sum is not packed.
  int lanes = 1;
  /// Packed bytes are unsigned, so each holds its value less this.
  std::int64_t lowest = 0;
  /// Every weight is a multiple of 2^shift.
  int shift = 0;
  /// How many packs may be added up in 16 bits before those could overflow.
  int run = 0;
};

/// How a sum whose worst case needs doubles is run in digits. The runtime's SplitProduct explains the fields.
struct Splitting {
  int digit_bits = 0;
  int run = 0;
  int low_weight_bits = 0;
  int shift = 0;
  /// Present if the sum's only reader rounds it, and what is left without these bits and the shift's fits 32 bits.
  std::optional<int> dropped_bits = {};
};

/// A recipe says how a set of terms is computed, as an opcode with its types does. It is usually one op of one node, on
/// whichever lane and tick.
struct Recipe {
  enum class Kind { Constant, Input, Parameter, Op, Lookup, Sum, Listed, Decision, Tables, Convert, Pack };

  Kind kind = Kind::Op;
  /// `op.result` is the terms' type whatever the kind.
  ScalarOp op = {};
  /// Where the host's values come from: an Input's port, or the parameter that a Parameter or a Lookup reads.
  std::optional<int> source = {};
  /// The table of a Lookup.
  const MemoryInfo* memory = nullptr;
  /// How far a Pack shifts its second operand.
  int pack_shift = 0;
  /// Whether a float Sum is made of fused multiply-adds.
  bool is_fused = false;

  // plan_packing() and assign_carriers() set these.
  Carrier carrier = Carrier::I32;
  OperandRanges operand_ranges = {};
  Packing packing = {};
  std::optional<Splitting> splitting = {};

  /// The carrier in which a Sum, a Listed sum, a Decision or Tables read their terms.
  Carrier term_carrier() const {
    return kind != Kind::Sum ? carrier_for(op.operands[0]) : splitting ? Carrier::I32 : carrier;
  }
  /// What a Lookup finds in a constant table.
  Bits entry(Bits address, Bits lane) const;
  /// How many low bits of its operand can be cut off first without changing a fixed-point Cast; zero for all else.
  int ignored_bits() const;
};

/// Fills the operands that an op does not have.
constexpr int kNoTerm = -1;

/// A term is one scalar value of an event (an SSA value), known by its position in EventGraph::terms.
struct Term {
  int recipe = 0;
  /// The earlier terms that it is computed from.
  std::array<int, 3> operands{kNoTerm, kNoTerm, kNoTerm};
  /// Tells the terms of one recipe apart: the position of a constant, a host value, a sum, a tree or tables, or else
  /// the tick.
  int index = 0;
  /// Its value when the inputs are zero, as those of padding are, if a split sum could use that; else zero.
  int resting = 0;
  Range range = {0, 0};
};

/// A factor that is the same for all events: `value`, times a Parameter term if there is one. For floats `value`
/// is a bit pattern, and is not used beside a parameter.
struct Weight {
  std::int64_t value = 0;
  std::optional<int> parameter = {};

  auto operator<=>(const Weight&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// start + terms[0] * weights[0] + terms[1] * weights[1] + ..., from the left.
struct WeightedSum {
  Weight start;
  std::vector<int> terms;
  std::vector<Weight> weights;
  /// In fixed point, no partial sum is larger in size than this.
  double bound = 0;

  bool has_parameters() const;
  /// Whether a fixed-point sum could be a Listed one. No term with a weight, and no weight, is larger than the bound.
  bool is_listable() const { return bound < 0x1p31 && !has_parameters(); }
};

/// A 32-bit sum as runtime/listed_sums.hpp runs it.
struct ListedSum {
  int start = 0;
  /// The two factors of each product, and then a term for each weight.
  std::vector<int> terms = {};
  std::vector<int> weights = {};
};

/// A tree as runtime/decisions.hpp runs it. A Decision term's value is the mark of the leaf that is reached.
struct DecisionTree {
  struct Split {
    Bits threshold;
    int left_mark;
    int right_mark;
  };

  /// What each split compares.
  std::vector<int> terms;
  std::vector<Split> splits;
};

/// Entries of constant tables, added up as runtime/lookups.hpp does it. A float is alone, and is its bit pattern.
struct TableSum {
  /// The entry at ((term + addend) >> shift) & mask, which is known to be less than `size`.
  struct Read {
    int addend = 0;
    int shift = 0;
    int mask = -1;
    int size = 0;
    /// A position in EventGraph::entries.
    int entries = 0;
  };

  int start = 0;
  std::vector<int> terms;
  std::vector<Read> reads;
};

/// One event of a whole design as straight-line arithmetic. Counters, enables, memories, delays and streams have
/// all been played out, so nothing is left of how the design is folded.
struct EventGraph {
  std::vector<Recipe> recipes;
  std::vector<Term> terms;
  std::vector<Bits> constants;
  std::vector<WeightedSum> sums;
  std::vector<ListedSum> listed_sums;
  std::vector<DecisionTree> trees;
  std::vector<TableSum> table_sums;
  std::vector<std::vector<int>> entries;
  /// The memories that passes have made.
  std::vector<std::shared_ptr<MemoryInfo>> memories;
  /// The terms that are each host port's values, in order.
  std::vector<std::vector<int>> inputs;
  std::vector<std::vector<int>> outputs;

  int size() const { return static_cast<int>(terms.size()); }
  const Recipe& recipe(int term) const { return recipes[terms[term].recipe]; }
  Recipe::Kind kind(int term) const { return recipe(term).kind; }
  bool is_constant(int term) const { return terms[term].recipe == 0; }
  Bits constant(int term) const { return constants[terms[term].index]; }
  bool is_op(int term, Op op) const { return kind(term) == Recipe::Kind::Op && recipe(term).op.op == op; }
  std::span<const int> operands(int term) const;
  /// The operands of a Listed sum, a Decision or Tables, which a pass may replace; none for other terms.
  std::span<int> listed_operands(const Term& term);
  /// How far a Cast shifts up, if that is all that it does.
  std::optional<int> lossless_shift(int term) const;
  /// A Constant, Op, Lookup in a constant table, or fixed-point sum or Tables, from the values of earlier terms. Else
  /// zero.
  Bits value(int term, std::span<const Bits> values) const;
  /// How often live terms and outputs read each term.
  std::vector<int> use_counts() const;
  /// By recipe, the live fixed-point Sums.
  std::map<int, std::vector<int>> integer_sums(const std::vector<int>& uses) const;
  /// Those of them that are not packed.
  std::map<int, std::vector<int>> plain_integer_sums(const std::vector<int>& uses) const;
  const WeightedSum& sum(int term) const { return sums[terms[term].index]; }
  /// Whether the sum's term at that position is a product that a Listed sum can compute in place.
  bool is_own_product(const WeightedSum& sum, std::size_t position, const std::vector<int>& uses) const;
};

/// The same Cast, for a 32-bit operand that has lost some of its ignored bits.
ScalarOp on_shorter_operand(ScalarOp cast, int lost_bits);

/// The design's event graph; nothing if data steers the design, if it keeps state or prints, or if an event is too
/// large to spell out.
std::optional<EventGraph> unroll_event(const DesignData& design);

/// Replaces chains of products with constants or parameters by Sum terms.
void find_sums(EventGraph& event);

/// Replaces choices among constants, made by comparing values with constants, by Decision terms.
void find_trees(EventGraph& event);

/// Takes masked bits from the earliest term that has them.
void shorten_fields(EventGraph& event);

/// Replaces shifts by several amounts that lead to the same step by products.
void merge_shifts(EventGraph& event);

/// Splits products with constants that need more than 32 bits only until they are rounded.
void narrow_products(EventGraph& event);

/// Replaces lookups in constant tables of 32-bit entries, and sums of them, by Tables terms.
void fold_tables(EventGraph& event);

/// Rewrites the sums of binary layers to read their terms as bits.
void pack_bits(EventGraph& event);

/// Lets the sums of each recipe take two or four terms in one multiplication, where their ranges make that exact and
/// enough sums share the packed terms to repay the packing.
void plan_packing(EventGraph& event, const std::vector<int>& uses);

/// Replaces dot products of varying values, and Sums whose weights are mostly zero, by Listed terms.
void list_sums(EventGraph& event, const std::vector<int>& uses);

/// Drops dead terms, gives each recipe the narrowest exact carrier, and converts what sums and outputs read.
void assign_carriers(EventGraph& event, const std::vector<Port>& outputs);

}  // namespace headrace
