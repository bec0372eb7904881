// The pass that keeps a rounded product with a constant, such as a leaky ReLU's, in 32-bit lanes. With x = high * 2^p +
// low, the product without its p lowest bits is high * c + (low * c >> p).
#include "emulator/tiles/term_rewriter.hpp"

namespace headrace {
namespace {

/// The largest factors that the casts of one recipe round the products of.
struct Factors {
  double varying = 0;
  double constant = 0;
  double product = 0;
};

/// If the term rounds a product of a constant, the other factor and that constant.
std::optional<std::array<int, 2>> rounded_product(const EventGraph& event, const Term& term) {
  if (event.recipes[term.recipe].ignored_bits() <= 0 || !event.is_op(term.operands[0], Op::Multiply))
    return std::nullopt;
  const auto [a, b, unused] = event.terms[term.operands[0]].operands;
  if (event.is_constant(a) == event.is_constant(b)) return std::nullopt;
  return event.is_constant(b) ? std::array{a, b} : std::array{b, a};
}

/// The p above, if the product needs one and both parts then fit.
std::optional<int> place_to_cut(const Recipe& cast, const Factors& factors) {
  if (factors.product < 0x1p31 || factors.varying >= 0x1p31) return std::nullopt;
  const int place = std::min(cast.ignored_bits(), 30 - std::ilogb(factors.constant));
  const double largest = (std::ldexp(factors.varying, -place) + 2) * factors.constant;
  return place > 0 && place < 31 && largest < 0x1.8p30 ? std::optional(place) : std::nullopt;
}

}  // namespace

void narrow_products(EventGraph& event) {
  const std::vector<int> uses = event.use_counts();
  std::map<int, Factors> by_cast;
  std::vector<bool> is_candidate(event.size());
  const auto size_of = [&](int term) { return event.terms[term].range.magnitude(); };
  for (int term = 0; term < event.size(); ++term) {
    const auto factors = uses[term] > 0 ? rounded_product(event, event.terms[term]) : std::nullopt;
    if (!factors || uses[event.terms[term].operands[0]] > 1) continue;
    is_candidate[term] = true;
    Factors& most = by_cast[event.terms[term].recipe];
    most = {std::max(most.varying, size_of((*factors)[0])), std::max(most.constant, size_of((*factors)[1])),
            std::max(most.product, size_of(event.terms[term].operands[0]))};
  }
  std::map<int, int> places;
  for (const auto& [recipe, factors] : by_cast) {
    if (const std::optional<int> place = place_to_cut(event.recipes[recipe], factors)) places[recipe] = *place;
  }
  if (places.empty()) return;

  TermRewriter rewriter(event);
  rewriter.run([&](int old, const Term& term) {
    if (!is_candidate[old] || !places.contains(term.recipe)) return rewriter.add(term);
    const int place = places[term.recipe];
    const auto [x, constant] = rounded_product(event, term).value();
    const Type word = Type::integer(32);
    const auto apply = [&](Op op, int a, int b) {
      return rewriter.apply({op, word, {word, word}}, term.recipe, {a, b}, term.index);
    };
    const auto shifted = [&](int a) {
      return rewriter.apply({Op::Cast, word, {Type::fixed(32, 32 - place)}}, term.recipe, {a}, term.index);
    };
    const int low = apply(Op::And, x, rewriter.constant((Bits{1} << place) - 1));
    const int carried = shifted(apply(Op::Multiply, low, constant));
    const int shorter = apply(Op::Add, apply(Op::Multiply, shifted(x), constant), carried);
    // Its range is known better than its parts can tell.
    event.terms[shorter].range = without_low_bits(event.terms[term.operands[0]].range, place);
    return rewriter.apply(on_shorter_operand(event.recipes[term.recipe].op, place), term.recipe, {shorter}, term.index);
  });
}

}  // namespace headrace
