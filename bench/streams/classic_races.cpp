// Draws the data for each kernel of classic_kernels.hpp, and pairs it with its loop.
#include "bench/streams/classic_kernels.hpp"
#include "bench/streams/race.hpp"

namespace headrace::bench {
namespace {

constexpr std::size_t kFirSamples = 50'000'000;
constexpr int kCopiedWords = 1 << 21;
constexpr std::size_t kFramePixels = std::size_t{kWidth} * kHeight;
constexpr std::size_t kPixels = 5 * kFramePixels;

Race fir_race() {
  const auto taps = drawn<float>(kTaps, -1, 1);
  return race<float>(
      kFirSamples, drawn<float>(kFirSamples, -1, 1), kFirSamples,
      [=](Floats x, float* y) { return fir_loop(*taps, x, y); },
      [=](Session& session) {
        session.set_memory("taps", {taps->begin(), taps->end()});
      });
}

Race sobel_race() {
  return race<float>(kPixels, drawn<float>(kPixels, 0, 256, true), kPixels,
                     [](Floats x, float* y) { return sobel_loop(x, kWidth, y); });
}

Race sobel_bytes_race() {
  return race<std::uint8_t>(kPixels, drawn<std::uint8_t>(kPixels, 0, 255), kPixels,
                            [](const auto& x, std::uint8_t* y) { return sobel_bytes_loop(x, kWidth, y); });
}

Race n_body_race(bool is_tick_an_event) {
  constexpr std::size_t kTicks = std::size_t{kBodies} * (kBodies + 1);
  return race<float>(kTicks, drawn<float>(std::size_t{4} * kBodies, 0, 1), 3 * kTicks, n_body_loop, {},
                     is_tick_an_event ? kTicks : 1);
}

Race sparse_race() {
  const auto columns = drawn<float>(kSamples, 0, kColumns - 1, true);
  const auto row_ends = drawn<float>(kSamples + 1, 0, 1.07, true);
  const auto vector = drawn<float>(kColumns, -127, 127, true);
  row_ends->pop_back();
  return race<float>(
      kSamples, drawn<float>(kSamples, -127, 127, true), kSamples,
      [=](Floats x, float* y) { return sparse_loop(x, *columns, *row_ends, *vector, y); },
      [=](Session& session) {
        session.set_memory("vector", {vector->begin(), vector->end()});
        session.attach_input("column", *columns);
        session.attach_input("ends_row", *row_ends);
      });
}

Race dot_race() {
  const auto other = drawn<std::int16_t>(kSamples, -30000, 20000);
  return race<std::int64_t>(
      kSamples, drawn<std::int16_t>(kSamples, -30000, 30000), 1,
      [=](const auto& x, std::int64_t* y) { return dot_loop(x, *other, y); },
      [=](Session& session) { session.attach_input("other", *other); });
}

}  // namespace

std::vector<Workload> classic_workloads() {
  const auto of_floats = [](std::size_t count, auto loop) {
    return [=] { return race<float>(count, drawn<float>(count, -1, 1), count, loop); };
  };
  const auto histogram_race = [] {
    return race<std::uint32_t>(
        kSamples, drawn<std::uint16_t>(kSamples, 0, 65535), kBins, histogram_loop,
        [](Session& session) { session.set_scalar("samples", kSamples); }, 1);
  };
  return {{"fir", endless_fir, fir_race},
          {"sobel", sobel_of_frames, sobel_race},
          {"sobel_any_width", sobel_of_any_width, sobel_race},
          {"n_body", n_body_of_fixed_size, [] { return n_body_race(false); }},
          {"n_body_any_size", n_body_of_any_size, [] { return n_body_race(true); }},
          {"sparse", sparse_product, sparse_race},
          {"copy", [](Kernel& k) { copy(k, kCopiedWords); }, of_floats(kCopiedWords, copy_loop)},
          {"sobel_bytes", sobel_of_frames, sobel_bytes_race},
          {"biquads", biquads, of_floats(kSamples, biquads_loop), 5},
          {"histogram", large_histogram, histogram_race},
          {"threshold", threshold, of_floats(kSamples, threshold_loop)},
          {"dot", dot_product, dot_race}};
}

}  // namespace headrace::bench
