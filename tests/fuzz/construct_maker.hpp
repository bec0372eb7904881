// ConstructMaker, which applies one random construct of the language to the streams of a pool.
#pragma once

#include "headrace/complex.hpp"
#include "headrace/struct.hpp"
#include "tests/fuzz/stream_pool.hpp"

namespace headrace::fuzz {

class ConstructMaker : public StreamPool {
 public:
  using StreamPool::StreamPool;

  Stream step() {
    const Stream x = any();
    switch (dice_.between(0, events_ == Events::Short ? 17 : 21)) {
      case 0:
      case 1:
      case 2: return arithmetic(x);
      case 3:
      case 4: return cast(x, dice_.type());
      case 5: return comparison(x);
      case 6: return bitwise(as_fixed(x));
      case 7: return lanes(x);
      case 8:
      case 9: return across_ticks(x);
      case 10: return loop(storable(x));
      case 11: return memory(storable(x));
      case 12: return weighted_sum(storable(x));
      case 13: return dice_.one_in(3) ? mathematics(storable(x)) : arithmetic(x);
      case 14: return control(x);
      case 15: return dice_.one_in(2) ? x.pipelined(dice_.between(1, 4)) : reinterpreted(storable(x));
      case 16: return compound(storable(x));
      case 17: return dice_.one_in(2) ? counted(x) : memory(storable(x));
      case 18: return select(counted_condition(), x, peer(x));
      case 19: return as_fixed(x) + some_count();
      case 20: return stencil(storable(x));
      default: return across_ticks(x);
    }
  }

  /// A sum, a peak or a trough that starts again now and then. The emulator folds one that only an output reads.
  Stream row_total(const Stream& value, const Stream& restart) {
    const Stream x = storable(as_fixed(value));
    const int choice = dice_.between(0, 4);
    if (choice < 2) {
      const int width = dice_.among<int>({dice_.between(2, 64), 32, 64});
      const Type type = Type::fixed(width, width - x.type().fraction_bits());
      return k_.accumulate(x, restart, choice == 0 ? Operand(0) : Operand(x), {.type = type});
    }
    Stream total = k_.declare(x.type());
    const Stream before = total.offset(-1, boundary(x.type()));
    const Stream next = choice == 2   ? max(before, x)
                        : choice == 3 ? min(x, before)
                                      : select(condition(), (before - x).cast(x.type()), before);
    total.connect(select(restart, x, next));
    return total;
  }

 private:
  /// Enough ops for the emulator to skip them where they give no word, and a history too long for it to copy.
  Stream stencil(const Stream& x) {
    const int row = dice_.between(33, 90);
    Stream total = x;
    for (int tap = dice_.between(2, 5); tap > 0; --tap)
      total = max(total, x.offset(-(tap % 3 * row + tap), boundary(x.type())) - x);
    return total;
  }

  Stream compound(const Stream& x) {
    const Stream y = peer(x);
    switch (dice_.between(0, 3)) {
      case 0: return dice_.one_in(2) ? floor(x) : ceil(x);
      case 1: return x.type().is_float() ? fma(x, y, peer(x)) : (Complex{x, x * y} * conj(Complex{x, x})).to_lanes();
      default: {
        const Stream other = any();
        const Struct layout({{"first", other.type()}, {"second", x.type()}});
        return layout.field(layout.pack({other, x}).hold(condition(), 0), dice_.one_in(2) ? "first" : "second");
      }
    }
  }

  Stream counted(const Stream& x) {
    const Operand bound = dice_.one_in(3)   ? Operand(dice_.between(1, 9))
                          : dice_.one_in(2) ? Operand(index(3))
                                            : Operand(limit(dice_.among<int>({2, 3, 24, 63})));
    const std::vector<Kernel::Count> chain = k_.count_chain({dice_.between(1, 3), bound}, condition());
    const Kernel::Count& count = chain[dice_.between(0, 1)];
    return dice_.one_in(2) ? select(count.wraps, x, peer(x)) : count.value;
  }

  Stream arithmetic(const Stream& x) {
    const Stream y = peer(x);
    switch (dice_.between(0, 8)) {
      case 0:
      case 1: return x + y;
      case 2: return x - y;
      case 3:
      case 4: return x * y;
      case 5: return min(x, y);
      case 6: return max(x, y);
      case 7: return -x;
      default: return abs(x);
    }
  }

  Stream comparison(const Stream& x) {
    const Stream y = peer(x);
    const Stream holds = dice_.among<Stream>({x<y, x <= y, x> y, x >= y, x == y, x != y});
    return dice_.one_in(3) ? holds : select(holds, x, peer(x));
  }

  Stream bitwise(const Stream& x) {
    switch (dice_.between(0, 7)) {
      case 0: return x & peer(x);
      case 1: return x | peer(x);
      case 2: return x ^ peer(x);
      case 3: return ~x;
      case 4: return x << index(3);
      case 5: return x >> index(dice_.between(1, 8));
      case 6: return concat_bits(x, small_index(9));
      default: return dice_.one_in(2) ? x >> dice_.between(0, 20) : x.scaled(dice_.between(-9, 9)) << 2;
    }
  }

  Stream reinterpreted(const Stream& x) {
    const int width = x.type().width();
    if (width >= 4 && width <= 32 && dice_.one_in(2)) {
      const int exponent_bits = dice_.between(2, std::min(width - 2, 11));
      return x.reinterpret(Type::floating(exponent_bits, width - exponent_bits - 1));
    }
    return x.reinterpret(dice_.one_in(2) ? Type::fixed(width, 2) : Type::uinteger(width));
  }

  Stream lanes(const Stream& x) {
    const Stream joined = concat({x, peer(x), peer(x)});
    const Stream vector = with_lanes(joined, dice_.between(2, 6));
    if (dice_.one_in(5)) return wide_lanes(with_lanes(as_fixed(joined), 8));
    switch (dice_.between(0, 6)) {
      case 0: return sum(vector);
      case 1: return dice_.one_in(2) ? min(vector) : max(vector);
      case 2: return vector.pick(index(3), vector.lanes() % 2 == 0 ? 2 : 1);
      case 3: return mux(index(2), {x, peer(x), 1});
      case 4: {
        const int inner = dice_.between(1, x.type().is_float() ? 3 : 5);
        const Stream left = with_lanes(vector, inner * dice_.between(1, 2));
        const Stream right = with_lanes(peer(left), inner);
        return matmul(left, right, inner, dice_.between(1, 5));
      }
      default: return with_lanes(vector, dice_.between(1, 4));
    }
  }

  /// Enough lanes and ops in a row for the hardware to build them as one cell.
  Stream wide_lanes(const Stream& wide) { return sum(cast(comparison(arithmetic(wide)), dice_.fixed_type()) + 1); }

  Stream across_ticks(const Stream& x) {
    const double edge = boundary(x.type());
    switch (dice_.between(0, 5)) {
      case 0: return x.offset(keeps_state_ ? -distance() : distance(), edge);
      case 1: return x.hold(condition(), edge);
      case 2: {
        const int depth = distance();
        return k_.cyclic_ram(x, depth, condition());
      }
      case 3: {
        const int reach = steered_ ? 9 : 3;
        const int highest = dice_.between(-2, keeps_state_ ? 0 : reach);
        const int lowest = highest - dice_.between(0, 2 * reach);
        if (steered_ && dice_.one_in(2)) {
          const int far = events_ == Events::Short ? 7 : dice_.among<int>({7, 63, 255});
          const int nearest = keeps_state_ || dice_.one_in(2) ? 0 : far;
          return x.offset(nearest - limit(ceil_log2(far + nearest)), -far, nearest, edge);
        }
        return x.offset(index(4) + (lowest - 1), lowest, highest, edge);
      }
      default: return x.offset(-distance(), dice_.one_in(4) ? Operand(x) : Operand(edge));
    }
  }

  Stream loop(const Stream& x) {
    const int reach = x.type().is_float() ? dice_.between(1, 14) : distance();
    if (dice_.one_in(2)) {
      AccumulateOptions options{.interleave = dice_.one_in(2) ? 1 : reach};
      if (!x.type().is_float() && (keeps_state_ || dice_.one_in(2)))
        options = {dice_.fixed_type(), dice_.rounding(), dice_.overflow(), reach};
      const Stream restart = condition();
      return k_.accumulate(x, restart, dice_.one_in(2) ? Operand(0) : Operand(peer(x)), options);
    }
    // Both sides are within 64 bits and share a binary point, so nothing in the loop outgrows a type.
    const Stream state = k_.declare(x.type());
    const Stream before = state.offset(-reach, boundary(x.type()));
    const Stream next = dice_.among<Stream>({before + x, before - x, max(before, x), select(condition(), x, before)});
    state.connect(cast(next, x.type()));
    return dice_.one_in(2) ? state : before;
  }

  Stream memory(const Stream& x) {
    const int depth = dice_.one_in(events_ == Events::Short ? 4 : 2)
                          ? dice_.among<int>({dice_.between(65, 100), dice_.between(257, 600), 512, 2100})
                          : dice_.between(1, 9);
    const int bits = ceil_log2(depth) + dice_.between(depth == 1 ? 1 : 0, 1);
    if (dice_.one_in(2)) {
      const Type element = dice_.type();
      const Type type = element.lanes(some_lanes());
      const std::vector<double> values = numbers(type, depth * type.lanes());
      const Memory table = dice_.one_in(3) ? k_.host_memory(setting_name(), values, type) : k_.rom(values, type);
      const bool gathers = type.lanes() == 1 && dice_.one_in(2);
      return table.read(gathers ? x.bits(0, std::min(bits, x.type().width())) : index(bits) - dice_.between(0, 1));
    }
    const auto address = [&] { return steered_ ? index(bits) : static_index(bits); };
    const Memory ram = k_.ram(x.type(), depth, boundary(x.type()));
    const Stream written_at = address();
    Stream old = ram.read(dice_.one_in(2) ? written_at : address());
    const Stream value = dice_.one_in(2) ? x : cast(old + x, x.type());
    const Stream writes = condition();
    ram.write(written_at, dice_.one_in(4) ? value.hold(writes, 0) : value, writes);
    if (dice_.one_in(4)) {
      const Stream second = address();
      ram.write(second, cast(peer(x), x.type()), condition());
    }
    return old;
  }

  /// The patterns of sums that the emulator turns into matrix products.
  Stream weighted_sum(const Stream& x) {
    const int columns = x.type().is_float() ? dice_.between(1, 2) : dice_.among<int>({1, 2, 3, 13});
    const Type type = (x.type().is_float() ? x.type() : Type::fixed(dice_.between(2, 20), 1)).lanes(columns);
    const Stream value = with_lanes(x, 1);
    const auto weights = [&](int words) {
      const std::vector<double> values = numbers(type, words * columns);
      return (dice_.one_in(3) ? k_.host_memory(setting_name(), values, type) : k_.rom(values, type))
          .read(k_.counter(words));
    };
    Stream total = weights(1);
    if (dice_.one_in(2) && !keeps_state_) {
      total = k_.accumulate(value * weights(ticks_), false, total,
                            {.interleave = x.type().is_float() ? dice_.between(1, 9) : 1});
      return with_lanes(total.hold(k_.counter(ticks_) == ticks_ - 1, 0), std::min(columns, 4));
    }
    for (int tap = dice_.between(3, 5); tap > 0; --tap) total = total + value.offset(1 - tap, 0) * weights(1);
    return with_lanes(total, std::min(columns, 2));
  }

  Stream mathematics(const Stream& vector) {
    const Stream x = with_lanes(vector, 1);
    const Stream y = peer(x);
    const int choice = dice_.between(0, 6);
    if (choice == 6) {
      if (x.type().is_float()) return dice_.one_in(2) ? sin(x) : cos(x);
      return dice_.one_in(2) ? sin(x, Type::fixed(9, 2)) : cos(x, Type::fixed(dice_.between(2, 20), 1));
    }
    if (x.type().is_float()) return choice == 0 ? exp(x) : choice == 1 ? log(x) : choice < 4 ? sqrt(x) : x / y;
    const int width = dice_.between(2, 20);
    const Type result = Type::fixed(width, dice_.between(0, width));
    if (choice == 5) return x.scaled(x.type().fraction_bits()) % y.scaled(y.type().fraction_bits());
    return choice == 0   ? exp(x, result)
           : choice == 1 ? log(x, result)
           : choice == 2 ? sqrt(x, result)
                         : divide(x, y, result);
  }

  Stream control(const Stream& x) {
    if (steered_ && dice_.one_in(2)) k_.print(condition(), "x = {} \"%\\ `tick {}", {x, counters_[0]});
    switch (dice_.between(0, 2)) {
      case 0: return x + k_.scalar(setting_name(), x.type().is_float() ? x.type().element() : dice_.fixed_type());
      case 1: {
        const int extent = dice_.between(1, 9);
        return as_fixed(x) + k_.count(condition(), extent);
      }
      default: {
        const Stream state =
            k_.state_machine(3, {{0, condition(), 1}, {1, condition(), 2}, {1, condition(), 0}, {2, true, 0}});
        return select(state == 1, x, 0);
      }
    }
  }
};

}  // namespace headrace::fuzz
