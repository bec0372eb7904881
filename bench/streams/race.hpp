// A Workload: a kernel, and a Race between its emulator and a plain loop on the same data.
#pragma once

#include <functional>
#include <headrace/headrace.hpp>
#include <memory>
#include <random>
#include <span>

namespace headrace::bench {

constexpr std::size_t kSamples = 1 << 22;

struct Race {
  std::size_t ticks;
  /// Each returns the bytes that it gave.
  std::function<std::span<const std::byte>(Session&)> emulate;
  /// It writes to one of two buffers, so that two threads can run it at once.
  std::function<std::span<const std::byte>(int buffer)> loop;
};

struct Workload {
  const char* name;
  std::function<void(Kernel&)> describe;
  /// It draws the data, which the race then owns.
  std::function<Race()> prepare;
  /// A float recurrence of one tick needs a slow clock.
  double clock_mhz = 250;
};

template <class T>
std::shared_ptr<std::vector<T>> drawn(std::size_t count, double lowest, double highest, bool is_whole = false) {
  std::minstd_rand random(count);
  auto values = std::make_shared<std::vector<T>>(count);
  for (T* value = values->data(); value != values->data() + count; ++value) {
    const double real = lowest + (highest - lowest) * static_cast<double>(random()) / std::minstd_rand::max();
    *value = static_cast<T>(is_whole ? static_cast<double>(static_cast<long>(real)) : real);
  }
  return values;
}

/// A race from the input "x" to the output "y". `set_up` gives the session anything else.
template <class Result, class Input, class Loop>
Race race(std::size_t ticks, std::shared_ptr<std::vector<Input>> x, std::size_t room, Loop loop,
          const std::function<void(Session&)>& set_up = {}, std::optional<std::size_t> events = {}) {
  const auto emulated = std::make_shared<std::vector<Result>>(room);
  const auto plain = std::make_shared<std::vector<Result>>(2 * room);
  return {ticks,
          [=](Session& session) {
            if (set_up) set_up(session);
            session.attach_input("x", *x);
            session.attach_output("y", *emulated);
            session.run(events);
            return std::as_bytes(std::span(*emulated).first(session.output_size("y")));
          },
          [=](int buffer) {
            Result* const y = plain->data() + buffer * room;
            return std::as_bytes(std::span(y, loop(*x, y)));
          }};
}

/// The kernels that MaxJ programs have most often.
std::vector<Workload> classic_workloads();
/// Sums by rows, filters that change the rate, stencils, and loops that data steers.
std::vector<Workload> varied_workloads();

}  // namespace headrace::bench
