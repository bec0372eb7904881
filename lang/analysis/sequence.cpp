// Builds and cuts sequences, and joins parts that continue one another.
#include "lang/analysis/sequence.hpp"

#include <algorithm>

#include "support/fail.hpp"

namespace headrace {
namespace {

constexpr std::size_t kMostParts = 1 << 24;

}  // namespace

Sequence Sequence::ramp(Int base, Int step, Int count) { return of({nullptr, count, base, step}); }

Sequence Sequence::of(const Part& part) {
  Sequence made;
  made.append(part);
  return made;
}

const Sequence::Part& Sequence::part_at(Int index) const {
  return *std::prev(std::ranges::upper_bound(parts_, index, {}, &Part::first));
}

Sequence::Int Sequence::operator[](Int index) const {
  const Part& part = part_at(index);
  index -= part.first;
  if (!part.body) return part.base + index * part.step;
  return part.base + index / part.period() * part.step + (*part.body)[index % part.period()];
}

bool Sequence::extends_last_part(const Part& part) {
  if (parts_.empty() || parts_.back().body != part.body) return false;
  Part& last = parts_.back();
  const Int step = last.times == 1 ? part.base - last.base : last.step;
  if (part.base != last.base + last.times * step || (part.times > 1 && part.step != step)) return false;
  last.step = step;
  last.times += part.times;
  return true;
}

void Sequence::append(const Part& part) {
  if (part.size() <= 0) return;
  if (part.body && part.times == 1) return append(*part.body, part.base);
  if (part.body && part.body->parts_.size() == 1) {
    const Part& inner = part.body->parts_[0];
    if (inner.times == 1 || inner.step * inner.times == part.step) {
      return append(Part{inner.body, inner.times * part.times, part.base + inner.base,
                         inner.times == 1 ? part.step : inner.step});
    }
  }
  lowest_ = empty() ? part.lowest() : std::min(lowest_, part.lowest());
  highest_ = empty() ? part.highest() : std::max(highest_, part.highest());
  if (parts_.size() > kMostParts)
    fail("an enable, an address or a condition follows no pattern for over {} ticks; shorten the event", kMostParts);
  if (!extends_last_part(part))
    parts_.push_back({part.body, part.times, part.base, part.times > 1 ? part.step : 0, size_});
  size_ += part.size();
}

void Sequence::append(const Sequence& more, Int added) {
  for (const Part& part : more.parts_) append(Part{part.body, part.times, part.base + added, part.step});
}

void Sequence::append_repeated(Sequence body, Int times, Int step) {
  append(Part{std::make_shared<const Sequence>(std::move(body)), times, 0, step});
}

Sequence Sequence::slice(Int first, Int count) const {
  Sequence cut;
  const Int end = first + count;
  for (const Part* part = count > 0 ? &part_at(first) : nullptr; first < end;) {
    const Int period = part->period();
    const Int repetition = (first - part->first) / period;
    const Int offset = (first - part->first) % period;
    const Int whole = offset > 0 ? 0 : std::min(part->times - repetition, (end - first) / period);
    const Int taken = whole > 0 ? whole * period : std::min(period - offset, end - first);
    if (whole > 0) {
      cut.append(part->some(repetition, whole));
    } else {
      cut.append(part->body->slice(offset, taken), part->base + repetition * part->step);
    }
    first += taken;
    if (first == part->first + part->size()) ++part;
  }
  return cut;
}

Sequence Sequence::repeated(Int times, Int step) const {
  Sequence made;
  made.append_repeated(*this, times, step);
  return made;
}

Sequence Sequence::reversed() const {
  Sequence made;
  for (auto part = parts_.rbegin(); part != parts_.rend(); ++part) {
    made.append(Part{part->body ? std::make_shared<const Sequence>(part->body->reversed()) : nullptr, part->times,
                     part->base + (part->times - 1) * part->step, -part->step});
  }
  return made;
}

Sequence Sequence::delayed(Int count) const {
  Sequence made = constant(0, std::min(count, size_));
  made.append(slice(0, size_ - made.size()));
  return made;
}

std::vector<Sequence::Int> Sequence::values() const {
  std::vector<Int> all;
  all.reserve(size_);
  for (const Part& part : parts_) {
    const std::vector<Int> body = part.body ? part.body->values() : std::vector<Int>{0};
    for (Int time = 0; time < part.times; ++time) {
      for (const Int value : body) all.push_back(value + part.base + time * part.step);
    }
  }
  return all;
}

}  // namespace headrace
