// A sum adds the codes that have one factor before it multiplies them, and shares the total of all its codes.
#include "emulator/slices/coded.hpp"

#include <numeric>

#include "manager/gates/shift_add.hpp"

namespace headrace::slices {
namespace {

/// Fewer codes than this do not repay adders of their own.
constexpr std::size_t kFewestGroupedCodes = 12;
/// The total of all the codes is shared by the sums of a layer, which are taken to be at least this many.
constexpr std::size_t kSumsOfALayer = 8;
constexpr std::int64_t kHighestTotalledCode = 15;

using Codes = std::vector<const Coded*>;

/// The low bits of a sum of codes, each times a factor.
class Columns {
 public:
  Columns(Circuit& circuit, int width, std::int64_t start)
      : circuit_(circuit), columns_(width), constant_(static_cast<std::uint64_t>(start)) {}

  void add(const std::vector<Wire>& code, std::int64_t factor) {
    for (const auto& [exponent, is_negative] : signed_digits(factor)) {
      for (std::size_t bit = 0, place = exponent; bit < code.size() && place < columns_.size(); ++bit, ++place) {
        // Minus a bit is its inverse less one.
        const Wire wire = is_negative ? circuit_.invert(code[bit]) : code[bit];
        if (is_negative) constant_ -= std::uint64_t{1} << place;
        if (wire == kHigh) {
          constant_ += std::uint64_t{1} << place;
        } else {
          columns_[place].push_back(wire);
        }
      }
    }
  }

  std::vector<Wire> total() {
    for (std::size_t place = 0; place < columns_.size(); ++place)
      columns_[place].push_back((constant_ >> place & 1) != 0 ? kHigh : kLow);
    return circuit_.add(std::move(columns_));
  }

 private:
  Circuit& circuit_;
  std::vector<std::vector<Wire>> columns_;
  std::uint64_t constant_;
};

std::vector<Wire> total_of(Circuit& circuit, const Codes& codes) {
  std::int64_t top = 0;
  for (const Coded* code : codes) top += code->top;
  Columns columns(circuit, width_of(top), 0);
  for (const Coded* code : codes) columns.add(code->wires, 1);
  return columns.total();
}

/// The factor that is worth taking off every other, so that its codes drop out. In a binary layer they are half.
std::int64_t commonest_factor(const std::map<std::int64_t, Codes>& by_factor, const Codes& all) {
  if (all.empty() || std::ranges::any_of(all, [](const Coded* code) { return code->top > kHighestTotalledCode; }))
    return 0;
  const auto most = std::ranges::max_element(by_factor, {}, [](const auto& group) { return group.second.size(); });
  const std::size_t unweighted = by_factor.contains(0) ? by_factor.at(0).size() : 0;
  return most->second.size() > unweighted + all.size() / kSumsOfALayer + kFewestGroupedCodes ? most->first : 0;
}

}  // namespace

Coded from_table(Circuit& circuit, const Tabulated& table) {
  std::vector<std::int64_t> reached = table.values;
  std::erase(reached, Tabulated::kUnreached);
  if (reached.empty()) return {};
  const auto [lowest, highest] = std::ranges::minmax(reached);
  std::int64_t step = 0;
  for (const std::int64_t value : reached) step = std::gcd(step, value - lowest);
  if (step == 0) return {.offset = lowest};
  Coded coded{lowest, step, (highest - lowest) / step};
  std::vector<Truth> bits(table.values.size());
  for (int bit = 0; bit < width_of(coded.top); ++bit) {
    std::ranges::transform(table.values, bits.begin(), [&](std::int64_t value) {
      if (value == Tabulated::kUnreached) return Truth::Either;
      return ((value - coded.offset) / step >> bit & 1) != 0 ? Truth::Set : Truth::Clear;
    });
    coded.wires.push_back(circuit.look_up(table.address, bits));
  }
  return coded;
}

Coded weighted_sum(Circuit& circuit, std::int64_t start, const std::vector<Weighted>& terms, Range range) {
  std::map<std::int64_t, Codes> by_factor;
  Codes all;
  std::int64_t step = 0;
  std::int64_t fall = 0;
  std::int64_t rise = 0;
  for (const auto& [value, weight] : terms) {
    start += weight * value->offset;
    if (value->top == 0) continue;
    const std::int64_t factor = weight * value->step;
    by_factor[factor].push_back(all.emplace_back(value));
    step = std::gcd(step, factor);
    (factor < 0 ? fall : rise) += factor * value->top;
  }
  if (step == 0) return {.offset = start};
  const std::int64_t low = std::max<std::int64_t>(start + fall, std::llrint(range.low));
  const std::int64_t high = std::min<std::int64_t>(start + rise, std::llrint(range.high));
  const std::int64_t offset = low + ((start - low) % step + step) % step;
  const std::int64_t top = std::max<std::int64_t>(high - offset, 0) / step;

  Columns columns(circuit, width_of(top), (start - offset) / step);
  const std::int64_t common = commonest_factor(by_factor, all);
  if (common != 0) columns.add(total_of(circuit, all), common / step);
  for (const auto& [factor, codes] : by_factor) {
    const std::int64_t own = (factor - common) / step;
    if (own == 0) continue;
    if (codes.size() >= kFewestGroupedCodes) {
      columns.add(total_of(circuit, codes), own);
    } else {
      for (const Coded* code : codes) columns.add(code->wires, own);
    }
  }
  return {offset, step, top, columns.total()};
}

std::vector<Wire> bits_of(Circuit& circuit, const Coded& value, std::int64_t addend, int first, int count) {
  Columns columns(circuit, first + count, value.offset + addend);
  columns.add(value.wires, value.step);
  const std::vector<Wire> all = columns.total();
  return {all.begin() + first, all.end()};
}

}  // namespace headrace::slices
