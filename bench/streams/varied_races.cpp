// Draws the data for each kernel of varied_kernels.hpp, and pairs it with its loop.
#include <limits>

#include "bench/streams/race.hpp"
#include "bench/streams/varied_kernels.hpp"

namespace headrace::bench {
namespace {

constexpr std::size_t kSegments = kSamples / kSegment;
constexpr int kSmallSide = 100;

template <class T>
std::shared_ptr<std::vector<T>> any_values(std::size_t count) {
  if (std::is_floating_point_v<T>) return drawn<T>(count, -1, 1);
  return drawn<T>(count, std::numeric_limits<T>::lowest(), std::numeric_limits<T>::max());
}

/// A race in which a tick takes `lanes` values.
template <class Result, class Input, class Loop>
std::function<Race()> of_any(Loop loop, std::size_t values = kSamples, int lanes = 1) {
  return [=] { return race<Result>(values / lanes, any_values<Input>(values), values, loop); };
}

/// The loop takes the host's table first.
template <class Result, class Input, class Loop>
std::function<Race()> with_table(std::size_t words, Loop loop, std::size_t ticks_for_a_value = 1) {
  return [=] {
    const auto table = any_values<Input>(words);
    return race<Result>(
        kSamples, any_values<Input>(kSamples / ticks_for_a_value), kSamples,
        [=](const auto& x, Result* y) { return loop(*table, x, y); },
        [=](Session& session) {
          session.set_memory("table", {table->begin(), table->end()});
        });
  };
}

Race segment_peaks_race() {
  return race<std::int16_t>(
      kSegments * kSegment, any_values<std::int16_t>(kSegments * kSegment), kSegments,
      [](Shorts x, std::int16_t* y) { return segment_peaks_loop(x, kSegment, y); },
      [](Session& session) { session.set_scalar("segments", kSegments); });
}

Race packet_sums_race() {
  return race<std::int32_t>(
      kSamples, any_values<std::int16_t>(kSamples), kSamples / kShortRow,
      [](Shorts x, std::int32_t* y) { return segment_sums_loop(x, kShortRow, y); },
      [lengths = std::vector<std::size_t>(kSamples / kShortRow, kShortRow)](Session& session) {
        session.end_events("x", lengths);
      });
}

Workload jacobi_workload(const char* name, void (*describe)(Kernel&, int), int side) {
  const std::size_t points = std::size_t{1} * side * side;
  return {name, [=](Kernel& k) { describe(k, side); },
          of_any<float, float>([=](Reals x, float* y) { return jacobi_loop(x, side, y); }, kSamples / points * points)};
}

Workload crc_workload() {
  const auto table = any_values<std::uint32_t>(256);
  return {"crc",
          [=](Kernel& k) {
            crc(k, {table->begin(), table->end()});
          },
          of_any<std::uint32_t, std::uint8_t>([=](Bytes x, std::uint32_t* y) { return crc_loop(*table, x, y); })};
}

}  // namespace

std::vector<Workload> varied_workloads() {
  using std::int16_t, std::int32_t, std::uint8_t, std::uint32_t;
  const auto rows_of = [](int columns, int bits) {
    return [=](Kernel& k) { integer_rows(k, kLongRow * kLongRow / columns, columns, Type::integer(bits)); };
  };
  const auto segments = [](Shorts x, int32_t* y) { return segment_sums_loop(x, kSegment, y); };
  const auto hits = [](Words x, uint32_t* y) { return hits_loop(x, false, y); };
  const auto runs = [] {
    return race<std::uint16_t>(kSamples, drawn<uint8_t>(kSamples, 0, 1.2), kSamples, run_lengths_loop);
  };
  return {{"long_rows", rows_of(kLongRow, 16), with_table<std::int64_t, int16_t>(kLongRow, long_rows_loop)},
          {"short_rows", rows_of(kShortRow, 8), with_table<int32_t, std::int8_t>(kShortRow, short_rows_loop)},
          {"float_rows", float_rows, with_table<float, float>(kLongRow, float_rows_loop)},
          {"segment_sums", segment_sums, of_any<int32_t, int16_t>(segments)},
          {"segment_peaks", segment_peaks, segment_peaks_race},
          {"packet_sums", packet_sums, packet_sums_race},
          {"decimator", decimator, with_table<float, float>(kDecimatorTaps, decimator_loop)},
          {"interpolator", interpolator,
           with_table<float, float>(std::size_t{kPhases} * kPhaseTaps, interpolator_loop, kPhases)},
          {"moving_sum", moving_sum, of_any<int32_t, int16_t>(moving_sum_loop)},
          {"leaky_mean", leaky_mean, of_any<int32_t, int16_t>(leaky_mean_loop), 100},
          {"mixer", mixer, with_table<int16_t, int16_t>(1 << kSineBits, mixer_loop)},
          jacobi_workload("jacobi", jacobi, kGridSide),
          jacobi_workload("jacobi_any_size", jacobi_of_any_size, kGridSide),
          jacobi_workload("jacobi_small", jacobi_of_any_size, kSmallSide),
          {"wave", wave, of_any<float, float>(wave_loop)},
          {"median", median, of_any<uint8_t, uint8_t>(median_loop)},
          {"blur_in_pipes", blur_in_pipes, of_any<uint8_t, uint8_t>(blur_loop, kSamples, kPipes)},
          {"hits", calibrate_hits, of_any<uint32_t, uint32_t>(hits)},
          {"grey", grey, of_any<uint8_t, uint8_t>(grey_loop, 3 * kSamples, 3)},
          {"transpose", transpose, of_any<float, float>(transpose_loop)},
          {"wide_polynomial", wide_polynomial, of_any<float, float>(polynomial_loop, kSamples, kWideLanes)},
          crc_workload(),
          {"run_lengths", run_lengths, runs}};
}

}  // namespace headrace::bench
