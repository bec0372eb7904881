// Sequence, a list of integers stored as nested loops, so that its size follows its pattern and not its length.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace headrace {

/// Values must stay below this in size, so that no sum or difference of two overflows.
constexpr std::int64_t kLargestInSequence = std::int64_t{1} << 60;

class Sequence {
 public:
  using Int = std::int64_t;

  /// A body `times` over. The first time `base` is added to its values, and each later time `step` more.
  struct Part {
    /// Without one the body is a single zero, which makes the part a ramp.
    std::shared_ptr<const Sequence> body;
    Int times = 1;
    Int base = 0;
    Int step = 0;
    /// Where it starts in its sequence.
    Int first = 0;

    Int period() const { return body ? body->size() : 1; }
    Int size() const { return times * period(); }
    Int lowest() const { return base + (body ? body->lowest() : 0) + (step < 0 ? step * (times - 1) : 0); }
    Int highest() const { return base + (body ? body->highest() : 0) + (step > 0 ? step * (times - 1) : 0); }
    /// Some of its repetitions.
    Part some(Int skipped, Int count) const { return {body, count, base + skipped * step, step}; }
  };

  static Sequence ramp(Int base, Int step, Int count);
  static Sequence constant(Int value, Int count) { return ramp(value, 0, count); }
  static Sequence of(const Part& part);

  Int size() const { return size_; }
  bool empty() const { return size_ == 0; }
  /// Both are 0 if it is empty.
  Int lowest() const { return lowest_; }
  Int highest() const { return highest_; }
  bool is_constant() const { return lowest_ == highest_; }
  const std::vector<Part>& parts() const { return parts_; }
  const Part& part_at(Int index) const;
  Int operator[](Int index) const;
  Int back() const { return (*this)[size_ - 1]; }

  void push_back(Int value) { append(Part{.body = nullptr, .base = value}); }
  void append(const Part& part);
  void append(const Sequence& more, Int added = 0);
  void append_repeated(Sequence body, Int times, Int step);

  Sequence slice(Int first, Int count) const;
  Sequence repeated(Int times, Int step) const;
  Sequence reversed() const;
  /// Moved `count` places later, with zeros in front and the same length.
  Sequence delayed(Int count) const;
  /// Every value, which takes memory for each.
  std::vector<Int> values() const;

 private:
  bool extends_last_part(const Part& part);

  std::vector<Part> parts_;
  Int size_ = 0;
  Int lowest_ = 0;
  Int highest_ = 0;
};

}  // namespace headrace
