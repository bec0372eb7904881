// Chooses the widest digits whose sums cannot overflow, and works out each term's value for inputs of zero.
#include "emulator/tiles/splitting.hpp"

#include <bit>
#include <map>
#include <set>

#include "emulator/runtime/split_sums.hpp"

namespace headrace {
namespace {

/// The runtime adds less than 2^30 to the difference of two values, in 32 bits.
constexpr double kLargestValue = 0x1p29;
/// Totals that lack their higher digits can be several times the whole, and must still fit a double.
constexpr double kLargestSplitSum = 0x1p50;
constexpr int kWidestDigit = 16;
/// Shorter runs allow wider digits, but beyond this they cost more than they gain.
constexpr int kAmpleDigit = 14;
/// With narrower digits than this, it is cheaper to split the weights too.
constexpr int kNarrowestDigit = 12;
constexpr int kShortestRun = 32;
/// With fewer columns, taking digits costs more than it saves. With fewer terms, adding up the passes does.
constexpr std::size_t kFewestColumns = 4;
constexpr std::size_t kFewestTermsForEachDigit = 3;

/// A weight's low and high digits. With no low bits, the first is all of it.
std::array<std::int64_t, 2> weight_digits(std::int64_t weight, const Splitting& splitting) {
  const std::int64_t stored = weight >> splitting.shift;
  const int bits = splitting.low_weight_bits;
  if (bits == 0) return {stored, 0};
  const std::int64_t high = (stored + (std::int64_t{1} << (bits - 1))) >> bits;
  return {stored - high * (std::int64_t{1} << bits), high};
}

/// The widest digits of values for which no run of the sums overflows, or 0 if a digit of a weight is too wide.
int widest_digits(const std::vector<const WeightedSum*>& sums, const Splitting& splitting) {
  std::int64_t most = 0;
  for (const WeightedSum* sum : sums) {
    std::array<std::int64_t, 2> sizes{};
    for (int i = 0, in_run = 0; i < std::ssize(sum->weights); ++i, ++in_run) {
      if (in_run == 2 * splitting.run) sizes = {}, in_run = 0;
      const auto [low, high] = weight_digits(sum->weights[i].value, splitting);
      if (std::max(std::abs(low), std::abs(high)) > INT16_MAX) return 0;
      sizes = {sizes[0] + std::abs(low), sizes[1] + std::abs(high)};
      // What the low digits carry joins the high digits' sum.
      most = std::max({most, sizes[0], sizes[1] + (sizes[0] >> splitting.low_weight_bits)});
    }
  }
  // The dropped bits of a starting value weigh no more than two digits do.
  most += 4;
  return std::min(kWidestDigit, 32 - static_cast<int>(std::bit_width(static_cast<std::uint64_t>(most))));
}

std::optional<Splitting> choose_splitting(const EventGraph& event, const std::vector<int>& family) {
  std::vector<const WeightedSum*> sums(family.size());
  std::ranges::transform(family, sums.begin(), [&](int term) { return &event.sum(term); });
  std::uint64_t weight_bits = 0;
  std::uint64_t weight_sizes = 0;
  double bound = 0;
  double largest_value = 0;
  std::size_t products = 0;
  const auto by_terms = [](const WeightedSum* a, const WeightedSum* b) { return a->terms < b->terms; };
  std::set<const WeightedSum*, decltype(by_terms)> rows(by_terms);
  for (const WeightedSum* sum : sums) {
    if (sum->start.parameter) return std::nullopt;
    for (const Weight& weight : sum->weights) {
      if (weight.parameter) return std::nullopt;
      weight_bits |= static_cast<std::uint64_t>(weight.value);
      weight_sizes |= static_cast<std::uint64_t>(std::abs(weight.value));
    }
    bound = std::max(bound, sum->bound);
    products += sum->terms.size();
    if (!rows.insert(sum).second) continue;
    for (const int term : sum->terms) largest_value = std::max(largest_value, event.terms[term].range.magnitude());
  }
  // Below 2^24 floats are exact, and as fast.
  if (bound < 0x1p24 || bound >= kLargestSplitSum || largest_value > kLargestValue || weight_bits == 0 ||
      sums.size() < kFewestColumns * rows.size())
    return std::nullopt;

  const int shift = std::countr_zero(weight_bits);
  for (const int low_bits : {0, (static_cast<int>(std::bit_width(weight_sizes >> shift)) + 2) / 2}) {
    if (products < kFewestTermsForEachDigit * (low_bits > 0 ? 2 : 1) * sums.size()) break;
    Splitting best;
    for (int run = runtime::kLongestSplitRun; run >= kShortestRun && best.digit_bits < kAmpleDigit; run /= 2) {
      Splitting tried{0, run, low_bits, shift};
      tried.digit_bits = widest_digits(sums, tried);
      if (tried.digit_bits > best.digit_bits) best = tried;
    }
    if (best.digit_bits >= kNarrowestDigit) return best;
  }
  return std::nullopt;
}

/// What depends on the host's values or on a float sum comes out wrong, which costs only speed.
void find_resting_values(EventGraph& event, const std::vector<int>& uses) {
  std::vector<Bits> values(event.size());
  for (int term = 0; term < event.size(); ++term) {
    if (uses[term] == 0) continue;
    values[term] = event.value(term, values);
    const Range range = event.terms[term].range;
    if (event.is_constant(term) || event.recipe(term).op.result.is_float() || range.magnitude() >= 0x1p62) continue;
    values[term] = std::clamp<Bits>(values[term], std::llrint(range.low), std::llrint(range.high));
    if (range.magnitude() <= kLargestValue) event.terms[term].resting = static_cast<int>(values[term]);
  }
}

/// Lets the sums drop the bits that their readers round off, if the rest then fits 32 bits. `readers` has the last
/// reader of each term.
void drop_ignored_bits(EventGraph& event, const std::vector<int>& family, const std::vector<int>& uses,
                       const std::vector<int>& readers) {
  const int recipe = event.terms[family[0]].recipe;
  Splitting splitting = event.recipes[recipe].splitting.value();
  int bits = splitting.shift + splitting.digit_bits;
  double largest = 0;
  for (const int sum : family) {
    const Term& term = event.terms[sum];
    if (uses[sum] > 1 || readers[sum] == kNoTerm || std::ssize(event.sums[term.index].terms) > 2L * splitting.run)
      return;
    bits = std::min(bits, event.recipe(readers[sum]).ignored_bits());
    largest = std::max(largest, term.range.magnitude());
  }
  if (bits == 0 || bits < splitting.shift || std::ldexp(largest, -bits) >= 0x1p31) return;
  splitting.dropped_bits = bits - splitting.shift;
  event.recipes[recipe].splitting = splitting;
  std::map<int, int> shorter_casts;
  for (const int sum : family) {
    Range& range = event.terms[sum].range;
    range = without_low_bits(range, bits);
    int& cast = event.terms[readers[sum]].recipe;
    const auto [entry, is_new] = shorter_casts.try_emplace(cast, event.recipes.size());
    if (is_new) event.recipes.push_back({.op = on_shorter_operand(event.recipes[cast].op, bits)});
    cast = entry->second;
  }
}

}  // namespace

void plan_splitting(EventGraph& event, const std::vector<int>& uses) {
  std::vector<int> readers(event.size(), kNoTerm);
  for (int term = 0; term < event.size(); ++term) {
    if (uses[term] == 0) continue;
    for (const int operand : event.operands(term)) readers[operand] = term;
  }
  std::map<int, std::vector<int>> families = event.plain_integer_sums(uses);
  std::erase_if(families, [&](const auto& family) {
    return !(event.recipes[family.first].splitting = choose_splitting(event, family.second));
  });
  if (!families.empty()) find_resting_values(event, uses);
  for (const auto& [recipe, family] : families) drop_ignored_bits(event, family, uses, readers);
}

int likeliest_centre(Range range, const Splitting& splitting) {
  // With few steps, the rows of a convolution are likely to agree, and so to stay one product.
  constexpr int kSteps = 4;
  const int half = 1 << (splitting.digit_bits - 1);
  if (range.low >= 0 || range.high < half) return 0;
  const double lean = std::max((range.high + range.low) / (range.high - range.low), 0.0);
  return static_cast<int>(lean * kSteps) * (half / kSteps);
}

std::vector<int> split_weights(const std::vector<const WeightedSum*>& columns, const Splitting& splitting) {
  constexpr std::size_t kPanel = runtime::kSplitPanel;
  const std::size_t digits = splitting.low_weight_bits > 0 ? 2 : 1;
  const std::size_t width = kPanel / digits;
  const std::size_t packs = (columns[0]->terms.size() + 1) / 2;
  std::vector<int> words((columns.size() + width - 1) / width * packs * kPanel);
  for (std::size_t column = 0; column < columns.size(); ++column) {
    for (std::size_t term = 0; term < columns[column]->terms.size(); ++term) {
      const std::array own = weight_digits(columns[column]->weights[term].value, splitting);
      for (std::size_t digit = 0; digit < digits; ++digit) {
        words[(column / width * packs + term / 2) * kPanel + digit * width + column % width] |=
            static_cast<int>(std::uint32_t{static_cast<std::uint16_t>(own[digit])} << term % 2 * 16);
      }
    }
  }
  return words;
}

}  // namespace headrace
