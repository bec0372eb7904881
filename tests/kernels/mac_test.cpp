// Tests cyclic_mac() against plain loops, at several foldings and in fixed point and floats.
#include <fmt/core.h>

#include <cmath>

#include "manager/schedule/op_timing.hpp"
#include "tests/kernels/rig.hpp"

namespace headrace::kernels {
namespace {

using Catch::Contains;

/// The expected results, summed bias first and then tap by tap in the host's arithmetic.
template <class Number>
Numbers plain_layer(const MacParams& p, const Numbers& x) {
  Numbers y;
  for (std::size_t row = 0; row < x.size() / p.taps; ++row) {
    for (int filter = 0; filter < p.filters; ++filter) {
      Number total = p.bias.empty() ? 0 : p.bias[filter];
      for (int tap = 0; tap < p.taps; ++tap) {
        total += static_cast<Number>(x[row * p.taps + tap]) * static_cast<Number>(p.weights[tap * p.filters + filter]);
      }
      y.push_back(total);
    }
  }
  return y;
}

void add_mac(Rig& rig, const MacParams& p, const Numbers& x, const Numbers& expected) {
  const Folding& f = p.folding;
  rig.add(fmt::format("{} with {} x {} x {} lanes, order {}, interleave {}", p.x_type.name(), f.row_lanes,
                      f.filter_lanes, f.tap_lanes, static_cast<int>(f.order), f.interleave),
          cyclic_mac, p, tiled(x, p.x_tiling(), 1),
          [=](const Numbers& y) { CHECK(untiled(y, p.y_tiling()) == expected); });
}

MacParams small_fixed_layer() {
  return {.rows = 5,
          .taps = 7,
          .filters = 5,
          .weights = random_steps(35, 128, 1.0 / 64, 1),
          .bias = random_steps(5, 1000, 1.0 / 256, 2),
          .x_type = Type::fixed(10, 6),
          .weight_type = Type::fixed(8, 2),
          .result = {Type::fixed(24, 14)}};
}

TEST_CASE("a fixed-point MAC is exact at any folding") {
  Rig rig;
  MacParams p = small_fixed_layer();
  const Numbers x = random_steps(kRigEvents * 35, 512, 1.0 / 16, 3);
  for (const LoopOrder order : {LoopOrder::FiltersOuter, LoopOrder::TapsOuter}) {
    for (const Folding& lanes : std::vector<Folding>{{1, 1, 1}, {5, 1, 1}, {2, 2, 3}, {1, 5, 1}, {1, 2, 7}}) {
      p.folding = lanes;
      p.folding.order = order;
      add_mac(rig, p, x, plain_layer<double>(p, x));
    }
    p.folding = {1, 1, 2, order, 2};
    add_mac(rig, p, x, plain_layer<double>(p, x));
  }

  // The sum's type is as narrow as it can be, so try the worst case.
  MacParams extreme{.taps = 8,
                    .weights = Numbers(8, -128),
                    .x_type = Type::integer(8),
                    .weight_type = Type::integer(8),
                    .result = {Type::integer(20)}};
  add_mac(rig, extreme, Numbers(kRigEvents * 8, -128), Numbers(kRigEvents, 8 * 128 * 128));
  extreme.x_type = Type::uinteger(8);
  extreme.bias = {-2000};
  add_mac(rig, extreme, Numbers(kRigEvents * 8, 255), Numbers(kRigEvents, -2000 - 8 * 255 * 128));

  p.activation = {Function::Relu};
  p.result = {Type::ufixed(8, 6), Rounding::HalfUp, Overflow::Saturate};
  Numbers rectified = plain_layer<double>(p, x);
  for (double& value : rectified) value = std::clamp(std::floor(value * 4 + 0.5) / 4, 0.0, 63.75);
  add_mac(rig, p, x, rectified);
  rig.run();
}

TEST_CASE("a float MAC that takes a tap at a time sums in the host's order") {
  Rig rig;
  MacParams p{.rows = 3, .taps = 5, .filters = 13};
  p.weights = random_steps(65, 1 << 23, 0x1p-22, 4);
  p.bias = random_steps(13, 1 << 23, 0x1p-20, 5);
  const Numbers x = random_steps(kRigEvents * 15, 1 << 23, 0x1p-18, 6);
  const int cycles = adder_interleave(Type::float32(), make_timing(find_device("vu9p"), 250));
  for (const Folding& folding : std::vector<Folding>{{1, 1, 1, LoopOrder::FiltersOuter, cycles},
                                                     {2, 1, 1, LoopOrder::TapsOuter, cycles},
                                                     {1, 3, 1, LoopOrder::TapsOuter, cycles}}) {
    p.folding = folding;
    add_mac(rig, p, x, plain_layer<float>(p, x));
  }

  // Small whole numbers sum alike in any order.
  p.weights = random_steps(65, 50, 1, 7);
  p.bias.clear();
  p.folding = {1, 1, 3, LoopOrder::TapsOuter, cycles};
  const Numbers whole = random_steps(kRigEvents * 15, 50, 1, 8);
  add_mac(rig, p, whole, plain_layer<double>(p, whole));
  rig.run();
}

TEST_CASE("a MAC refuses parameters that do not fit together") {
  const auto describe_changed = [](const std::function<void(MacParams&)>& change) {
    MacParams p = small_fixed_layer();
    change(p);
    describe_alone(cyclic_mac, p);
  };
  CHECK_THROWS_WITH(describe_changed([](MacParams& p) { p.taps = 8; }), Contains("35 weights do not make 8 taps"));
  CHECK_THROWS_WITH(describe_changed([](MacParams& p) { p.bias.pop_back(); }), Contains("4 biases"));
  CHECK_THROWS_WITH(describe_changed([](MacParams& p) { p.folding.tap_lanes = 0; }), Contains("at least 1"));
  CHECK_THROWS_WITH(describe_changed([](MacParams& p) { p.weight_type = Type::float32(); }), Contains("both be"));
  CHECK_THROWS_WITH(describe_changed([](MacParams& p) { p.activation = {Function::Softmax}; }), Contains("whole row"));
  CHECK_THROWS_AS(describe_changed([](MacParams& p) { p.weights[0] = 2; }), Error);
}

}  // namespace
}  // namespace headrace::kernels
