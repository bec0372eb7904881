// Lines up the loops of two sequences to combine them, and opens a loop only where its repetitions differ.
#include "lang/analysis/sequence_math.hpp"

#include <algorithm>
#include <numeric>

namespace headrace {
namespace {

using Int = Sequence::Int;
using Part = Sequence::Part;

/// A value or a stretch of values, and what each repetition adds to it.
template <class Start>
struct Growing {
  Start start;
  Int step;
};

/// Appends a combination of two sequences. `rule.ramps()` takes two ramps, and `rule.loops()` two bodies of one length
/// that are repeated equally often.
template <class Rule>
void combine(Sequence& out, const Sequence& a, const Sequence& b, const Rule& rule) {
  const Part* x = a.parts().data();
  const Part* y = b.parts().data();
  for (Int at = 0; at < a.size();) {
    if (at == x->first + x->size()) ++x;
    if (at == y->first + y->size()) ++y;
    const Int overlap = std::min(x->first + x->size(), y->first + y->size()) - at;
    if (!x->body && !y->body) {
      rule.ramps(out, {x->base + (at - x->first) * x->step, x->step}, {y->base + (at - y->first) * y->step, y->step},
                 overlap);
      at += overlap;
      continue;
    }
    const Part& longer = x->period() >= y->period() ? *x : *y;
    const Int offset = (at - longer.first) % longer.period();
    const Int x_times = y->period() / std::gcd(x->period(), y->period());
    if (offset == 0 && x_times <= overlap / 2 / x->period()) {
      const Int period = x_times * x->period();
      rule.loops(out, {a.slice(at, period), x->step * x_times}, {b.slice(at, period), y->step * (period / y->period())},
                 overlap / period);
      at += overlap / period * period;
      continue;
    }
    const Int count = std::min(overlap, longer.period() - offset);
    combine(out, a.slice(at, count), b.slice(at, count), rule);
    at += count;
  }
}

template <class Rule>
Sequence combined(const Sequence& a, const Sequence& b, const Rule& rule) {
  Sequence out;
  combine(out, a, b, rule);
  return out;
}

struct Sum {
  static void ramps(Sequence& out, Growing<Int> a, Growing<Int> b, Int count) {
    out.append(Part{nullptr, count, a.start + b.start, a.step + b.step});
  }
  static void loops(Sequence& out, const Growing<Sequence>& a, const Growing<Sequence>& b, Int times) {
    out.append_repeated(a.start + b.start, times, a.step + b.step);
  }
};

struct Pointwise {
  const std::function<Int(Int, Int)>& function;

  void ramps(Sequence& out, Growing<Int> a, Growing<Int> b, Int count) const {
    if (a.step == 0 && b.step == 0) return out.append(Part{nullptr, count, function(a.start, b.start)});
    for (Int i = 0; i < count; ++i) out.push_back(function(a.start + i * a.step, b.start + i * b.step));
  }
  void loops(Sequence& out, const Growing<Sequence>& a, const Growing<Sequence>& b, Int times) const {
    if (a.step == 0 && b.step == 0) return out.append_repeated(combined(a.start, b.start, *this), times, 0);
    for (Int i = 0; i < times; ++i) combine(out, a.start + i * a.step, b.start + i * b.step, *this);
  }
};

struct Product {
  static void ramps(Sequence& out, Growing<Int> a, Growing<Int> b, Int count) {
    if (a.step == 0 || b.step == 0)
      return out.append(Part{nullptr, count, a.start * b.start, a.start * b.step + b.start * a.step});
    for (Int i = 0; i < count; ++i) out.push_back((a.start + i * a.step) * (b.start + i * b.step));
  }
  static void loops(Sequence& out, const Growing<Sequence>& a, const Growing<Sequence>& b, Int times) {
    if (a.step == 0 && (b.step == 0 || a.start.is_constant()))
      return out.append_repeated(a.start * b.start, times, a.start.lowest() * b.step);
    if (b.step == 0 && b.start.is_constant()) return loops(out, b, a, times);
    for (Int i = 0; i < times; ++i) out.append((a.start + i * a.step) * (b.start + i * b.step));
  }
};

Int floored(Int value, Int divisor) { return value / divisor - (value % divisor < 0 ? 1 : 0); }

Sequence first_time(const Part& part) { return Sequence::of(part.some(0, 1)); }

void append_quotients(Sequence& out, const Part& part, Int divisor) {
  const Int lowest = floored(part.lowest(), divisor);
  if (lowest == floored(part.highest(), divisor)) return out.append(Part{nullptr, part.size(), lowest});
  if (part.times == 1) return out.append(floor_divide(first_time(part), divisor));
  // After this many repetitions the remainders start again.
  const Int cycle = divisor / std::gcd(part.step, divisor);
  const Int cycles = part.times / cycle;
  const Int done = cycles >= 2 ? cycles * cycle : part.times / 2;
  if (cycles >= 2) {
    out.append_repeated(floor_divide(Sequence::of(part.some(0, cycle)), divisor), cycles, part.step * cycle / divisor);
  } else {
    append_quotients(out, part.some(0, done), divisor);
  }
  if (done < part.times) append_quotients(out, part.some(done, part.times - done), divisor);
}

/// The first time that a part's values rise above `bound`; its `times` if they never do.
Int first_time_above(const Part& part, Int bound) {
  const Int top = part.some(0, 1).highest();
  if (top > bound) return 0;
  return part.step > 0 ? std::min((bound - top) / part.step + 1, part.times) : part.times;
}

void append_maxima(Sequence& out, const Sequence& a, Int& largest) {
  for (const Part& whole : a.parts()) {
    const Int below = first_time_above(whole, largest);
    out.append(Part{nullptr, below * whole.period(), largest});
    if (below == whole.times) continue;
    const Part part = whole.some(below, whole.times - below);
    if (part.body) {
      append_maxima(out, first_time(part), largest);
    } else {
      out.push_back(largest = part.base);
    }
    if (part.times == 1) continue;
    if (part.step <= 0) {
      out.append(Part{nullptr, part.size() - part.period(), largest});
      continue;
    }
    // From the second time on, each starts from the top of the one before.
    Sequence later;
    append_maxima(later, first_time(part.some(1, 1)), largest);
    out.append_repeated(std::move(later), part.times - 1, part.step);
    largest = part.highest();
  }
}

void append_entries(Sequence& out, const Sequence& table, const Part& places) {
  if (places.times == 0) return;
  const Part& entries = table.part_at(places.lowest());
  const bool is_inside = places.highest() < entries.first + entries.size();
  if (is_inside && !entries.body) {
    return out.append(Sequence::of(places) * entries.step, entries.base - entries.first * entries.step);
  }
  if (places.times == 1 && places.body) return out.append(look_up(table, first_time(places)));
  if (places.times == 1) return out.push_back(table[places.base]);
  const Int cycle = entries.period() / std::gcd(places.step, entries.period());
  const Int cycles = is_inside ? places.times / cycle : 0;
  Int done = cycles * cycle;
  if (cycles >= 2) {
    out.append_repeated(look_up(table, Sequence::of(places.some(0, cycle))), cycles,
                        places.step * cycle / entries.period() * entries.step);
  } else if (const Int repetition = (places.lowest() - entries.first) / entries.period(),
             start = entries.first + repetition * entries.period();
             entries.body && places.highest() < start + entries.period()) {
    return out.append(look_up(*entries.body, Sequence::of(places) + -start), entries.base + repetition * entries.step);
  } else {
    done = places.times / 2;
    append_entries(out, table, places.some(0, done));
  }
  append_entries(out, table, places.some(done, places.times - done));
}

/// Appends what `of_run(out, place, count, is_set, set so far)` makes of each run of equal flags. A repetition adds
/// `step(period, flags set in it)` to what the one before gave.
template <class OfRun, class Step>
Sequence over_flags(const Sequence& flags, Int place, Int set, const OfRun& of_run, const Step& step) {
  Sequence out;
  for (const Part& part : flags.parts()) {
    if (part.lowest() == part.highest()) {
      of_run(out, place + part.first, part.size(), part.lowest() != 0, set);
      set += part.lowest() * part.size();
      continue;
    }
    // Flags that grow can do so only once.
    const Int alike = part.step == 0 ? part.times : 1;
    for (Int time = 0; time < part.times; time += alike) {
      const Sequence body = first_time(part.some(time, 1));
      const Int each = count_set(body);
      out.append_repeated(over_flags(body, place + part.first + time * part.period(), set, of_run, step), alike,
                          step(part.period(), each));
      set += alike * each;
    }
  }
  return out;
}

}  // namespace

Sequence operator+(const Sequence& a, const Sequence& b) {
  return a.is_constant() ? b + a.lowest() : b.is_constant() ? a + b.lowest() : combined(a, b, Sum());
}

Sequence operator+(const Sequence& a, Int added) {
  Sequence out;
  out.append(a, added);
  return out;
}

Sequence operator-(const Sequence& a, const Sequence& b) { return a + b * -1; }

Sequence operator*(const Sequence& a, const Sequence& b) {
  return a.is_constant() ? b * a.lowest() : b.is_constant() ? a * b.lowest() : combined(a, b, Product());
}

Sequence operator*(const Sequence& a, Int factor) {
  if (factor == 1) return a;
  if (factor == 0) return Sequence::constant(0, a.size());
  Sequence out;
  for (const Part& part : a.parts()) {
    out.append(Part{part.body ? std::make_shared<const Sequence>(*part.body * factor) : nullptr, part.times,
                    part.base * factor, part.step * factor});
  }
  return out;
}

Sequence floor_divide(const Sequence& a, Int divisor) {
  if (divisor == 1) return a;
  Sequence out;
  for (const Part& part : a.parts()) append_quotients(out, part, divisor);
  return out;
}

Sequence modulo(const Sequence& a, Int divisor) { return a + floor_divide(a, divisor) * -divisor; }

Sequence less(const Sequence& a, const Sequence& b) { return floor_divide(a - b, 4 * kLargestInSequence) * -1; }

Sequence minimum(const Sequence& a, const Sequence& b) { return b + less(a, b) * (a - b); }

Sequence pointwise(const Sequence& a, const Sequence& b, const std::function<Int(Int, Int)>& function) {
  return combined(a, b, Pointwise{function});
}

Sequence either(const Sequence& a, const Sequence& b) {
  if (a.highest() == 0 || b.lowest() == 1) return b;
  if (b.highest() == 0 || a.lowest() == 1) return a;
  return floor_divide(a + b + 1, 2);
}

Int count_set(const Sequence& flags) {
  Int count = 0;
  for (const Part& part : flags.parts()) {
    count += part.times * (part.body ? count_set(*part.body) : 0) + part.size() * part.base +
             (part.step == 0 ? 0 : part.period() * part.step * (part.times * (part.times - 1) / 2));
  }
  return count;
}

std::vector<bool> each_flag(const Sequence& flags) {
  std::vector<bool> all(flags.size());
  for (const Part& part : flags.parts()) {
    if (part.lowest() == part.highest()) {
      std::fill_n(all.begin() + part.first, part.size(), part.lowest() != 0);
      continue;
    }
    const std::vector<Int> body = part.body ? part.body->values() : std::vector<Int>{0};
    auto flag = all.begin() + part.first;
    for (Int time = 0; time < part.times; ++time) {
      for (const Int value : body) *flag++ = value + part.base + time * part.step != 0;
    }
  }
  return all;
}

Sequence as_flags(const std::vector<bool>& flags) {
  Sequence out;
  for (auto run = flags.begin(); run != flags.end();) {
    const auto end = std::find(run, flags.end(), !*run);
    out.append(Part{nullptr, end - run, *run ? 1 : 0});
    run = end;
  }
  return out;
}

Sequence places_set(const Sequence& flags) {
  return over_flags(
      flags, 0, 0,
      [](Sequence& out, Int place, Int count, bool is_set, Int) {
        out.append(Part{nullptr, is_set ? count : 0, place, 1});
      },
      [](Int period, Int) { return period; });
}

Sequence set_before(const Sequence& flags) {
  return over_flags(
      flags, 0, 0,
      [](Sequence& out, Int, Int count, bool is_set, Int set) {
        out.append(Part{nullptr, count, set, is_set ? 1 : 0});
      },
      [](Int, Int set) { return set; });
}

std::optional<Int> first_nonzero(const Sequence& a) {
  for (const Part& part : a.parts()) {
    if (part.lowest() == 0 && part.highest() == 0) continue;
    if (!part.body) return part.first + (part.base != 0 ? 0 : 1);
    return part.first + first_nonzero(first_time(part)).value_or(part.period());
  }
  return std::nullopt;
}

Sequence running_maximum(const Sequence& a) {
  Sequence out;
  Int largest = a.lowest() - 1;
  append_maxima(out, a, largest);
  return out;
}

Sequence look_up(const Sequence& table, const Sequence& places) {
  Sequence out;
  for (const Part& part : places.parts()) append_entries(out, table, part);
  return out;
}

}  // namespace headrace
