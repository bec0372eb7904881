// Grows a kernel one random construct at a time, and sends all that it computes to its outputs.
#include "tests/fuzz/random_kernel.hpp"

#include <algorithm>
#include <numeric>

#include "lang/number.hpp"
#include "tests/fuzz/dice.hpp"

namespace headrace::fuzz {
namespace {

const Type kCountType = Type::uinteger(20);

class KernelMaker {
 public:
  KernelMaker(Kernel& k, std::string name, std::uint64_t seed, Manner manner)
      : k_(k), name_(std::move(name)), dice_(seed), steered_(manner.steered), events_(manner.events) {}

  KernelPorts make(const KernelPlan& plan, const std::vector<Flow>& upstream) {
    keeps_state_ = steered_ && dice_.one_in(4);
    if (keeps_state_) k_.keep_state();
    if (events_ == Events::RunTime) {
      read_run_time_inputs(upstream);
    } else {
      set_ticks(upstream);
      read_inputs(upstream);
    }
    for (const std::uint64_t seed : plan.steps) {
      dice_ = Dice(seed);
      try {
        keep(step());
      } catch (const Error& error) {
        // Exact arithmetic may outgrow the widest type; any other error is a finding.
        if (std::string(error.what()).find("and the limit is") == std::string::npos) throw;
      }
    }
    dice_ = Dice(~plan.seed);
    write_outputs();
    return ports_;
  }

 private:
  void set_ticks(const std::vector<Flow>& upstream) {
    std::vector<int> extents(dice_.between(1, 3));
    for (int& extent : extents) extent = dice_.between(1, 4);
    if (dice_.one_in(12)) extents = {dice_.between(66, 90)};
    if (events_ != Events::Short) extents = long_extents();
    const auto product = [&] { return std::accumulate(extents.begin(), extents.end(), 1, std::multiplies<>()); };
    for (const Flow& flow : upstream) {
      while (product() < flow.words) ++extents[0];
    }
    ticks_ = product();
    counters_ = k_.counter_chain(extents);
  }

  /// Loops on either side of the lengths at which the emulator changes from tables to lines.
  std::vector<int> long_extents() {
    std::vector<int> extents;
    switch (dice_.between(0, 4)) {
      case 0: extents = {dice_.between(300, 2500)}; break;
      case 1: extents = {dice_.between(2, 4), dice_.between(500, 700)}; break;
      case 2: extents = {dice_.between(3, 12), dice_.between(20, 300)}; break;
      case 3: extents = {dice_.between(200, 2100), dice_.between(2, 3)}; break;
      default: extents = {dice_.between(2, 3), dice_.between(30, 130), dice_.between(2, 5)};
    }
    if (events_ == Events::VeryLong) extents[0] *= 48;
    return extents;
  }

  /// A scalar of at least 1.
  Stream limit(int bits) { return k_.scalar(setting_name(), Type::uinteger(bits)) + 1; }

  Type port_type() {
    const int width = dice_.between(65, 127);
    const Type wide = dice_.one_in(2) ? Type::fixed(width + 1, dice_.between(0, width)) : Type::ufixed(width, 70);
    const Type element = dice_.one_in(24) ? wide : dice_.type();
    return element.lanes(some_lanes());
  }

  void read_run_time_inputs(const std::vector<Flow>& upstream) {
    ticks_ = dice_.between(1, 24);
    const auto own_input = [&] {
      return ports_.host_inputs.emplace_back("x" + std::to_string(ports_.host_inputs.size()));
    };
    if (!upstream.empty() || dice_.one_in(2)) {
      keep(upstream.empty() ? k_.packet_input(own_input(), port_type())
                            : k_.packet_input(upstream[0].port, upstream[0].type));
      counters_ = {k_.tick().bits(0, 12)};
    } else {
      const Stream inner = limit(dice_.between(1, 7));
      counters_ =
          dice_.one_in(2) ? std::vector{k_.ticks(inner * dice_.between(1, 3))} : k_.nested_ticks({limit(2), inner});
    }
    for (int i = dice_.between(pool_.empty() ? 1 : 0, 2); i > 0; --i) {
      const std::string name = own_input();
      const Operand enable = steered_ && !pool_.empty() && dice_.one_in(3) ? Operand(condition())
                             : dice_.one_in(3) ? Operand(dice_.one_in(2) ? k_.is_first_tick() : k_.is_last_tick())
                                               : Operand(true);
      keep(k_.input(name, port_type(), enable));
    }
  }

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

  void read_inputs(const std::vector<Flow>& upstream) {
    for (const Flow& flow : upstream) {
      const Stream enable = flow.counted
                                ? k_.counter(ticks_) < k_.input(flow.port + "_count", kCountType, pattern_first())
                                : pattern(flow.words);
      keep(k_.input(flow.port, flow.type, enable));
    }
    for (int i = dice_.between(upstream.empty() ? 1 : 0, 2); i > 0; --i) {
      ports_.host_inputs.push_back("x" + std::to_string(i));
      const Type type = port_type();
      const Stream enable = steered_ && !pool_.empty() && dice_.one_in(3) ? data_condition() : pattern(some_words());
      keep(k_.input(ports_.host_inputs.back(), type, enable));
    }
  }

  Stream pattern_first() { return k_.counter(ticks_) == 0; }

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
      const Stream inner = limit(dice_.between(5, 9));
      count = k_.count_chain({limit(3), inner})[dice_.between(0, 1)].value;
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
      default: return across_ticks(x);
    }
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
    const std::vector<Count> chain = k_.count_chain({dice_.between(1, 3), bound}, condition());
    const Count& count = chain[dice_.between(0, 1)];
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
        if (steered_ && dice_.one_in(3)) {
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
    ram.write(written_at, value, condition());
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

  std::string setting_name() { return name_ + " setting " + std::to_string(settings_++); }

  void write_run_time_output(const Stream& value) {
    Flow& flow = ports_.outputs.emplace_back(Flow{"y" + std::to_string(ports_.outputs.size()), value.type(), 1});
    const int choice = dice_.between(0, 5);
    flow.is_for_host = choice == 1;
    if (choice == 0) return k_.scalar_output(flow.port, value);
    k_.output(flow.port, value,
              choice == 1               ? Operand(condition())
              : choice == 2 && steered_ ? Operand(condition() || k_.is_last_tick())
                                        : Operand(true));
  }

  void write_output(const Stream& value) {
    if (events_ == Events::RunTime) return write_run_time_output(value);
    Flow flow{"y" + std::to_string(ports_.outputs.size()), value.type(), dice_.one_in(2) ? ticks_ : some_words()};
    Stream enable = pattern(flow.words);
    flow.counted = steered_ && dice_.one_in(4);
    if (flow.counted) {
      enable = enable && (data_condition() ^ pool_[0].lane(0).bits(0, 1));
      const Stream count = k_.accumulate(enable, pattern_first(), 0, {kCountType});
      k_.output(flow.port + "_count", count, k_.counter(ticks_) == ticks_ - 1);
    }
    k_.output(flow.port, value, enable);
    ports_.outputs.push_back(flow);
  }

  /// Every value that nothing read goes out whole, or is folded into a checksum.
  void write_outputs() {
    std::vector<Stream> pieces;
    for (std::size_t i = pool_.size(); i-- > 0;) {
      const Stream value = pool_[i];
      if (is_read_[i] && !ports_.outputs.empty()) continue;
      if (ports_.outputs.size() < 2 && (value.type().width() <= 64 || dice_.one_in(2))) {
        write_output(value);
        continue;
      }
      for (int low = 0; low < value.type().width(); low += 24)
        pieces.push_back(sum(value.bits(low, std::min(24, value.type().width() - low))));
    }
    if (!pieces.empty()) write_output(sum(concat(pieces)));
  }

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
  KernelPorts ports_;
};

}  // namespace

KernelPorts random_kernel(Kernel& k, const std::string& name, const KernelPlan& plan, const std::vector<Flow>& upstream,
                          Manner manner) {
  return KernelMaker(k, name, plan.seed, manner).make(plan, upstream);
}

void random_shuffler(Kernel& k, std::uint64_t seed) {
  Dice dice(seed);
  const int words = dice.between(2, 40);
  const Type type = dice.type().lanes(dice.between(1, 3));
  const auto [is_giving, place] = k.counters(2, words);
  const Memory store = k.ram(type, words);
  store.write(place, k.input("x", type, !is_giving), !is_giving);
  std::vector<double> order(words);
  for (double& from : order) from = dice.between(0, words - 1);
  const Stream word = store.read(k.rom(order, index_type(words)).read(place));
  k.output("y", select(place == dice.between(0, words), k.constant(type.highest(), type.element()), word), is_giving);
}

void random_row_kernel(Kernel& k, std::uint64_t seed) {
  Dice dice(seed);
  const int columns = dice.between(2, 9);
  const int rows = dice.between(40'000, 41'000) / columns;
  const Stream column = k.counters(rows, columns)[1];
  const Type type = dice.one_in(2) ? Type::fixed(dice.between(2, 30), 2) : Type::float32();
  const Stream x = k.input("x", type.lanes(dice.between(1, 2)));
  const Stream largest = k.declare(x.type());
  // With some seeds a row starts from the one before, and must not be taken alone.
  largest.connect(select(column == dice.between(0, 3) / 3, x, max(largest.offset(-1, 0), x)));
  const Stream y = largest * x - x.offset(-1, 0);
  k.output("y", y, column == columns - 1);
}

}  // namespace headrace::fuzz
