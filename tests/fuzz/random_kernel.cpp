// Gives a random kernel its ticks and inputs, adds constructs, and sends all that they compute to its outputs.
#include "tests/fuzz/random_kernel.hpp"

#include <algorithm>
#include <numeric>

#include "tests/fuzz/construct_maker.hpp"

namespace headrace::fuzz {
namespace {

const Type kCountType = Type::uinteger(20);

class KernelMaker : ConstructMaker {
 public:
  using ConstructMaker::ConstructMaker;

  KernelPorts make(const KernelPlan& plan, const std::vector<Flow>& upstream) {
    keeps_state_ = steered_ && dice_.one_in(4);
    if (keeps_state_) k_.keep_state();
    if (events_ == Events::RunTime) {
      read_run_time_inputs(upstream);
    } else {
      events_ == Events::ManyRows ? set_many_rows() : set_ticks(upstream);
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

  /// Counts in loops, and not of the ticks, over enough rows for the emulator to play them as a pattern.
  void count_rows(int rows, int columns) {
    const Operand width = steered_ && dice_.one_in(3) ? Operand(limit(ceil_log2(columns))) : Operand(columns);
    const int height = dice_.between(rows / 2, 2 * rows);
    for (const Kernel::Count& count : k_.count_chain({height, width})) counters_.push_back(count.value);
  }

  void set_many_rows() {
    const bool is_wide = dice_.one_in(3);
    const int columns = is_wide ? dice_.between(170, 230) : dice_.between(3, 60);
    const int rows = is_wide ? dice_.between(75, 90) : dice_.between(30, 150);
    k_.ticks(ticks_ = rows * columns);
    count_rows(rows, columns);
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

  Type port_type() {
    const int width = dice_.between(65, 127);
    const Type wide = dice_.one_in(2) ? Type::fixed(width + 1, dice_.between(0, width)) : Type::ufixed(width, 70);
    const Type native = dice_.among<Type>({Type::uinteger(8), Type::integer(16), Type::integer(32), Type::float32()});
    const Type element = dice_.one_in(24) ? wide : dice_.one_in(5) ? native : dice_.type();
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
      if (dice_.one_in(3)) count_rows(200, dice_.between(3, 20));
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

  /// The totals of rows that a scalar or the data ends.
  void write_row_totals(const Stream& value) {
    const Kernel::Count place = k_.count_to(limit(dice_.between(2, 7)));
    const bool is_regular = !dice_.one_in(3);
    const Stream total = row_total(value, is_regular ? place.value == 0 : condition());
    const std::string name = "y" + std::to_string(ports_.outputs.size());
    ports_.outputs.emplace_back(Flow{name, total.type(), 1}).is_for_host = true;
    k_.output(name, total, is_regular ? place.wraps : condition());
  }

  void write_output(Stream value) {
    if (dice_.one_in(10)) {
      if (steered_ && dice_.one_in(2)) return write_row_totals(value);
      value = row_total(value, condition());
    }
    if (events_ == Events::RunTime) return write_run_time_output(value);
    Flow flow{"y" + std::to_string(ports_.outputs.size()), value.type(), dice_.one_in(2) ? ticks_ : some_words()};
    const bool is_sparse = events_ != Events::Short && dice_.one_in(5);
    const int gap = dice_.between(2, 40);
    if (is_sparse) flow.words = (ticks_ + gap - 1) / gap;
    Stream enable = is_sparse ? k_.counter(gap) == 0 : pattern(flow.words);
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
