// Tests that the routing kernels move every value to its place, and refuse sizes that do not add up.
#include <fmt/core.h>

#include <cmath>

#include "kernels/nn/scale_columns.hpp"
#include "kernels/routing/route.hpp"
#include "tests/kernels/rig.hpp"

namespace headrace::kernels {
namespace {

Type routed_type() { return Type::integer(12); }

Numbers routed_values(int per_event, unsigned seed) { return random_steps(kRigEvents * per_event, 2048, 1, seed); }

std::function<void(const Numbers&)> equal_to(const Numbers& expected) {
  return [=](const Numbers& y) { CHECK(y == expected); };
}

void add_concatenation(Rig& rig, const std::vector<Tiling>& parts, const Tiling& to) {
  ByPort inputs;
  std::vector<Numbers> matrices;
  for (const Tiling& part : parts) {
    matrices.push_back(routed_values(part.rows * part.columns, matrices.size()));
    inputs[fmt::format("x{}", matrices.size() - 1)] = tiled(matrices.back(), part, 7);
  }
  Numbers joined;
  for (int row = 0; row < kRigEvents * to.rows; ++row) {
    for (const Numbers& matrix : matrices) {
      const std::size_t width = matrix.size() / (kRigEvents * to.rows);
      std::copy_n(&matrix[row * width], width, std::back_inserter(joined));
    }
  }
  rig.add("concatenate", concatenate, {routed_type(), parts, to}, inputs, {"y"},
          [=](const ByPort& got) { CHECK(got.at("y") == tiled(joined, to)); });
}

/// Writes block "write" and then, a tick later, reads block "read".
void update_and_read(Kernel& k, const int& lanes) {
  const Stream tick = k.ticks(2);
  const Stream block = k.input("x", routed_type().lanes(lanes), tick == 0);
  const Stream write_index = k.input("write", Type::uinteger(1), tick == 0);
  const Stream read_index = k.input("read", Type::uinteger(1), tick == 0);
  k.output("y", elementwise_ram(k, 2, write_index, block, tick == 0, read_index), tick == 1);
}

void add_block_stores(Rig& rig) {
  // The 25 x 17 matrix in 16 x 4 blocks of the paper that docs/tagger.md follows.
  const BlockStoreParams store{routed_type(), {25, 17, 16, 4}, {0, 5, 1, 9, 9, 2}};
  const Numbers blocks = tiled(routed_values(25 * 17, 1), store.tiling);
  Numbers chosen;
  for (int event = 0; event < kRigEvents; ++event) {
    for (const int block : store.read_order) std::copy_n(&blocks[(event * 10 + block) * 64], 64, back_inserter(chosen));
  }
  rig.add("block store", block_store, store, blocks, equal_to(chosen));

  ByPort inputs{{"x", routed_values(3, 2)}};
  Numbers expected;
  for (int event = 0; event < kRigEvents; ++event) {
    inputs["write"].push_back(event % 2);
    inputs["read"].push_back(event % 3 == 0);
    const bool was_written = inputs["write"].back() == inputs["read"].back();
    for (int lane = 0; lane < 3; ++lane) expected.push_back(was_written ? inputs["x"][event * 3 + lane] : 0);
  }
  rig.add("element-wise RAM", update_and_read, 3, inputs, {"y"},
          [=](const ByPort& got) { CHECK(got.at("y") == expected); });
}

TEST_CASE("routing kernels move every value to its place") {
  Rig rig;
  const Numbers x = routed_values(30, 1);
  const std::vector<Tiling> tilings{{5, 6, 1, 1}, {5, 6, 5, 1}, {5, 6, 2, 4}, {3, 10, 1, 3}};
  for (const Tiling& from : tilings) {
    for (const Tiling& to : tilings) {
      rig.add("retile", retile, {routed_type(), from, to}, tiled(x, from, 7), equal_to(tiled(x, to)));
    }
  }
  rig.add("flatten", flatten, {routed_type(), tilings[2], 3}, tiled(x, tilings[2], 7), equal_to(x));
  add_concatenation(rig, {{1, 3, 1, 3}, {1, 1}, {5, 4, 2, 3}}, {1, 24, 1, 5});
  add_concatenation(rig, {{4, 3, 1, 2}, {4, 2, 4, 1}}, {4, 5, 3, 2});
  add_block_stores(rig);

  rig.add("fork", fork, {routed_type(), 2, 15, 3}, {{"x", x}}, {"y0", "y1", "y2"}, [&](const ByPort& got) {
    for (const auto& [port, values] : got) CHECK(values == x);
  });
  rig.add("width", convert_width, {routed_type(), 3, 5, 30}, {{"in", x}}, {"out"},
          [&](const ByPort& got) { CHECK(got.at("out") == x); });

  const ScaleColumnsParams scale{routed_type(), tilings[2], {0, -3, -1, 0, -2, -3}, {Type::fixed(15, 12)}};
  Numbers scaled = x;
  for (std::size_t i = 0; i < x.size(); ++i) scaled[i] = std::ldexp(x[i], scale.exponents[i % 6]);
  rig.add("scale", scale_columns, scale, tiled(x, scale.tiling), equal_to(tiled(scaled, scale.tiling)));
  rig.run();
}

TEST_CASE("retiling holds only the words it still needs, and adds no ticks to a change of width") {
  const Route split = plan_route({{100, 8, 1, 8}}, {100, 8, 1, 2});
  CHECK(split.held_values() == 8);
  CHECK(split.ticks() == 400);
  const Route merge = plan_route({{100, 8, 1, 2}}, {100, 8, 1, 8});
  CHECK(merge.held_values() == 8);
  CHECK(merge.ticks() == 400);
}

TEST_CASE("routing kernels refuse sizes that do not add up") {
  using Catch::Contains;
  CHECK_THROWS_WITH(describe_alone(retile, {routed_type(), {2, 3}, {1, 7}}),
                    Contains("2 x 3 values cannot become 1 x 7"));
  CHECK_THROWS_WITH(describe_alone(concatenate, {routed_type(), {{1, 3}, {1, 2}}, {1, 6}}),
                    Contains("5 columns, not 6"));
  CHECK_THROWS_WITH(describe_alone(concatenate, {routed_type(), {{1, 3}}, {2, 1}}), Contains("do not make 2 rows"));
  CHECK_THROWS_WITH(describe_alone(block_store, {routed_type(), {4, 4, 2, 2}, {4}}), Contains("no block 4 among 4"));
  CHECK_THROWS_WITH(describe_alone(fork, {.type = routed_type(), .ways = 0}), Contains("at least 1"));
}

}  // namespace
}  // namespace headrace::kernels
