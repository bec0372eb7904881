// Picks the operands of an op table, and builds the kernel that computes all its columns.
#include "tests/lang/op_table.hpp"

namespace headrace::test {
namespace {

Rows every_pair_of(Type a, Type b, std::vector<Raw> (*values_of)(Type)) {
  Rows rows{a, b};
  const std::vector<Raw> seconds = values_of(b);
  for (const Raw x : values_of(a)) {
    for (const Raw y : seconds) rows.pairs.emplace_back(x, y);
  }
  return rows;
}

/// Up to 64 bits of a column's result.
struct Piece {
  const Column* column;
  Type result;
  int low_bit;
  Stream stream;

  std::int64_t expect(Raw a, Raw b) const {
    const Raw whole = column->expect(a, b, result);
    return static_cast<std::int64_t>(result.width() <= 64 ? whole
                                                          : oracle::from_low_bits(whole >> low_bit, stream.type()));
  }
};

Values repeated(const Values& values, std::size_t count) {
  Values result;
  while (result.size() < count) result.insert(result.end(), values.begin(), values.end());
  result.resize(count);
  return result;
}

}  // namespace

Rows all_pairs(Type a, Type b) { return every_pair_of(a, b, oracle::all_values); }

Rows sampled_pairs(Type a, Type b, std::size_t count) {
  Rows rows = every_pair_of(a, b, oracle::edge_values);
  const std::vector<Raw> xs = oracle::sampled_values(a, count, 1);
  const std::vector<Raw> ys = oracle::sampled_values(b, count, 2);
  for (std::size_t i = rows.pairs.size(); i < count; ++i) {
    const Raw close = xs[i] ^ (ys[i] & ((Raw{1} << i / 4 % b.width()) - 1));
    rows.pairs.emplace_back(xs[i], i % 4 == 0 ? oracle::from_low_bits(close, b) : ys[i]);
  }
  return rows;
}

Rows single_values(Type a, std::size_t count) {
  Rows rows{a, Type::boolean()};
  const bool fits = Raw{1} << a.width() <= count;
  for (const Raw x : fits ? oracle::all_values(a) : oracle::sampled_values(a, count, 3)) rows.pairs.emplace_back(x, 0);
  return rows;
}

OpTables::OpTables(std::string_view name, std::size_t events) : Suite(name, events) {
  target = arithmetic_target();
  // Blocks and ticks spell an op alike.
  also_by_ticks = runs_long_tests();
  explain = [this](const std::string& port, std::size_t at) -> std::string {
    if (!ports_.contains(port)) return "";
    const auto& [table, names] = ports_.at(port);
    const Rows& rows = tables_[table];
    const auto [a, b] = rows.pairs[at / names.size() % rows.pairs.size()];
    return fmt::format(": {} with a = {} {:#x}, b = {} {:#x}", names[at % names.size()], rows.a.name(), a,
                       rows.b.name(), b);
  };
}

void OpTables::add_table(const Rows& rows, const Columns& columns) {
  REQUIRE(rows.pairs.size() <= events);
  const std::string name = fmt::format("table{}", tables_.size());
  const bool is_unary = std::all_of(rows.pairs.begin(), rows.pairs.end(), [](auto pair) { return pair.second == 0; });
  std::map<std::string, std::vector<Piece>> by_type;
  const KernelHandle kernel = manager.add(name, [&](Kernel& k) {
    const Stream a = k.input("a", rows.a);
    const Stream b = is_unary ? Stream() : k.input("b", rows.b);
    for (const Column& column : columns) {
      const Stream result = column.build(a, b);
      const int width = result.type().width();
      for (int low = 0; low < width; low += 64) {
        const Stream part = width <= 64 ? result : result.bits(low, std::min(width - low, 64));
        by_type[part.type().name()].push_back({&column, result.type(), low, part});
      }
    }
    for (const auto& [type, pieces] : by_type) {
      std::vector<Stream> lanes;
      for (const Piece& piece : pieces) lanes.push_back(piece.stream);
      k.output(type, concat(lanes));
    }
  });

  Streams operands;
  for (const auto& [a, b] : rows.pairs) {
    operands["a"].push_back(static_cast<std::int64_t>(a));
    if (!is_unary) operands["b"].push_back(static_cast<std::int64_t>(b));
  }
  for (const auto& [port, values] : operands) {
    manager.input(name + "." + port, kernel[port]);
    inputs[name + "." + port] = repeated(values, events);
  }
  for (const auto& [type, pieces] : by_type) {
    const std::string port = name + "." + type;
    Values values;
    for (const auto& [a, b] : rows.pairs) {
      for (const Piece& piece : pieces) values.push_back(piece.expect(a, b));
    }
    manager.output(port, kernel[type]);
    expected[port] = repeated(values, events * pieces.size());
    ports_[port].table = tables_.size();
    for (const Piece& piece : pieces) ports_[port].names.push_back(piece.column->name);
  }
  tables_.push_back(rows);
}

}  // namespace headrace::test
