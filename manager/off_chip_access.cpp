// The kernel that turns a linear or strided pattern into commands, one for each row. It is written in the public
// language, so the engines and the hardware know only streams that commands drive.

#include "manager/off_chip.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Holds any place in any array, and one saturated stride beyond it. A stream stops at its first command that lies
/// outside its array, so sums that go further never count.
constexpr int kPlaceBits = 43;

class AccessKernel {
 public:
  AccessKernel(Kernel& k, const OffChipAccess& access, Location where) : k_(k), access_(access), where_(where) {}

  void describe(int lanes, std::optional<int> port_words) {
    if (access_.period < 0) fail_at(where_, "an access cannot have a period of {} events", access_.period);
    const std::optional<std::int64_t> fixed_rows = access_.rows.number();
    if (fixed_rows && (*fixed_rows < 1 || *fixed_rows > kLongestFixedEvent))
      fail_at(where_, "an access has 1 to 2^30 rows, not {}", *fixed_rows);
    k_.keep_state(where_);
    const Stream rows = amount(access_.rows, "rows");
    fixed_rows ? k_.ticks(static_cast<int>(*fixed_rows), where_) : k_.ticks(rows, where_);

    const Stream words = amount(row_words(port_words), "words");
    const Stream row_stride = access_.row_stride ? amount(*access_.row_stride, "row_stride") : within(words * lanes);
    Stream place = amount(access_.first, "first");
    if (fixed_rows != 1) place = place + sum_before(row_stride, k_.is_first_tick());
    if (access_.period != 1 && !access_.once) {
      const Stream stride =
          access_.event_stride ? amount(*access_.event_stride, "event_stride") : within(rows * row_stride);
      const Stream ends = k_.is_last_tick();
      const Stream restarts = access_.period == 0 ? k_.constant(0, Type::boolean())
                                                  : k_.count_to(access_.period, ends).wraps.offset(-1, false);
      place = place + sum_before(select(ends, stride, 0), restarts);
    }
    k_.off_chip_commands("commands", place, access_.once ? select(is_first_event(), words, 0) : words);
  }

 private:
  static Stream within(const Stream& number) {
    const Type most = Type::integer(kPlaceBits - 1);
    return number.type().width() < most.width() ? number : number.cast(most, Rounding::Truncate, Overflow::Saturate);
  }

  Stream amount(const OffChipAmount& given, std::string_view name) const {
    const Stream number = given.stream(k_);
    if (number.type().is_float() || number.type().fraction_bits() != 0 || number.lanes() != 1)
      fail_at(where_, "an access's `{}` must be an integer, and is {}", name, number.type().name());
    return within(number);
  }

  OffChipAmount row_words(std::optional<int> port_words) const {
    const std::optional<std::int64_t> rows = access_.rows.number();
    if (!access_.words && !(port_words && rows && !access_.once))
      fail_at(where_, "the words in a row are not known when the design is built, so the access must give `words`");
    OffChipAmount words = access_.words ? *access_.words : OffChipAmount(port_words.value() / rows.value());
    const std::optional<std::int64_t> each = words.number();
    if (each && *each < 0) fail_at(where_, "a row cannot have {} words", *each);
    if (each && rows && port_words && !access_.once && Bits{*each} * *rows != *port_words) {
      fail_at(where_, "rate mismatch: the access has {} rows of {} words, and the kernel moves {} words an event",
              *rows, *each, *port_words);
    }
    return words;
  }

  /// The sum of `step` over earlier ticks, which is zero again when `restarts` is true.
  Stream sum_before(const Stream& step, const Stream& restarts) const {
    return k_.accumulate(select(restarts, 0, step.offset(-1, 0)), restarts, 0, {.type = Type::integer(kPlaceBits)});
  }

  Stream is_first_event() const { return k_.constant(0, Type::boolean()).hold(k_.is_last_tick().offset(-1, false), 1); }

  Kernel& k_;
  const OffChipAccess& access_;
  Location where_;
};

}  // namespace

void describe_access(Kernel& k, const OffChipAccess& access, int lanes, std::optional<int> port_words, Location where) {
  AccessKernel(k, access, where).describe(lanes, port_words);
}

}  // namespace headrace
