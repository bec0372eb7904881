// The pass that takes a masked field of bits straight from where it was made, past the shifts, wraps and sign
// extensions that only moved it (demanded-bits analysis). The address of a table after a quantiser is such a field. It
// also turns the sign extensions that remain into subtractions.
#include <bit>

#include "emulator/tiles/term_rewriter.hpp"

namespace headrace {
namespace {

/// A new shift takes the place of the ops that are passed, so fewer gain little.
constexpr int kFewestPassedOps = 3;
constexpr int kMostPassedOps = 12;
constexpr int kWidestField = 62;

/// The bits of a term that a mask names.
struct Field {
  int term;
  Bits mask;
  /// How far the term is shifted down to give the field that was asked for.
  int shift = 0;
};

/// (x & low) | (x & sign ? -sign : 0), as a quantiser wraps a signed value. That is (x & low) - (x & sign).
struct SignExtension {
  /// The term x & sign.
  int sign_term;
  /// The bits that are x's own.
  Bits kept;
};

/// What a chain of ops with constants makes of `start`, where the chain's first term is `first`.
Bits chain_value(const EventGraph& event, int term, int first, Bits start) {
  if (term == first) return start;
  if (term == kNoTerm || event.is_constant(term)) return term == kNoTerm ? 0 : event.constant(term);
  const auto [a, b, c] = event.terms[term].operands;
  const auto value = [&](int operand) { return chain_value(event, operand, first, start); };
  return evaluate(event.recipe(term).op, value(a), value(b), value(c));
}

std::optional<SignExtension> sign_extension(const EventGraph& event, int term) {
  if (!event.is_op(term, Op::Or)) return std::nullopt;
  const auto [low, high, unused] = event.terms[term].operands;
  const auto mask_of = [&](int masked) {
    const int mask = event.terms[masked].operands[1];
    return event.is_op(masked, Op::And) && event.is_constant(mask) ? event.constant(mask) : 0;
  };
  int sign_term = high;
  for (int passed = 0; mask_of(sign_term) == 0; ++passed) {
    const std::span<const int> operands = event.operands(sign_term);
    const auto is_varying = [&](int operand) { return !event.is_constant(operand); };
    if (passed == kMostPassedOps || event.kind(sign_term) != Recipe::Kind::Op ||
        std::ranges::count_if(operands, is_varying) != 1)
      return std::nullopt;
    sign_term = *std::ranges::find_if(operands, is_varying);
  }
  const Bits sign = mask_of(sign_term);
  const Bits low_bits = mask_of(low);
  const bool has_own_low_bits =
      event.is_constant(low) ? event.constant(low) == 0
                             : low_bits > 0 && event.terms[low].operands[0] == event.terms[sign_term].operands[0];
  if (!has_own_low_bits || sign <= low_bits || sign >> kWidestField != 0 || (sign & (sign - 1)) != 0 ||
      chain_value(event, high, sign_term, 0) != 0 || chain_value(event, high, sign_term, sign) != -sign)
    return std::nullopt;
  return SignExtension{sign_term, low_bits | sign};
}

class FieldFinder {
 public:
  explicit FieldFinder(const EventGraph& event) : event_(event) {}

  /// For an And with a constant: where its bits come from, if that is far enough back.
  std::optional<Field> source(int term) const {
    const auto [value, mask, unused] = event_.terms[term].operands;
    if (!event_.is_op(term, Op::And) || !event_.is_constant(mask) || !is_short(event_.constant(mask)))
      return std::nullopt;
    std::optional<Field> found;
    std::optional<Field> field = Field{value, event_.constant(mask)};
    for (int passed = 1; passed <= kMostPassedOps && (field = one_op_back(*field)); ++passed) {
      if (passed >= kFewestPassedOps && field->shift >= 0 && event_.terms[field->term].range.magnitude() < 0x1p62)
        found = field;
    }
    return found;
  }

 private:
  static bool is_short(Bits mask) { return mask > 0 && mask >> kWidestField == 0; }

  /// The same bits in the operand of a shift or a cast.
  std::optional<Field> before_shift(const Field& field) const {
    const ScalarOp& op = event_.recipe(field.term).op;
    const auto [a, b, unused] = event_.terms[field.term].operands;
    if (event_.kind(field.term) != Recipe::Kind::Op || op.result.is_float() || op.operands[0].is_float())
      return std::nullopt;
    const bool is_within_result = field.mask >> std::min(op.result.width(), kWidestField) == 0;
    Bits shift = 0;
    if (op.op == Op::ShiftRight && event_.is_constant(b)) {
      shift = event_.constant(b);
    } else if (op.op == Op::Cast && op.rounding == Rounding::Truncate && op.overflow == Overflow::Wrap &&
               is_within_result) {
      shift = op.operands[0].fraction_bits() - op.result.fraction_bits();
    } else if (op.op != Op::Reinterpret || !is_within_result) {
      return std::nullopt;
    }
    if (shift > kWidestField || shift < -kWidestField) return std::nullopt;
    // The zeros that a shift up brings in are in no operand.
    const Bits mask = shift >= 0 ? field.mask << shift : field.mask >> -shift;
    if (mask >> kWidestField != 0) return std::nullopt;
    return Field{a, mask, field.shift + static_cast<int>(shift)};
  }

  bool is_zero(const Field& field, int depth = 0) const {
    if (event_.is_constant(field.term)) return (event_.constant(field.term) & field.mask) == 0;
    if (depth == kMostPassedOps) return false;
    const auto [a, b, c] = event_.terms[field.term].operands;
    if (event_.is_op(field.term, Op::Select))
      return event_.is_constant(b) && is_zero({b, field.mask}) && is_zero({c, field.mask}, depth + 1);
    const std::optional<Field> earlier = before_shift(field);
    return earlier && is_zero(*earlier, depth + 1);
  }

  std::optional<Field> one_op_back(const Field& field) const {
    const auto [a, b, unused] = event_.terms[field.term].operands;
    const bool is_passed_on = event_.is_op(field.term, Op::And)
                                  ? event_.is_constant(b) && (~event_.constant(b) & field.mask) == 0
                                  : event_.is_op(field.term, Op::Or) && is_zero({b, field.mask});
    if (is_passed_on) return Field{a, field.mask, field.shift};
    if (const auto extension = sign_extension(event_, field.term); extension && (field.mask & ~extension->kept) == 0)
      return Field{event_.terms[extension->sign_term].operands[0], field.mask, field.shift};
    const std::optional<Field> earlier = before_shift(field);
    const auto count = [](Bits mask) { return std::popcount(static_cast<std::uint64_t>(mask)); };
    return earlier && count(earlier->mask) == count(field.mask) ? earlier : std::nullopt;
  }

  const EventGraph& event_;
};

}  // namespace

void shorten_fields(EventGraph& event) {
  std::map<int, Field> sources;
  std::map<int, int> sign_terms;
  const FieldFinder finder(event);
  for (int term = 0; term < event.size(); ++term) {
    if (const std::optional<Field> source = finder.source(term)) sources.emplace(term, *source);
    if (const std::optional<SignExtension> extension = sign_extension(event, term))
      sign_terms.emplace(term, extension->sign_term);
  }
  if (sources.empty() && sign_terms.empty()) return;
  TermRewriter rewriter(event);
  rewriter.run([&](int old, Term term) {
    const Type wide = Type::integer(64);
    if (const auto found = sign_terms.find(old); found != sign_terms.end()) {
      return rewriter.apply({Op::Subtract, wide, {wide, wide}}, term.recipe,
                            {term.operands[0], rewriter.new_position(found->second)}, term.index);
    }
    if (const auto found = sources.find(old); found != sources.end()) {
      const int shift = rewriter.constant(found->second.shift);
      term.operands[0] = rewriter.apply({Op::ShiftRight, wide, {wide, Type::uinteger(6)}}, term.recipe,
                                        {rewriter.new_position(found->second.term), shift}, term.index);
    }
    return rewriter.add(term);
  });
}

}  // namespace headrace
