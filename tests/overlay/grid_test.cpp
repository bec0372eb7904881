// Tests the overlay's products and cycles under random mappings, and the search for the best mapping.
#include <fmt/core.h>

#include <catch2/catch.hpp>
#include <random>

#include "engines/overlay/driver.hpp"
#include "engines/overlay/search.hpp"
#include "engines/program.hpp"
#include "tests/skip.hpp"

namespace headrace::overlay {
namespace {

Integers random_integers(int count, int bits, std::mt19937& random) {
  Integers values(count);
  for (std::int64_t& value : values) value = static_cast<std::int32_t>(random()) >> (32 - bits);
  return values;
}

Integers plain_product(const MappedLayer& layer, const Operands& operands) {
  const auto [pixels, taps, filters, whole] = layer.work;
  Integers results;
  for (int at = 0; at < pixels * filters; ++at) {
    std::int64_t sum = 0;
    for (int tap = 0; tap < taps; ++tap)
      sum += operands.x[at / filters * taps + tap] * operands.weights[tap * filters + at % filters];
    results.push_back(
        layer.gives_whole_sums()
            ? sum
            : std::clamp<std::int64_t>((sum + operands.biases[at % filters]) >> operands.shift, -32768, 32767));
  }
  return results;
}

MappedLayer random_layer(const Overlay& overlay, std::mt19937& random) {
  const auto up_to = [&](int most) { return 1 + static_cast<int>(random() % most); };
  for (;;) {
    const MappedLayer layer{overlay,
                            {up_to(90), up_to(120), up_to(40), up_to(4) == 1},
                            {up_to(5), up_to(5), up_to(3), up_to(3), up_to(8), up_to(12)}};
    if (layer.fits()) return layer;
  }
}

TEST_CASE("one overlay multiplies under any mapping, in the modelled cycles and within its bandwidth") {
  // The first overlay can keep its buses full, and the second waits for memory.
  std::vector<Overlay> overlays{{3, 2, 5, 4 * 400}, {2, 3, 5, 4 * 7}};
  if (fixtures::long_tests_are_wanted())
    overlays.insert(overlays.end(), {{6, 1, 5, 4 * 16}, {1, 4, 6, 4 * 9}, {5, 3, 5, 4 * 40}, {2, 2, 5, 5}});
  for (const Overlay& overlay : overlays) {
    const Design design = overlay_design(overlay, {.clock_mhz = 650});
    const Design with_ports = overlay_design(overlay, {.clock_mhz = 650}, Feeding::HostStreams);
    std::mt19937 random(1);
    for (int trial = 0; trial < 25; ++trial) {
      const MappedLayer layer = random_layer(overlay, random);
      const auto [pixels, taps, filters, whole] = layer.work;
      INFO(fmt::format("trial {} at bandwidth {}: {} x {} x {}", trial, overlay.bandwidth, pixels, taps, filters));
      const Integers x = random_integers(pixels * taps, 16, random);
      const Integers weights = random_integers(taps * filters, 16, random);
      const Integers biases = random_integers(filters, 32, random);
      const Operands operands{x, weights, biases, 16};
      const auto play = [&](const Design& hardware, const SessionOptions& options) {
        Session session(hardware, with_assumed_memory(options, overlay));
        const RunReport report = engines::run_raw(session, layer_run(hardware, layer, operands));
        return std::pair(stored_words(session, layer), report);
      };
      const auto [words, report] = play(design, {.engine = Engine::Verilator});
      const bool is_right = layer_results(layer, words) == plain_product(layer, operands);
      CHECK(is_right);
      const bool engines_agree = play(design, {}).first == words &&
                                 play(design, {.engine = Engine::Verilator, .stall = 0.3}).first == words &&
                                 (trial > 0 || play(with_ports, {.engine = Engine::Interpreter}).first == words);
      CHECK(engines_agree);

      const auto cycles = static_cast<double>(report.cycles.value());
      CHECK(layer_cost(layer).cycles_with_loading + pipeline_depth(design) == Approx(cycles).epsilon(0.02));
      const RawRun streams = layer_run(with_ports, layer, operands);
      const double bytes =
          2.0 * static_cast<double>(streams.inputs[0].size() + streams.inputs[1].size() + words.size());
      CHECK(bytes <= cycles * overlay.bytes_per_cycle());
    }
  }
}

TEST_CASE("the search comes near the best of all mappings") {
  const Overlay overlay{3, 2, 4, 4 * 10};
  const Workload work = GENERATE(Workload{45, 50, 22}, Workload{20, 90, 9});
  double fewest = HUGE_VAL;
  for (int choice = 0; choice < 4 * 4 * 4 * 23 * 17; ++choice) {
    const MappedLayer layer{
        overlay,
        work,
        {1 + choice % 4, 1 + choice / 4 % 4, 1 + choice / 16 % 4, 1, 1 + choice / 64 % 23, 1 + choice / 64 / 23}};
    if (layer.fits()) fewest = std::min(fewest, layer_cost(layer).cycles);
  }
  CHECK(layer_cost(best_mappings(overlay, work, Objective::Fastest, 200).front().layer).cycles <= 1.02 * fewest);
}

}  // namespace
}  // namespace headrace::overlay
