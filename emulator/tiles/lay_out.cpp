// Turns bundles into a TileProgram: allocates slots and lists the steps.
#include <numeric>
#include <utility>

#include "emulator/runtime/decisions.hpp"
#include "emulator/tiles/arena.hpp"
#include "emulator/tiles/panel_steps.hpp"
#include "emulator/tiles/splitting.hpp"

namespace headrace {
namespace {

constexpr std::size_t kFewestProductsForLoneEvents = 512;

/// For a term that has not been given its place in the scratch memory.
constexpr int kNoSlot = -1;
constexpr int kNoBlock = -1;

class Layout {
 public:
  Layout(const EventGraph& event, Bundles bundles)
      : event_(event),
        is_of_chains_(results_of_chains(event, bundles)),
        bundles_(std::move(bundles.bundles)),
        guarded_(std::move(bundles.guarded)),
        slots_(event.size(), kNoSlot),
        block_of_(event.size(), kNoBlock) {
    program_.expressions = std::move(bundles.expressions);
    for (const FusedExpression& fused : program_.expressions) program_.constants.emplace_back(fused.leaves.size());
    rows_so_far_.resize(program_.expressions.size());
  }

  TileProgram run() {
    find_lifetimes();
    for (const std::vector<int>& input : event_.inputs) program_.input_slots.push_back(place(input));
    for (std::size_t index = 0; index < bundles_.size(); ++index) {
      now_ = static_cast<int>(index);
      Bundle& bundle = bundles_[index];
      if (bundle.chain && (index == 0 || bundles_[index - 1].chain != bundle.chain)) open_chain(*bundle.chain);
      switch (bundle.kind) {
        case BundleKind::Fused: lay_out_fused(bundle); break;
        case BundleKind::Sums: lay_out_sums(bundle); break;
        case BundleKind::ListedSums: lay_out_listed_sums(bundle.terms); break;
        case BundleKind::Decisions: lay_out_decisions(bundle.terms); break;
        case BundleKind::Lookups: lay_out_lookups(bundle.terms); break;
        case BundleKind::Parameters: lay_out_parameters(bundle); break;
      }
      if (bundle.chain && (index + 1 == bundles_.size() || bundles_[index + 1].chain != bundle.chain)) close_chain();
      for (const int block : expiring_[index]) {
        if (blocks_[block].start) arena(blocks_[block].carrier).release(*blocks_[block].start, blocks_[block].count);
      }
    }
    for (const std::vector<int>& output : event_.outputs) program_.outputs.push_back(slot_list(slots_of(output)));
    for (int carrier = 0; carrier < kCarrierCount; ++carrier) program_.arena_slots[carrier] = arenas_[carrier].size();
    weigh_work();
    return std::move(program_);
  }

 private:
  /// The results of one input or bundle, which are freed together.
  struct Block {
    Carrier carrier;
    int count;
    /// The guarded chain that computes it.
    std::optional<int> chain;
    int last_read = 0;
    /// Its first slot. This is absent until the block is placed, and again once its reader has taken its slots over.
    std::optional<int> start = {};
  };

  Arena& arena(Carrier carrier) { return arenas_[static_cast<int>(carrier)]; }

  void find_lifetimes() {
    const auto add_block = [&](const std::vector<int>& terms, std::optional<int> chain) {
      for (const int term : terms) block_of_[term] = static_cast<int>(blocks_.size());
      blocks_.push_back({event_.recipe(terms[0]).carrier, static_cast<int>(terms.size()), chain});
    };
    const auto read = [&](std::span<const int> terms, std::size_t when) {
      for (const int term : terms) {
        if (block_of_[term] != kNoBlock) blocks_[block_of_[term]].last_read = static_cast<int>(when);
      }
    };
    for (const std::vector<int>& input : event_.inputs) add_block(input, std::nullopt);
    for (std::size_t index = 0; index < bundles_.size(); ++index) {
      const Bundle& bundle = bundles_[index];
      add_block(bundle.terms, bundle.chain);
      for (std::size_t i = 0; i < bundle.terms.size(); ++i) {
        read(bundle.kind == BundleKind::Fused ? bundle.leaves[i] : event_.operands(bundle.terms[i]), index);
      }
    }
    for (const std::vector<int>& output : event_.outputs) read(output, bundles_.size());
    expiring_.resize(bundles_.size() + 1);
    for (std::size_t block = 0; block < blocks_.size(); ++block)
      expiring_[blocks_[block].last_read].push_back(static_cast<int>(block));
  }

  /// Gives a block's terms consecutive slots, in this order.
  int place(const std::vector<int>& terms, std::optional<int> start = {}) {
    Block& block = blocks_[block_of_[terms[0]]];
    block.start = start ? *start : arena(block.carrier).allocate(block.count);
    for (std::size_t i = 0; i < terms.size(); ++i) slots_[terms[i]] = *block.start + static_cast<int>(i);
    return *block.start;
  }

  std::vector<int> slots_of(std::span<const int> terms) const {
    std::vector<int> slots(terms.size());
    std::transform(terms.begin(), terms.end(), slots.begin(), [&](int term) { return slots_[term]; });
    return slots;
  }

  int table(const std::vector<int>& values) { return place_once(values, program_.tables, table_offsets_); }

  SlotList slot_list(const std::vector<int>& slots) {
    const int stride = slots.size() > 1 ? slots[1] - slots[0] : 1;
    const bool is_even =
        std::adjacent_find(slots.begin(), slots.end(), [&](int a, int b) { return b - a != stride; }) == slots.end();
    return is_even ? SlotList{slots[0], stride, -1} : SlotList{0, 0, table(slots)};
  }

  /// The slots of a block that this bundle reads for the last time, one for one, and so may overwrite.
  std::optional<int> take_over(const Bundle& bundle, const std::vector<int>& order, std::size_t leaf) {
    const int source = block_of_[bundle.leaves[order[0]][leaf]];
    Block& block = blocks_[source];
    if (block.last_read != now_ || block.count != static_cast<int>(order.size()) ||
        block.carrier != event_.recipe(bundle.terms[0]).carrier) {
      return std::nullopt;
    }
    for (std::size_t i = 0; i < order.size(); ++i) {
      for (const int term : bundle.leaves[order[i]]) {
        if (block_of_[term] == source && slots_[term] != block.start.value() + static_cast<int>(i)) return std::nullopt;
      }
    }
    return std::exchange(block.start, std::nullopt);
  }

  void lay_out_fused(const Bundle& bundle) {
    const int expression = bundle.expression.value();
    const std::vector<FusedExpression::Leaf>& leaves = program_.expressions[expression].leaves;
    const std::size_t lead =
        std::find_if(leaves.begin(), leaves.end(), [](const FusedExpression::Leaf& l) { return !l.is_constant; }) -
        leaves.begin();
    std::vector<int> order(bundle.terms.size());
    std::iota(order.begin(), order.end(), 0);
    if (lead < leaves.size()) {
      std::stable_sort(order.begin(), order.end(),
                       [&](int a, int b) { return slots_[bundle.leaves[a][lead]] < slots_[bundle.leaves[b][lead]]; });
    }
    const int count = static_cast<int>(order.size());
    FusedStep step{expression, count, 0, static_cast<int>(program_.operands.size()), rows_so_far_[expression]};
    rows_so_far_[expression] += count;
    std::vector<int> terms(count);
    for (std::size_t leaf = 0; leaf < leaves.size(); ++leaf) {
      std::transform(order.begin(), order.end(), terms.begin(), [&](int i) { return bundle.leaves[i][leaf]; });
      if (!leaves[leaf].is_constant) {
        program_.operands.push_back(slot_list(slots_of(terms)));
        continue;
      }
      for (const int term : terms) program_.constants[expression][leaf].push_back(event_.constant(term));
    }
    std::transform(order.begin(), order.end(), terms.begin(), [&](int i) { return bundle.terms[i]; });
    const std::optional<int> in_place = lead < leaves.size() ? take_over(bundle, order, lead) : std::nullopt;
    step.first_output_slot = place(terms, in_place);
    step.is_in_sums = in_place && hand_to_sums(step);
    program_.steps.emplace_back(step);
  }

  /// Gives a step that works in place to the split sums just before it, if it reads their totals and nothing else.
  bool hand_to_sums(const FusedStep& step) {
    const FusedExpression& fused = program_.expressions[step.expression];
    const auto is_lookup = [&](const auto& line) { return event_.recipes[line.recipe].kind == Recipe::Kind::Lookup; };
    if (std::ranges::count(fused.leaves, false, &FusedExpression::Leaf::is_constant) != 1 ||
        std::ranges::any_of(fused.lines, is_lookup) ||
        event_.recipes[fused.lines.back().recipe].carrier != Carrier::I32)
      return false;
    std::vector<std::pair<SplitSumsStep*, int>> with_offsets;
    int left = step.count;
    for (auto earlier = program_.steps.rbegin(); left > 0; ++earlier) {
      auto* const sums = earlier == program_.steps.rend() ? nullptr : std::get_if<SplitSumsStep>(&*earlier);
      if (sums == nullptr || sums->carrier != Carrier::I32) return false;
      const runtime::SplitProduct& product = program_.split_products[sums->product];
      left -= product.rows * product.columns;
      if (left < 0 || product.output != step.first_output_slot + left) return false;
      with_offsets.emplace_back(sums, left);
    }
    for (const auto& [sums, offset] : with_offsets) sums->activation = {step.expression, step.first_constant + offset};
    return true;
  }

  void lay_out_listed_sums(const std::vector<int>& terms) {
    std::vector<int> lists;
    for (const int term : terms) {
      const ListedSum& sum = event_.listed_sums[event_.terms[term].index];
      const int weights = static_cast<int>(sum.weights.size());
      const int factors = static_cast<int>(sum.terms.size()) - weights;
      lists.insert(lists.end(), {sum.start, factors / 2, weights});
      for (int i = 0; i < factors + weights; ++i) {
        lists.push_back(slots_[sum.terms[i]] * runtime::kSlotScale);
        if (i >= factors) lists.push_back(sum.weights[i - factors]);
      }
    }
    program_.steps.emplace_back(ListedSumsStep{static_cast<int>(terms.size()), place(terms), table(lists)});
  }

  void lay_out_decisions(std::vector<int> terms) {
    const auto tree = [&](int term) -> const DecisionTree& { return event_.trees[event_.terms[term].index]; };
    std::ranges::stable_sort(terms, std::greater(), [&](int term) { return tree(term).splits.size(); });
    const Carrier carrier = event_.recipe(terms[0]).term_carrier();
    auto& splits = program_.splits[carrier];
    const int first_split = static_cast<int>(splits.size());
    std::vector<int> lengths;
    for (std::size_t first = 0; first < terms.size(); first += runtime::kTreesAbreast) {
      lengths.push_back(static_cast<int>(tree(terms[first]).splits.size()));
      for (int i = 0; i < lengths.back() * runtime::kTreesAbreast; ++i) {
        const DecisionTree& own = tree(terms[std::min(first + i % runtime::kTreesAbreast, terms.size() - 1)]);
        // To pass a tree's last split again changes nothing.
        const std::size_t split = std::min<std::size_t>(i / runtime::kTreesAbreast, own.splits.size() - 1);
        splits.emplace_back(slots_[own.terms[split]], own.splits[split]);
      }
    }
    program_.steps.emplace_back(
        DecisionsStep{carrier, static_cast<int>(terms.size()), place(terms), first_split, table(lengths)});
  }

  void lay_out_lookups(const std::vector<int>& terms) {
    const int first = static_cast<int>(program_.lookups.size());
    for (const int term : terms) {
      const TableSum& sum = event_.table_sums[event_.terms[term].index];
      for (std::size_t i = 0; i < sum.reads.size(); ++i) {
        const TableSum::Read& read = sum.reads[i];
        const StoredTable& stored = weights_.store_entries(read.entries);
        program_.lookups.push_back({slots_[sum.terms[i]], read.addend, read.shift, read.mask, read.size, stored.entries,
                                    static_cast<int>(sum.reads.size()), sum.start, stored.bytes.value_or(-1),
                                    stored.lowest, stored.scale});
      }
    }
    program_.steps.emplace_back(
        LookupsStep{event_.recipe(terms[0]).carrier, static_cast<int>(terms.size()), place(terms), first});
  }

  void lay_out_parameters(const Bundle& bundle) {
    std::vector<int> indices(bundle.terms.size());
    std::transform(bundle.terms.begin(), bundle.terms.end(), indices.begin(),
                   [&](int term) { return event_.terms[term].index; });
    program_.steps.emplace_back(ParametersStep{event_.terms[bundle.terms[0]].recipe, static_cast<int>(indices.size()),
                                               place(bundle.terms), static_cast<int>(program_.operands.size())});
    program_.operands.push_back(slot_list(indices));
  }

  void open_chain(int chain) {
    const std::vector<int>& inputs = guarded_[chain];
    chain_start_ = {now_, program_.steps.size()};
    program_.steps.emplace_back(GuardStep{event_.recipe(inputs[0]).carrier, static_cast<int>(inputs.size()),
                                          static_cast<int>(program_.operands.size()), program_.guards++});
    program_.operands.push_back(slot_list(slots_of(inputs)));
  }

  /// Ends a guarded chain, with a RecallStep for each result that outlives it and so must be restored when it is
  /// skipped.
  void close_chain() {
    const auto [first_bundle, guard] = chain_start_;
    std::get<GuardStep>(program_.steps[guard]).skipped_steps = static_cast<int>(program_.steps.size() - guard - 1);
    for (int index = first_bundle; index <= now_; ++index) {
      const Block& block = blocks_[block_of_[bundles_[index].terms[0]]];
      if (block.last_read <= now_) continue;
      int& learnt = program_.learnt_values[static_cast<int>(block.carrier)];
      program_.steps.emplace_back(RecallStep{block.carrier, block.count, block.start.value(), learnt});
      learnt += block.count;
    }
  }

  void weigh_work() {
    std::size_t all = 0;
    std::vector<std::size_t> guarded_products(event_.inputs.size());
    for (const Bundle& bundle : bundles_) {
      if (bundle.kind != BundleKind::Sums && bundle.kind != BundleKind::ListedSums) continue;
      std::size_t products = 0;
      for (const int term : bundle.terms) products += event_.operands(term).size();
      all += products;
      if (bundle.chain) guarded_products[event_.recipe(guarded_[*bundle.chain][0]).source.value()] += products;
    }
    program_.runs_lone_events = all >= kFewestProductsForLoneEvents;
    std::map<int, int> chains;
    for (const std::vector<int>& inputs : guarded_) ++chains[event_.recipe(inputs[0]).source.value()];
    std::vector<std::pair<int, int>>& padded = program_.padded_inputs = {chains.begin(), chains.end()};
    std::ranges::stable_sort(padded, std::greater(), [&](const auto& input) { return guarded_products[input.first]; });
    padded.resize(std::min<std::size_t>(padded.size(), 2));
  }

  const WeightedSum& sum_of(int term) const { return event_.sums[event_.terms[term].index]; }

  /// Rows of values with the same weights and spacing.
  struct Product {
    std::vector<int> terms;
    std::vector<int> bases;
    /// The sums, row by row.
    std::vector<int> results;
  };

  /// What a split sum takes off each term. It makes zeros of the results of chains that were skipped.
  std::vector<int> centres(const std::vector<int>& terms, const Splitting& splitting) const {
    std::vector<int> values(terms.size());
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const std::optional<int> chain = blocks_[block_of_[terms[i]]].chain;
      const Term& term = event_.terms[terms[i]];
      values[i] = chain && chain != bundles_[now_].chain ? term.resting : likeliest_centre(term.range, splitting);
    }
    return values;
  }

  bool follows_padding(const std::vector<int>& terms) const {
    return !bundles_[now_].chain &&
           2 * std::ranges::count_if(terms, [&](int term) { return is_of_chains_[term]; }) > std::ssize(terms);
  }

  /// Sums over the same terms are the columns of a row; rows with the same weights and spacing are a matrix product.
  void lay_out_sums(const Bundle& bundle) {
    const Recipe& recipe = event_.recipe(bundle.terms[0]);
    std::map<std::vector<int>, std::vector<int>> rows;
    for (const int term : bundle.terms) rows[sum_of(term).terms].push_back(term);
    struct Shape {
      StoredMatrix matrix;
      int columns;
      int pattern;
      int addends;

      auto operator<=>(const Shape&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
    };
    std::map<Shape, Product> products;
    for (const auto& [own_terms, columns] : rows) {
      std::vector<int> terms = own_terms;
      if (recipe.splitting && terms.size() % 2 == 1) terms.push_back(terms.back());
      std::vector<int> pattern = slots_of(terms);
      const int base = pattern[0];
      for (int& slot : pattern) slot = (slot - base) * (recipe.splitting ? 1 : runtime::kSlotScale);
      std::vector<int> addends = recipe.splitting ? centres(terms, *recipe.splitting) : std::vector<int>();
      const StoredMatrix matrix = recipe.splitting ? weights_.store_split(columns, addends) : weights_.store(columns);
      for (int& addend : addends) addend = (1 << (recipe.splitting->digit_bits - 1)) - addend;
      Product& product = products[{matrix, static_cast<int>(columns.size()), table(pattern), table(addends)}];
      product.terms = std::move(terms);
      product.bases.push_back(base);
      product.results.insert(product.results.end(), columns.begin(), columns.end());
    }
    std::vector<int> order;
    for (const auto& [shape, product] : products)
      order.insert(order.end(), product.results.begin(), product.results.end());
    place(order);
    for (const auto& [shape, product] : products) {
      const int row_count = static_cast<int>(product.bases.size());
      const int terms = static_cast<int>(product.terms.size());
      if (const std::optional<Splitting>& split = recipe.splitting) {
        program_.steps.emplace_back(SplitSumsStep{recipe.carrier, static_cast<int>(program_.split_products.size())});
        program_.split_products.push_back({row_count, terms / 2, shape.columns, table(product.bases), shape.pattern,
                                           shape.addends, shape.matrix.weights, shape.matrix.starts,
                                           slots_[product.results[0]], split->digit_bits, split->run,
                                           split->low_weight_bits, split->shift, split->dropped_bits.value_or(0)});
        continue;
      }
      add_panel_steps(program_, recipe, shape.matrix,
                      {row_count, terms, table(product.bases), shape.pattern, shape.matrix.weights,
                       slots_[product.results[0]], shape.columns, recipe.packing.run, recipe.packing.shift, 0},
                      follows_padding(product.terms));
    }
  }

  const EventGraph& event_;
  std::vector<bool> is_of_chains_;
  std::vector<Bundle> bundles_;
  std::vector<std::vector<int>> guarded_;
  TileProgram program_;
  WeightStore weights_{event_, program_};
  std::array<Arena, kCarrierCount> arenas_;
  std::vector<int> slots_;
  std::vector<int> block_of_;
  std::vector<Block> blocks_;
  std::vector<std::vector<int>> expiring_;
  std::vector<int> rows_so_far_;
  std::map<std::vector<int>, int> table_offsets_;
  int now_ = 0;
  /// The open chain's first bundle, and the position of its GuardStep.
  std::pair<int, std::size_t> chain_start_;
};

}  // namespace

TileProgram lay_out(const EventGraph& event, Bundles bundles) { return Layout(event, std::move(bundles)).run(); }

}  // namespace headrace
