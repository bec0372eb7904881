// Times kernels between off-chip arrays against the same kernels between attached host memory, on one thread, and
// simulates how busy linear streams keep the bus.
#include <fmt/core.h>

#include <algorithm>
#include <chrono>

#include "examples/jacobi.hpp"

namespace headrace::bench {
namespace {

constexpr int kSide = 4096;
constexpr std::size_t kValues = std::size_t{kSide} * kSide;

double seconds_for(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// The kernel takes kValues from "before" and gives as many to "after".
Design between_arrays(const std::function<void(Kernel&)>& describe, Type element) {
  Manager manager("off_chip");
  const KernelHandle kernel = manager.add("kernel", describe);
  manager.read(manager.off_chip("before", element, kValues), kernel["before"]);
  manager.write(manager.off_chip("after", element, kValues), kernel["after"]);
  return manager.build();
}

template <class Value>
void race(const char* name, Type element, const std::function<void(Kernel&)>& describe) {
  std::vector<Value> before(kValues);
  std::vector<Value> after(kValues);
  for (std::size_t i = 0; i < kValues; ++i) before[i] = static_cast<Value>(i * 7919 % 101);
  Manager manager("streamed");
  manager.add("kernel", describe);
  Session streamed(manager.build(), {.threads = 1});
  Session stored(between_arrays(describe, element), {.threads = 1});
  stored.write_off_chip("before", std::vector<double>(before.begin(), before.end()));
  double with_host = 1e9;
  double with_arrays = 1e9;
  // They take turns, so that both meet the same noise.
  for (int round = 0; round < 40; ++round) {
    streamed.attach_input("before", before);
    streamed.attach_output("after", after);
    with_host = std::min(with_host, seconds_for([&] { streamed.run(); }));
    with_arrays = std::min(with_arrays, seconds_for([&] { stored.run(1); }));
  }
  if (!std::ranges::equal(stored.read_off_chip("after"), after))
    throw Error(std::string(name) + ": the results differ");
  fmt::print("| {} | {:.2f} | {:.2f} | {:.2f} |\n", name, 1e9 * with_host / kValues, 1e9 * with_arrays / kValues,
             with_arrays / with_host);
}

std::function<void(Kernel&)> copy_of(Type word, std::size_t values = kValues) {
  return [=](Kernel& k) {
    k.ticks(static_cast<int>(values) / word.lanes());
    k.output("after", k.input("before", word));
  };
}

void simulate_bus() {
  constexpr int kLanes = 16;
  constexpr int kBeats = 1 << 16;
  const Design design =
      between_arrays(copy_of(Type::float32().lanes(kLanes), std::size_t{kBeats} * kLanes), Type::float32());
  for (const int latency : {100, 400, 1000}) {
    const auto cycles = Session(design, {.engine = Engine::Verilator, .memory_latency = latency}).run(1).cycles.value();
    fmt::print("latency {}: {} beats each way in {} simulated cycles, {:.1f}% of the bus\n", latency, kBeats, cycles,
               100.0 * kBeats / static_cast<double>(cycles));
  }
}

}  // namespace
}  // namespace headrace::bench

int main() try {
  using headrace::Type;
  namespace bench = headrace::bench;
  fmt::print("| kernel | host streams, ns a value | off-chip | ratio |\n|---|---|---|---|\n");
  bench::race<float>("Jacobi, 4096 x 4096", Type::float32(),
                     [](headrace::Kernel& k) { headrace::examples::jacobi_sweep(k, bench::kSide, 4); });
  bench::race<float>("a copy of `float32`", Type::float32(), bench::copy_of(Type::float32()));
  bench::race<std::int16_t>("a copy of `integer(16)`", Type::integer(16), bench::copy_of(Type::integer(16)));
  bench::race<float>("a copy of `fixed(14, 8)`", Type::fixed(14, 8), bench::copy_of(Type::fixed(14, 8)));
  bench::simulate_bus();
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
