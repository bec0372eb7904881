// The unbounded queues of raw values that join kernels in a tick-by-tick emulator, and their ends at the host.
#pragma once

#include <vector>

#include "emulator/runtime/scalars.hpp"

namespace headrace::runtime {

class Queue {
 public:
  std::size_t size() const { return end_ - begin_; }
  const I64* front() const { return values_.data() + begin_; }
  void pop(std::size_t count) { begin_ += count; }

  /// Makes room for `count` more values, and returns where they go.
  I64* extend(std::size_t count) {
    if (end_ + count > values_.size()) make_room(count);
    end_ += count;
    return values_.data() + end_ - count;
  }

 private:
  __attribute__((noinline)) void make_room(std::size_t count) {
    if (size() > 0) std::memmove(values_.data(), front(), size() * sizeof(I64));
    end_ = size();
    begin_ = 0;
    if (2 * (end_ + count) > values_.size()) values_.resize(2 * (end_ + count) + 1024);
  }

  std::vector<I64> values_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

/// Queues a host input's values from `fed` up to `until`. False if fixed point was given a NaN.
template <class Format>
bool feed(Queue& queue, const InputBuffer& buffer, std::size_t& fed, std::size_t until) {
  until = until < buffer.count ? until : buffer.count;
  return with_elements(buffer, [&](const auto* values) {
    bool has_nan = false;
    for (I64* next = queue.extend(until - fed); fed < until; ++fed) {
      has_nan |= values[fed] != values[fed];
      *next++ = static_cast<I64>(Format::to_bits(Format::decode(values[fed])));
    }
    return Format::kFormat.is_float || !has_nan;
  });
}

/// Empties a queue into a host output, of which `drained` values are already written.
template <class Format>
void drain(Queue& queue, const OutputBuffer& buffer, std::size_t& drained) {
  with_elements(buffer, [&](auto* values) {
    using Target = std::remove_pointer_t<decltype(values)>;
    for (; queue.size() > 0; queue.pop(1))
      values[drained++] = Format::template encode<Target>(Format::from_bits(*queue.front()));
  });
}

}  // namespace headrace::runtime
