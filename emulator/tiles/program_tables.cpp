// Each record is written with its fields in the order that the runtime declares them.
#include "emulator/tiles/program_tables.hpp"

#include <fmt/ranges.h>

namespace headrace {
namespace {

std::string record_text(std::initializer_list<int> fields) { return fmt::format("{{{}}}", fmt::join(fields, ", ")); }

template <class Item, class Text>
std::string array_of(std::string_view type, std::string_view name, const std::vector<Item>& items, Text text) {
  std::vector<std::string> texts(items.size());
  std::ranges::transform(items, texts.begin(), text);
  return array_definition(type, name, texts);
}

std::string panel_tables(const TileProgram& program) {
  std::string text = array_of("Panel", "kPanels", program.panels, [](const runtime::Panel& p) {
    return record_text(
        {p.rows, p.terms, p.bases, p.pattern, p.weights, p.output, p.output_stride, p.run, p.shift, p.resumes});
  });
  for (std::size_t index = 0; index < program.pools.size(); ++index) {
    const WeightPool& pool = program.pools[index];
    std::vector<std::string> weights;
    for (const Weight& weight : pool.weights)
      weights.push_back(literal(from_stored(weight.value, pool.type), pool.type, pool.stored));
    weights.resize(weights.size() + runtime::kWeightOverrun, "0");
    text += array_definition(carrier_name(pool.stored), fmt::format("kWeights{}", index), weights);
  }
  return text;
}

std::string split_product_tables(const TileProgram& program) {
  if (program.split_products.empty()) return "";
  const auto product_text = [](const runtime::SplitProduct& p) {
    return record_text({p.rows, p.packs, p.columns, p.bases, p.pattern, p.addends, p.weights, p.starts, p.output,
                        p.digit_bits, p.run, p.low_weight_bits, p.shift, p.dropped_bits});
  };
  std::vector<std::string> starts;
  for (std::size_t i = 0; i < program.split_starts.size(); i += 2)
    starts.push_back(fmt::format("{{{}, {}}}", program.split_starts[i], program.split_starts[i + 1]));
  return array_of("SplitProduct", "kSplitProducts", program.split_products, product_text) +
         array_definition("kSplitWeights", program.split_weights) +
         array_definition("SplitStart", "kSplitStarts", starts) +
         array_of("F64", "kWholeStarts", program.whole_starts,
                  [](std::int64_t start) { return literal(start, Type::integer(64), Carrier::F64); });
}

std::string tree_tables(const TileProgram& program) {
  std::string text;
  for (const auto& entry : program.splits) {
    const Carrier carrier = entry.first;
    const Type type = carrier == Carrier::F32 ? Type::float32() : Type::integer(32);
    text += array_of(fmt::format("Split<{}>", carrier_name(carrier)), fmt::format("kSplits{}", carrier_name(carrier)),
                     entry.second, [&](const auto& placed) {
                       const auto& [slot, split] = placed;
                       return fmt::format("{{{}, {}, {}, {}}}", slot, split.left_mark, split.right_mark,
                                          literal(split.threshold, type, carrier));
                     });
  }
  return text;
}

std::string lookup_tables(const TileProgram& program) {
  if (program.lookups.empty()) return "";
  return array_definition("kEntries", program.entries) +
         array_of("Lookup", "kLookups", program.lookups, [](const runtime::Lookup& l) {
           return record_text(
               {l.slot, l.addend, l.shift, l.mask, l.size, l.entries, l.tables, l.start, l.bytes, l.lowest, l.scale});
         });
}

}  // namespace

std::string operand_text(const SlotList& list) { return record_text({list.base, list.stride, list.table}); }

std::string program_tables(const TileProgram& program) {
  return array_definition("kTables", program.tables) +
         array_of("Operand", "kOperands", program.operands, operand_text) + panel_tables(program) +
         split_product_tables(program) + tree_tables(program) + lookup_tables(program);
}

}  // namespace headrace
