// A loop of nothing but float32 multiply-adds, which bench/peers times to find one core's peak.
#include <cstdint>

namespace {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif
/// Enough independent sums to keep two arithmetic units with a latency of five cycles busy.
constexpr int kChains = 12;
using Vector = float __attribute__((vector_size(kLanes * sizeof(float))));

}  // namespace

/// Returns how many multiply-adds it did.
extern "C" std::int64_t multiply_add(std::int64_t rounds) {
  volatile float unknown = 1;
  const Vector factor = unknown - Vector{};
  Vector sums[kChains];
  for (Vector& sum : sums) sum = unknown - Vector{};
  for (std::int64_t round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (Vector& sum : sums) sum = sum * factor + factor;
  }
  for (const Vector& sum : sums) unknown = sum[0] + sum[kLanes - 1];
  return rounds * kChains * kLanes;
}
