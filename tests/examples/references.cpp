// Textbook versions of the examples. They share no code and no constant with them.
#include "tests/examples/references.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <random>

namespace headrace::examples {
namespace {

constexpr int kEvents = kReferenceEvents;

/// Whole multiples of `unit`, from lowest * unit to highest * unit.
std::vector<double> random_multiples(int count, int lowest, int highest, double unit = 1) {
  static std::mt19937 random(1);
  std::vector<double> values(count);
  for (double& value : values) value = (lowest + static_cast<int>(random() % (highest - lowest + 1))) * unit;
  return values;
}

/// Random floats with every mantissa bit in use, so that the order of a sum matters.
std::vector<double> random_floats(int count) {
  std::vector<double> values = random_multiples(count, -1'000'000, 1'000'000, 1e-5);
  for (double& value : values) value = static_cast<float>(value);
  return values;
}

Reference moving_average_reference() {
  Reference r;
  const auto& x = r.inputs["points"] = random_floats(kEvents * 64);
  for (int at = 0; at < kEvents * 64; ++at) {
    const int first = at % 64 == 0 ? at : at - 1;
    const int last = at % 64 == 63 ? at : at + 1;
    float total = 0;
    for (int i = first; i <= last; ++i) total += static_cast<float>(x[i]);
    r.outputs["averages"].push_back(total / static_cast<float>(last - first + 1));
  }
  return r;
}

template <class Number>
std::vector<double> convolve(const std::vector<double>& x, const std::vector<double>& taps) {
  std::vector<double> y;
  for (std::size_t at = 0; at < x.size(); ++at) {
    Number total = 0;
    for (std::size_t age = 0; age < taps.size() && age <= at % 1024; ++age) {
      total += static_cast<Number>(taps[age]) * static_cast<Number>(x[at - age]);
    }
    y.push_back(total);
  }
  return y;
}

Reference fir_float_reference() {
  Reference r;
  r.settings["taps"] = random_floats(32);
  r.inputs["signal"] = random_floats(kEvents * 1024);
  r.outputs["filtered"] = convolve<float>(r.inputs["signal"], r.settings["taps"]);
  return r;
}

/// Full-scale taps and samples make about a quarter of the outputs saturate.
Reference fir_fixed_reference() {
  Reference r;
  r.settings["fixed_taps"] = random_multiples(32, -8192, 8191, 1.0 / 8192);
  r.inputs["fixed_signal"] = random_multiples(kEvents * 1024, -2048, 2047, 1.0 / 2048);
  for (const double exact : convolve<double>(r.inputs["fixed_signal"], r.settings["fixed_taps"])) {
    r.outputs["fixed_filtered"].push_back(std::clamp(std::floor(exact * 16384 + 0.5), -32768.0, 32767.0) / 16384);
  }
  return r;
}

Reference stencil_reference() {
  Reference r;
  const auto& images = r.inputs["image"] = random_multiples(kEvents * 12 * 20, 0, 255);
  for (int event = 0; event < kEvents; ++event) {
    const auto at = [&](int y, int x) {
      return images[(event * 12 + std::clamp(y, 0, 11)) * 20 + std::clamp(x, 0, 19)];
    };
    for (int y = 0; y < 12; ++y) {
      for (int x = 0; x < 20; ++x) {
        r.outputs["laplacian"].push_back(at(y - 1, x) + at(y + 1, x) + at(y, x - 1) + at(y, x + 1) - 4 * at(y, x));
      }
    }
  }
  return r;
}

float pairwise_sum(std::vector<float> sums) {
  for (std::size_t count = sums.size() / 2; count >= 1; count /= 2) {
    for (std::size_t i = 0; i < count; ++i) sums[i] = sums[2 * i] + sums[2 * i + 1];
  }
  return sums[0];
}

Reference float_sum_reference() {
  Reference r;
  const auto& terms = r.inputs["terms"] = random_floats(kEvents * 256);
  for (int event = 0; event < kEvents; ++event) {
    std::vector<float> sums(16);
    for (int i = 0; i < 256; ++i) sums[i % 16] += static_cast<float>(terms[event * 256 + i]);
    r.outputs["total"].push_back(pairwise_sum(sums));
  }
  return r;
}

Reference histogram_reference() {
  Reference r;
  auto& bytes = r.inputs["bytes"] = random_multiples(kEvents * 200, 0, 255);
  std::fill_n(bytes.begin(), 200, 37);  // Each write must reach the very next read.
  auto& counts = r.outputs["counts"] = std::vector<double>(kEvents * 16);
  for (int at = 0; at < kEvents * 200; ++at) ++counts[at / 200 * 16 + static_cast<int>(bytes[at]) / 16];
  return r;
}

Reference zero_suppression_reference() {
  Reference r;
  r.settings["threshold"] = {700};
  auto& charges = r.inputs["charges"] = random_multiples(kEvents * 48, 0, 1023);
  std::fill_n(charges.begin() + 48, 48, 700);  // An event with no hit,
  std::fill_n(charges.begin() + 96, 48, 701);  // and one with nothing else.
  auto& words = r.words["hits"] = std::vector<std::size_t>(kEvents);
  for (int at = 0; at < kEvents * 48; ++at) {
    if (charges[at] <= 700) continue;
    r.outputs["hits"].push_back(at % 48);
    r.outputs["hits"].push_back(charges[at]);
    ++words[at / 48];
  }
  return r;
}

Reference smith_waterman_reference() {
  Reference r;
  const auto& queries = r.inputs["query"] = random_multiples(kEvents * 12, 0, 3);
  auto& subjects = r.inputs["subject"] = random_multiples(kEvents * 40, 0, 3);
  std::copy_n(queries.begin(), 12, subjects.begin() + 28);  // The highest score there is, in the last cell.
  for (int event = 0; event < kEvents; ++event) {
    std::vector<std::vector<int>> h(13, std::vector<int>(41));
    int best = 0;
    for (int i = 1; i <= 12; ++i) {
      for (int j = 1; j <= 40; ++j) {
        const int pair = queries[event * 12 + i - 1] == subjects[event * 40 + j - 1] ? 2 : -1;
        h[i][j] = std::max({0, h[i - 1][j - 1] + pair, h[i - 1][j] - 1, h[i][j - 1] - 1});
        best = std::max(best, h[i][j]);
      }
    }
    r.outputs["score"].push_back(best);
  }
  return r;
}

Reference subtract_mean_reference() {
  Reference r;
  const auto& pulses = r.inputs["pulse"] = random_multiples(kEvents * 32, -2048, 2047);
  for (auto pulse = pulses.begin(); pulse != pulses.end(); pulse += 32) {
    const double mean = std::accumulate(pulse, pulse + 32, 0.0) / 32;
    for (int i = 0; i < 32; ++i) r.outputs["centred"].push_back(pulse[i] - mean);
  }
  return r;
}

/// Decimation in frequency, in place. Doubles hold each product exactly.
Reference fft_reference() {
  using Point = std::complex<double>;
  const auto rounded = [](Point z, double unit) {
    return Point(std::floor(z.real() / unit + 0.5), std::floor(z.imag() / unit + 0.5)) * unit;
  };
  Reference r;
  auto& parts = r.inputs["waveform"] = random_multiples(kEvents * 128, -32768, 32767, 0x1p-15);
  std::fill_n(parts.begin(), 128, -1);
  for (int event = 0; event < kEvents; ++event) {
    std::vector<Point> x;
    for (int i = 0; i < 64; ++i) x.emplace_back(parts[event * 128 + 2 * i], parts[event * 128 + 2 * i + 1]);
    for (int size = 64; size > 1; size /= 2) {
      for (int i = 0; i < 64; ++i) {
        if (i % size >= size / 2) continue;
        const Point a = x[i];
        const Point b = x[i + size / 2];
        const Point root = rounded(std::polar(1.0, -2 * std::numbers::pi * (i % size) / size), 0x1p-16);
        x[i] = rounded((a + b) / 2.0, 0x1p-18);
        x[i + size / 2] = rounded((a - b) * root / 2.0, 0x1p-18);
      }
    }
    for (int i = 0; i < 64; ++i) {
      int place = 0;
      for (int bit = 0; bit < 6; ++bit) place = 2 * place + (i >> bit & 1);
      r.outputs["spectrum"].insert(r.outputs["spectrum"].end(), {x[place].real(), x[place].imag()});
    }
  }
  return r;
}

float pull_on(const double* own, const double* other, int axis) {
  std::array<float, 3> d{};
  for (int i = 0; i < 3; ++i) d.at(i) = static_cast<float>(other[i]) - static_cast<float>(own[i]);
  const float square = d[0] * d[0] + d[1] * d[1] + d[2] * d[2] + 0.0625F;
  return d.at(axis) * (static_cast<float>(other[3]) / (square * std::sqrt(square)));
}

Reference n_body_reference() {
  constexpr int kCount = 19;
  Reference r;
  r.settings["body_count"] = {kCount};
  const auto& bodies = r.inputs["bodies"] = random_floats(kEvents * kCount * 4);
  for (int body = 0; body < kEvents * kCount; ++body) {
    for (int axis = 0; axis < 3; ++axis) {
      // The partial sum that takes the last term is the last one.
      std::vector<float> sums(16);
      for (int j = 0; j < kCount; ++j)
        sums[(j + 32 - kCount) % 16] += pull_on(&bodies[4 * body], &bodies[4 * (body - body % kCount + j)], axis);
      r.outputs["accelerations"].push_back(pairwise_sum(sums));
    }
  }
  r.words["accelerations"].assign(kEvents, kCount);
  return r;
}

}  // namespace

const std::map<std::string, Reference>& references() {
  static const std::map<std::string, Reference> all{
      {"fft", fft_reference()},
      {"fir_fixed", fir_fixed_reference()},
      {"fir_float", fir_float_reference()},
      {"float_sum", float_sum_reference()},
      {"histogram", histogram_reference()},
      {"moving_average", moving_average_reference()},
      {"n_body", n_body_reference()},
      {"smith_waterman", smith_waterman_reference()},
      {"stencil", stencil_reference()},
      {"subtract_mean", subtract_mean_reference()},
      {"zero_suppression", zero_suppression_reference()},
  };
  return all;
}

}  // namespace headrace::examples
