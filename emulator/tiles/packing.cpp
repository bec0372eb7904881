// Chooses between packed bytes, packed halves and no packing from the ranges of the terms and the weights.
#include "emulator/tiles/packing.hpp"

#include <bit>
#include <set>

namespace headrace {
namespace {

constexpr double kLargestHalf = 32767;
/// Emptying the 16-bit sums costs more than a term does, so shorter runs gain nothing over floats.
constexpr int kShortestByteRun = 3;
constexpr std::size_t kFewestUsesOfAPack = 4;

/// What the sums of one recipe have in common.
struct Family {
  std::vector<const WeightedSum*> sums;
  std::optional<Range> terms;
  std::int64_t largest_weight = 0;
  std::uint64_t weight_bits = 0;
  bool is_packable = true;

  void add(const EventGraph& event, const WeightedSum& sum) {
    sums.push_back(&sum);
    is_packable = is_packable && sum.bound < 0x1p31 && !sum.start.parameter;
    for (std::size_t i = 0; i < sum.terms.size() && is_packable; ++i) {
      const Range range = event.terms[sum.terms[i]].range;
      terms = terms.value_or(range).with(range);
      largest_weight = std::max(largest_weight, std::abs(sum.weights[i].value));
      weight_bits |= static_cast<std::uint64_t>(sum.weights[i].value);
      is_packable = !sum.weights[i].parameter;
    }
  }

  bool repays(std::size_t lanes) const {
    std::set<std::array<int, 4>> packs;
    std::size_t uses = 0;
    for (std::size_t index = 0; index < sums.size(); ++index) {
      const std::vector<int>& own = sums[index]->terms;
      uses += (own.size() + lanes - 1) / lanes;
      for (std::size_t first = 0; first < own.size() && (index == 0 || own != sums[index - 1]->terms); first += lanes) {
        std::array<int, 4> pack{};
        std::copy_n(&own[first], std::min(lanes, own.size() - first), pack.begin());
        packs.insert(pack);
      }
    }
    return uses >= kFewestUsesOfAPack * packs.size();
  }

  /// Whether, for bytes of up to `highest`, each 16-bit half of every sum stays in range over each run of packs.
  bool halves_hold(int run, int shift, double highest) const {
    for (const WeightedSum* sum : sums) {
      std::array<std::array<double, 2>, 2> reach{};
      for (std::size_t i = 0; i < sum->weights.size(); ++i) {
        if (i % (4 * static_cast<std::size_t>(run)) == 0) reach = {};
        const std::int64_t weight = sum->weights[i].value >> shift;
        double& side = reach[i / 2 % 2][weight < 0 ? 1 : 0];
        side += static_cast<double>(std::abs(weight)) * highest;
        if (side > kLargestHalf) return false;
      }
    }
    return true;
  }

  Packing choose() const {
    if (!is_packable || !terms || weight_bits == 0) return {};
    const int shift = std::countr_zero(weight_bits);
    if (shift > 30) return {};
    const auto longest = static_cast<int>(
        std::ranges::max(sums, {}, [](const WeightedSum* sum) { return sum->terms.size(); })->terms.size());
    const double lowest = terms->low >= 0 && terms->high <= 255 ? 0 : terms->low;
    if (terms->high - lowest <= 255 && terms->magnitude() < 0x1p31 && largest_weight >> shift <= 127 && repays(4)) {
      for (int runs = 1;; runs += 1 + runs / 4) {
        const int run = (longest + 4 * runs - 1) / (4 * runs);
        if (runs > 1 && run < kShortestByteRun) break;
        if (halves_hold(run, shift, terms->high - lowest)) return {4, static_cast<std::int64_t>(lowest), shift, run};
      }
    }
    const bool fits_halves =
        terms->low >= -kLargestHalf - 1 && terms->high <= kLargestHalf && largest_weight >> shift <= 32767;
    return fits_halves && repays(2) ? Packing{2, 0, largest_weight <= 32767 ? 0 : shift, longest} : Packing();
  }
};

}  // namespace

void plan_packing(EventGraph& event, const std::vector<int>& uses) {
  for (const auto& [recipe, terms] : event.plain_integer_sums(uses)) {
    Family family;
    for (const int term : terms) family.add(event, event.sum(term));
    event.recipes[recipe].packing = family.choose();
  }
}

void pack_sum(WeightedSum& sum, const Packing& packing, const std::function<int(std::span<const int>)>& pack) {
  const std::size_t lanes = packing.lanes;
  const std::size_t bits = 32 / lanes;
  while (sum.terms.size() % lanes != 0) {
    sum.terms.push_back(sum.terms.back());
    sum.weights.emplace_back();
  }
  WeightedSum packed{{}, {}, {}, sum.bound};
  auto start = static_cast<std::uint32_t>(sum.start.value);
  for (std::size_t first = 0; first < sum.terms.size(); first += lanes) {
    std::uint32_t word = 0;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::int64_t weight = sum.weights[first + lane].value;
      start += static_cast<std::uint32_t>(weight) * static_cast<std::uint32_t>(packing.lowest);
      word |= (static_cast<std::uint32_t>(weight >> packing.shift) & ((1U << bits) - 1)) << lane * bits;
    }
    packed.terms.push_back(pack(std::span(sum.terms).subspan(first, lanes)));
    packed.weights.push_back({static_cast<std::int32_t>(word)});
  }
  packed.start.value = static_cast<std::int32_t>(start);
  sum = std::move(packed);
}

}  // namespace headrace
