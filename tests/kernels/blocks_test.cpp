// Tests the convolvers, the matrix stores and the blocked product against their definitions.
#include "headrace/blocks.hpp"

#include <numeric>

#include "tests/kernels/rig.hpp"

namespace headrace::kernels {
namespace {

/// Floats whose products and sums round, so that the order of a sum shows.
Numbers inexact_floats(std::size_t count, unsigned seed) {
  Numbers values = random_steps(count, 100'000, 1.0 / 7919, seed);
  for (double& value : values) value = static_cast<float>(value);
  return values;
}

/// Events of matrices, each transposed.
Numbers transposed(const Numbers& matrices, int rows, int columns) {
  Numbers result(matrices.size());
  for (std::size_t i = 0; i < matrices.size(); ++i) {
    const std::size_t at = i % (rows * columns);
    result[i - at + at % columns * rows + at / columns] = matrices[i];
  }
  return result;
}

/// Four products, summed as an unrolled convolver or as a MAC does.
float dot_of_four(const double* a, const double* b, bool pairwise) {
  std::array<float, 4> p{};
  for (int i = 0; i < 4; ++i) p[i] = static_cast<float>(a[i]) * static_cast<float>(b[i]);
  return pairwise ? (p[0] + p[1]) + (p[2] + p[3]) : 0.0F + p[0] + p[1] + p[2] + p[3];
}

void add_convolver(Rig& rig, Convolver style, int rows) {
  const Numbers a = inexact_floats(kRigEvents * rows * 4, 1);
  const Numbers b = inexact_floats(a.size(), 2);
  const bool is_unrolled = style == Convolver::FullyUnrolled || style == Convolver::PartlyUnrolled;
  Numbers expected;
  for (int row = 0; row < kRigEvents * rows; ++row) {
    for (int j = 0; j < rows; ++j)
      expected.push_back(dot_of_four(&a[row * 4], &b[(row / rows * rows + j) * 4], is_unrolled));
  }
  const bool by_columns = style == Convolver::ColumnMacs;
  rig.add("convolver " + std::to_string(static_cast<int>(style)), convolver, {.style = style, .block = {rows, 4}},
          {{"a", by_columns ? transposed(a, rows, 4) : a}, {"b", is_unrolled ? b : transposed(b, rows, 4)}}, {"y"},
          [=](const ByPort& got) { CHECK(got.at("y") == (by_columns ? transposed(expected, rows, rows) : expected)); });
}

void add_store(Rig& rig, Storage style) {
  const Tiling tiling{25, 17, 16, 4};
  ByPort inputs{{"x", random_steps(kRigEvents * 64, 1000, 0.5, 3)}};
  const std::vector<int> places = travel_order(tiling);
  std::array<Numbers, 2> pages{Numbers(25 * 17), Numbers(25 * 17)};
  Numbers expected;
  for (int event = 0; event < kRigEvents; ++event) {
    const int written = event * 7 % 10;
    const int read = (event - event % 4) * 7 % 10;
    inputs["write_index"].push_back(written);
    inputs["read_index"].push_back(event == 2 ? 13 : event % 5 == 4 ? 9 : read);
    for (int lane = 0; lane < 64; ++lane) {
      const int place = places[written * 64 + lane];
      if (place >= 0) pages[style == Storage::DoubleBuffer ? 1 : 0][place] = inputs["x"][event * 64 + lane];
    }
    for (int lane = 0; lane < 64; ++lane) {
      const auto at = static_cast<std::size_t>(inputs["read_index"].back()) * 64 + lane;
      expected.push_back(at >= places.size() || places[at] < 0 ? 0 : pages[0][places[at]]);
    }
    if (style != Storage::DoubleBuffer) continue;
    inputs["swap"].push_back(event % 3 == 0);
    if (event % 3 == 0) std::swap(pages[0], pages[1]);
  }
  rig.add("store " + std::to_string(static_cast<int>(style)), matrix_store, {.style = style}, inputs, {"y"},
          [=](const ByPort& got) { CHECK(got.at("y") == expected); });
}

void add_blocked_product(Rig& rig, const BlockedProductParams& p) {
  const int side = p.block.rows;
  const Numbers a = random_steps(kRigEvents * p.a_rows * p.columns, 100, 0.25, 4);
  const Numbers b = random_steps(kRigEvents * p.b_rows * p.columns, 100, 0.25, 5);
  Numbers expected;
  for (int row = 0; row < kRigEvents * p.a_rows; ++row) {
    for (int j = 0; j < p.b_rows; ++j) {
      const double* other = &b[(row / p.a_rows * p.b_rows + j) * p.columns];
      expected.push_back(std::inner_product(other, other + p.columns, &a[row * p.columns], 0.0));
    }
  }
  rig.add("blocked product", blocked_product, p,
          {{"a", tiled(a, {p.a_rows, p.columns, side, p.block.columns}, 7)},
           {"b", tiled(b, {p.b_rows, p.columns, side, p.block.columns}, -3)}},
          {"y"}, [=](const ByPort& got) {
            CHECK(got.at("y") == tiled(expected, {p.a_rows, p.b_rows, side, side}));
          });
}

TEST_CASE("the convolvers, the block stores and the blocked product follow their definitions") {
  Rig rig;
  add_convolver(rig, Convolver::FullyUnrolled, 1);
  add_convolver(rig, Convolver::SingleMac, 16);
  for (const Storage style : {Storage::SingleBuffer, Storage::DoubleBuffer, Storage::Elementwise})
    add_store(rig, style);
  add_blocked_product(rig, {Type::fixed(10, 8), 7, 4, 5, {3, 2}});
  add_blocked_product(rig, {Type::fixed(10, 8), 1, 1, 1, {2, 2}});
  rig.run();

  // Hundreds of float units take Verilator minutes; `headrace experiments` compares these with it.
  Rig wide;
  for (const Convolver style : {Convolver::FullyUnrolled, Convolver::PartlyUnrolled, Convolver::ColumnMacs})
    add_convolver(wide, style, 16);
  add_blocked_product(wide, {.a_rows = 25, .b_rows = 18, .columns = 17});
  wide.run(false);
}

TEST_CASE("the element-wise store updates a block and reads one in two cycles") {
  Manager manager("store");
  manager.add("store", [](Kernel& k) { matrix_store(k, {}); });
  const Prediction predicted = manager.build({.clock_mhz = 100}).predict();
  CHECK(predicted.latency_cycles == 2);
  CHECK(predicted.interval_cycles == 1);
}

}  // namespace
}  // namespace headrace::kernels
