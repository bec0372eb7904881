// The kernel for one row of the overlay: its loop controller, its multipliers and RAMs, and its partial sums.
#include "engines/overlay/grid.hpp"
#include "headrace/unchecked.hpp"
#include "lang/number.hpp"

namespace headrace::kernels {
namespace {

/// Where the multipliers work on this tick.
struct Sweep {
  Stream is_active;
  /// Addresses in the RAMs. Activations are stored by the pair, and `pixel` picks one of the two.
  Stream weight;
  Stream pair;
  Stream pixel;
  Stream sum;
  Stream filter;
  Stream starts_sum;
  Stream ends_sum;
};

/// A row's part in the transfers of a phase.
struct Share {
  Stream is_ours;
  Stream address;
};

class OverlayRow {
 public:
  OverlayRow(Kernel& k, const Overlay& p) : k_(k), p_(p) {
    const Type lane = Type::uinteger(Overlay::kValueBits);
    bus_ = k.input("bus", lane.lanes(kControlLanes + p.load_lanes()));
    starts_ = bus_.lane(kStartsPhaseLane).bits(0, 1);
    fields_ = k.input("instruction", lane.lanes(kOverlayFields - kLoadKindField + 2), starts_);
    is_fresh_ = starts_ || starts_.offset(-1, false);
  }

  void describe() {
    const Sweep sweep = control();
    const Share loaded = share(kLoadNumberLane, kOverlayFields, kLoadCountField, kLoadAddressField);
    const Share stored = share(kStoreNumberLane, kOverlayFields + 1, kStoreCountField, kStoreAddressField);
    std::vector<Stream> results(p_.columns);
    for (int column = 0; column < p_.columns; ++column) {
      const Stream sum = add_up(products(sweep, loaded, column), sweep, loaded, column);
      const Memory finished = unchecked_ram(sum, 2 * Overlay::kSums);
      finished.write(concat_bits(flag(kResultHalfField), sweep.sum), sum, sweep.is_active && sweep.ends_sum);
      results[column] = finished.read(stored.address.cast(index_type(2 * Overlay::kSums)));
    }
    const Type value = Type::integer(Overlay::kValueBits);
    const Stream shifted = concat(results) >> field(kShiftField).cast(index_type(Overlay::kSumBits));
    const Stream narrow =
        select(flag(kSaturatesField), shifted.cast(value, Rounding::Truncate, Overflow::Saturate), shifted.cast(value));
    k_.output("sums", select(stored.is_ours, narrow, 0));
  }

 private:
  Stream field(int which) const { return fields_.lane(which - kLoadKindField); }
  Stream flag(int which) const { return field(which).bits(0, 1); }

  /// A value as it was on the pair before. Both ticks of a pair hold a copy of the controller's state, which gives each
  /// of its loops two cycles.
  static Stream before(const Stream& value) { return unchecked_delay(value, 2); }

  /// A counter that adds `step` once a pair. Each step shows on the next pair.
  Stream stepped(Type type, const Stream& restarts, const Operand& initial, const Stream& step) const {
    return k_.accumulate(select(restarts, 0, before(step)), restarts, initial, {.type = type, .interleave = 2});
  }

  /// True when a loop that steps with `steps` is on its last turn. It counts down to -1, so that its own state passes
  /// through only one multiplexer and one adder.
  Stream is_last(int extent_field, int most, const Stream& steps) const {
    const Type type = Type::integer(index_type(most).width() + 1);
    const auto is_negative = [&](const Stream& value) { return value.bits(type.width() - 1, 1); };
    const Stream full = field(extent_field).cast(type);
    const Stream left = k_.declare(type);
    const Stream earlier = before(left);
    const Stream from = concat({earlier, select(before(steps), full, -1).cast(type), full, full})
                            .pick(concat_bits(is_fresh_, is_negative(earlier)));
    left.connect((from - (is_fresh_ || before(steps))).cast(type));
    return is_negative(left);
  }

  Stream until(const Stream& ends, const Stream& initial) const {
    Stream value = k_.declare(Type::boolean());
    value.connect(select(is_fresh_, initial, before(value) && !before(ends)));
    return value;
  }

  Sweep control() const {
    const Stream always = k_.constant(1, Type::boolean());
    const Stream ends_filter = is_last(kPairsField, Overlay::kActivationPairs, always);
    const Stream ends_tap = ends_filter && is_last(kFiltersField, Overlay::kBiases, ends_filter);
    const Stream is_last_tap = is_last(kTapsField, Overlay::kActivationPairs, ends_tap);
    const Stream starts_tap = is_fresh_ || before(ends_tap);
    const Type weight = index_type(Overlay::kWeights);
    const Type pair = index_type(2 * Overlay::kActivationPairs);
    // The next filter goes over the same pairs again.
    const Stream pair_step = select(ends_filter && !ends_tap, (-field(kPairsField).cast(pair)).cast(pair), 1);
    const Stream pixel = k_.counter(2);
    return {until(ends_tap && is_last_tap, flag(kComputesField)).named("is_active"),
            stepped(weight, is_fresh_, field(kWeightAddressField).cast(weight), ends_filter),
            stepped(pair, is_fresh_, field(kActivationAddressField).cast(pair), pair_step),
            pixel,
            concat_bits(stepped(index_type(Overlay::kSums / 2), starts_tap, 0, always), pixel),
            stepped(index_type(Overlay::kBiases), starts_tap, 0, ends_filter),
            until(ends_tap, flag(kStartsSumsField)),
            is_last_tap && flag(kEndsSumsField)};
  }

  Share share(int number_lane, int base_field, int count_field, int address_field) const {
    const Stream index = bus_.lane(number_lane) - field(base_field) - 1;
    return {index >= 0 && index < field(count_field), index + field(address_field)};
  }

  Stream loads(const Share& loaded, OverlayLoad kind, int column) const {
    Stream is_wanted = loaded.is_ours && field(kLoadKindField).bits(0, 2) == static_cast<int>(kind);
    if (kind == OverlayLoad::Activations) return is_wanted;
    return is_wanted && field(kLoadColumnField).cast(index_type(p_.columns)) == column;
  }

  Stream data(int element) const {
    return bus_.slice(kControlLanes + 2 * element, 2).reinterpret(Type::integer(Overlay::kValueBits));
  }

  /// Each element works a cycle after the one above it, as the cascade brings it that one's sum.
  Stream products(const Sweep& sweep, const Share& loaded, int column) const {
    std::vector<Stream> activations;
    std::vector<Stream> weights;
    Stream pair = sweep.pair;
    Stream weight = sweep.weight;
    for (int element = 0; element < p_.cascade; ++element) {
      const Memory activation_ram = unchecked_ram(data(element), 2 * Overlay::kActivationPairs);
      activation_ram.write(loaded.address.cast(pair.type()), data(element),
                           loads(loaded, OverlayLoad::Activations, column));
      activations.push_back(activation_ram.read(pair).pick(sweep.pixel));

      const Type word = index_type(Overlay::kWeights / 2);
      const Memory weight_ram = unchecked_ram(data(element), Overlay::kWeights / 2);
      weight_ram.write(loaded.address.cast(word), data(element), loads(loaded, OverlayLoad::Weights, column));
      weights.push_back(weight_ram.read(weight.bits(1, word.width())).pick(weight.bits(0, 1)));
      pair = pair.pipelined();
      weight = weight.pipelined();
    }
    return matmul(concat(activations), concat(weights), p_.cascade, p_.cascade);
  }

  Stream add_up(const Stream& products, const Sweep& sweep, const Share& loaded, int column) const {
    constexpr int kLateness = Overlay::kShortestSweep - 1;
    const Stream bias = concat_bits(bus_.lane(kControlLanes + 1), bus_.lane(kControlLanes))
                            .reinterpret(Type::integer(2 * Overlay::kValueBits));
    const Memory biases = unchecked_ram(bias, Overlay::kBiases);
    biases.write(loaded.address.cast(sweep.filter.type()), bias, loads(loaded, OverlayLoad::Biases, column));

    const Type type = Type::integer(Overlay::kSumBits);
    const Memory partial = unchecked_ram(k_.constant(0, type), Overlay::kSums);
    Stream sum = (select(sweep.starts_sum, biases.read(sweep.filter), partial.read(sweep.sum)) + products).cast(type);
    partial.write(unchecked_delay(sweep.sum, kLateness), unchecked_delay(sum, kLateness),
                  sweep.is_active.offset(-kLateness, false));
    return sum;
  }

  Kernel& k_;
  const Overlay& p_;
  Stream bus_;
  Stream starts_;
  Stream fields_;
  /// True on both ticks of a phase's first pair.
  Stream is_fresh_;
};

}  // namespace

void overlay_row(Kernel& k, const Overlay& p) {
  k.keep_state();
  k.ticks(Overlay::kTicksInEvent);
  OverlayRow(k, p).describe();
}

}  // namespace headrace::kernels
