// StreamPool, the streams that a random kernel has so far, and the operands, conditions and indices drawn from them.
#pragma once

#include <algorithm>

#include "lang/number.hpp"
#include "tests/fuzz/dice.hpp"
#include "tests/fuzz/random_kernel.hpp"

namespace headrace::fuzz {

class StreamPool {
 public:
  StreamPool(Kernel& k, std::string name, std::uint64_t seed, Manner manner)
      : k_(k), name_(std::move(name)), dice_(seed), steered_(manner.steered), events_(manner.events) {}

 protected:
  /// A scalar of at least 1.
  Stream limit(int bits) { return k_.scalar(setting_name(), Type::uinteger(bits)) + 1; }

  /// True on `count` ticks.
  Stream pattern(int count) {
    if (count == ticks_) return k_.constant(1, Type::boolean());
    if (!dice_.one_in(events_ == Events::Short ? 2 : 8))
      return dice_.one_in(2) ? k_.counter(ticks_) < count : k_.counter(ticks_) >= ticks_ - count;
    std::vector<double> enables(ticks_);
    std::fill_n(enables.begin(), count, 1);
    for (int i = ticks_ - 1; i > 0; --i) std::swap(enables[i], enables[dice_.between(0, i)]);
    return k_.cyclic_rom(enables, Type::boolean());
  }

  int some_words() { return dice_.one_in(2) ? ticks_ : dice_.between(1, ticks_); }
  int some_lanes() { return dice_.one_in(3) ? dice_.between(2, 4) : 1; }

  void keep(const Stream& value) {
    pool_.push_back(
        dice_.one_in(5) ? value.named(dice_.among<std::string>({"wire", "a/b", "a_b", "1x", "say \"%d\"\n"})) : value);
    is_read_.push_back(false);
  }

  Stream any() {
    const int last = static_cast<int>(pool_.size()) - 1;
    const int index = dice_.between(dice_.one_in(2) ? std::max(last - 1, 0) : 0, last);
    is_read_[index] = true;
    return pool_[index];
  }

  Stream cast(const Stream& x, Type to) {
    const Rounding rounding = dice_.rounding();
    return x.cast(to.element(), rounding, dice_.overflow());
  }
  Stream storable(const Stream& x) { return x.type().width() <= 64 ? x : cast(x, dice_.fixed_type()); }
  Stream as_fixed(const Stream& x) { return x.type().is_float() ? cast(x, dice_.fixed_type()) : x; }
  Stream with_lanes(const Stream& x, int lanes) {
    std::vector<int> picks(lanes);
    for (int& pick : picks) pick = dice_.between(0, x.lanes() - 1);
    return x.shuffle(picks);
  }

  std::vector<double> numbers(Type type, int count) {
    std::vector<double> values(count);
    for (double& value : values) {
      const auto exact = static_cast<double>(decode(from_stored(dice_.bits(type), type), type));
      value = type.is_float() ? exact : std::clamp(exact, type.lowest(), type.highest());
    }
    return values;
  }

  /// Something that arithmetic can combine with `x`.
  Stream peer(const Stream& x) {
    const Type type = x.type().is_float() ? x.type().element() : dice_.fixed_type();
    const int lanes = dice_.one_in(2) ? x.lanes() : 1;
    if (dice_.one_in(4)) return k_.constants(numbers(type, lanes), type);
    const Stream other = with_lanes(dice_.one_in(8) ? dice_.among(counters_) : any(), lanes);
    return x.type().is_float() ? other.cast(type) : as_fixed(other);
  }

  Stream small_index(int bits) {
    const Stream x = with_lanes(any(), 1);
    const int count = std::min(bits, x.type().width());
    return x.bits(dice_.between(0, x.type().width() - count), count);
  }
  Stream data_condition() { return small_index(1); }
  Stream condition() {
    if (events_ != Events::Short && !dice_.one_in(3)) return counted_condition();
    return dice_.one_in(2) ? data_condition() : pattern(some_words());
  }

  /// A count of ticks, or one that a scalar ends, or something that moves in step with either.
  Stream some_count() {
    Stream count = dice_.among(counters_);
    if (steered_ && dice_.one_in(3)) {
      const Stream inner = limit(dice_.between(2, 9));
      const Stream outer = limit(dice_.one_in(2) ? 3 : 10);
      count = k_.count_chain({outer, inner})[dice_.between(0, 1)].value;
    } else if (dice_.one_in(8)) {
      count = k_.count(true, dice_.between(2, 40));
    }
    switch (dice_.between(0, 9)) {
      case 0: return count * dice_.between(-3, 3) + dice_.between(0, 900);
      case 1: return cast(count - dice_.between(0, 300), dice_.one_in(2) ? Type::integer(9) : Type::uinteger(9));
      case 2: return dice_.one_in(2) ? min(count, dice_.between(0, 400)) : max(count, dice_.among(counters_));
      case 3: return count.offset(-distance(), 0);
      case 4: return k_.count(count == 0 || count == 77, dice_.between(2, 700));
      default: return count;
    }
  }

  Stream counted_condition() {
    if (dice_.one_in(6)) return dice_.one_in(2) ? k_.is_first_tick() : k_.is_last_tick();
    const Stream count = some_count();
    const Operand other = steered_ && dice_.one_in(4) ? Operand(limit(9)) : dice_.between(0, dice_.one_in(2) ? 4 : 600);
    const Stream holds = dice_.among<Stream>({count == other, count != other, count < other, count >= other});
    return dice_.one_in(4) ? holds ^ counted_condition() : holds;
  }

  Stream static_index(int bits) {
    if (events_ != Events::Short && dice_.one_in(2)) return some_count().cast(Type::uinteger(bits));
    const int extent = dice_.one_in(3) ? 1 << bits : dice_.between(1, 1 << bits);
    return k_.counter(extent, dice_.one_in(2) ? 1 : dice_.between(1, events_ == Events::Short ? 3 : 300));
  }
  Stream index(int bits) { return dice_.one_in(2) ? small_index(bits) : static_index(bits); }
  double boundary(Type type) { return type.width() > 64 ? 0 : numbers(type, 1)[0]; }
  int distance() {
    if (events_ != Events::Short && dice_.one_in(3)) return dice_.between(4, 20);
    return dice_.one_in(6) ? dice_.between(1, std::min(ticks_, 1500) + 1) : dice_.between(1, 3);
  }

  std::string setting_name() { return name_ + " setting " + std::to_string(settings_++); }

  Kernel& k_;
  std::string name_;
  Dice dice_;
  bool steered_;
  Events events_;
  bool keeps_state_ = false;
  int ticks_ = 1;
  int settings_ = 0;
  std::vector<Stream> counters_;
  std::vector<Stream> pool_;
  std::vector<bool> is_read_;
};

}  // namespace headrace::fuzz
