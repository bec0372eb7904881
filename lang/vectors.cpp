// The Stream calls that work across lanes: shuffles, slices, concat, mux, reductions and matmul.
#include <algorithm>
#include <numeric>

#include "lang/builder.hpp"
#include "lang/scalar_op.hpp"

namespace headrace {
namespace {

std::vector<int> lane_range(int first, int count) {
  std::vector<int> picks(count);
  std::iota(picks.begin(), picks.end(), first);
  return picks;
}

Type sum_type(Type term, int count, Location where) {
  if (term.is_float()) return term.element();
  return fixed_type(term.is_signed(), term.integer_bits() + ceil_log2(count), term.fraction_bits(), where);
}

Stream reduction(Op reducer, const Operand& vector) {
  const Builder::Call call{&vector};
  Stream x = call->stream(vector);
  if (x.lanes() == 1) return x;
  const Type result = sum_type(x.type(), reducer == Op::Add ? x.lanes() : 1, call->where());
  return call->add({.op = Op::Reduce, .type = result, .reducer = reducer}, {x});
}

}  // namespace

Stream Stream::shuffle(const std::vector<int>& from, Location where) const {
  const Builder::Call call(*this, where);
  const Type result = type().lanes(static_cast<int>(from.size()), call->where());
  for (const int lane : from) {
    if (lane < 0 || lane >= lanes()) call->fail("{} has no lane {}", type().name(), lane);
  }
  if (from == lane_range(0, lanes())) return *this;
  return call->add({.op = Op::Gather, .type = result, .picks = from}, {*this});
}

Stream Stream::lane(int index, Location where) const { return shuffle({index}, where); }

Stream Stream::slice(int first, int count, Location where) const {
  const Builder::Call call(*this, where);
  if (first < 0 || count < 1 || count > lanes() - first) {
    call->fail("{} has no {} lanes from lane {}", type().name(), count, first);
  }
  return shuffle(lane_range(first, count));
}

Stream Stream::repeat(int times, Location where) const {
  const Builder::Call call(*this, where);
  if (times < 1 || times > kMostLanes / lanes()) call->fail("cannot repeat {} {} times", type().name(), times);
  std::vector<int> picks = lane_range(0, times * lanes());
  const int period = lanes();
  for (int& pick : picks) pick %= period;
  return shuffle(picks);
}

Stream Stream::pick(const Operand& index, int count, Location where) const {
  const Builder::Call call(*this, where);
  if (count < 1 || lanes() % count != 0) call->fail("{} does not split into groups of {}", type().name(), count);
  const auto [group, in_range] = call->bounded_index(index, lanes() / count, "pick's index");
  if (group.lanes() != 1) call->fail("type mismatch: pick's index has {} lanes and must have one", group.lanes());
  const Stream picked =
      lanes() == count ? *this : call->add({.op = Op::Pick, .type = type().lanes(count)}, {*this, group});
  return in_range ? select(*in_range, picked, 0) : picked;
}

Stream concat(const std::vector<Stream>& parts, Location where) {
  if (parts.empty()) fail_at(where, "concat needs at least one stream");
  const Builder::Call call(parts[0], where);
  Type element = parts[0].type().element();
  std::int64_t lanes = 0;
  for (const Stream& part : parts) {
    call->streams(parts[0], part);
    if (!element.is_float()) element = common_type(element, part.type(), call->where());
    lanes += part.lanes();
  }
  if (parts.size() == 1) return parts[0];
  const Type result = element.lanes(static_cast<int>(std::min<std::int64_t>(lanes, kMostLanes + 1)), call->where());
  std::vector<Stream> alike = parts;
  for (Stream& part : alike) part = part.cast(element);
  return call->add({.op = Op::Gather, .type = result, .picks = lane_range(0, result.lanes())}, alike);
}

Stream mux(const Operand& index, const std::vector<Operand>& options) {
  if (options.empty()) fail_at(Builder::where(index), "mux needs at least one option");
  const auto is_stream = [](const Operand& option) { return !Builder::number(option); };
  const auto first_stream = std::find_if(options.begin(), options.end(), is_stream);
  const Operand& peer = first_stream == options.end() ? options[0] : *first_stream;
  const Builder::Call call{&index, &peer};
  std::vector<Stream> values;
  int lanes = 1;
  for (const Operand& option : options) {
    values.push_back(call->aligned(option, peer).first);
    lanes = std::max(lanes, values.back().lanes());
  }
  for (Stream& value : values) value = call->coerce(value, value.type().lanes(lanes), "an option of mux");
  const Stream chooser = call->integer(index, "mux's index");
  if (chooser.lanes() == 1) return concat(values).pick(chooser, lanes);
  Stream result = select(chooser == 0, values[0], 0);
  for (std::size_t i = 1; i < values.size(); ++i) result = select(chooser == i, values[i], result);
  return result;
}

Stream sum(const Operand& vector) { return reduction(Op::Add, vector); }
Stream min(const Operand& vector) { return reduction(Op::Min, vector); }
Stream max(const Operand& vector) { return reduction(Op::Max, vector); }

Stream dot(const Operand& a, const Operand& b) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->streams(a, b);
  if (x.lanes() != y.lanes()) call->fail("type mismatch: vectors of {} and {} lanes", x.lanes(), y.lanes());
  return matmul(x, y, x.lanes());
}

Stream matmul(const Operand& a, const Operand& b, int inner, int cascade) {
  const Builder::Call call{&a, &b};
  const auto [x, y] = call->streams(a, b);
  if (inner < 1 || x.lanes() % inner != 0 || y.lanes() % inner != 0) {
    call->fail("type mismatch: {} and {} lanes are not matrices with an inner size of {}", x.lanes(), y.lanes(), inner);
  }
  const std::int64_t lanes = std::int64_t{x.lanes() / inner} * (y.lanes() / inner);
  const Type element = sum_type(product_type(x.type(), y.type(), call->where()), inner, call->where());
  const Type result = element.lanes(static_cast<int>(std::min<std::int64_t>(lanes, kMostLanes + 1)), call->where());
  return call->add({.op = Op::MatMul,
                    .type = result,
                    .size = inner,
                    .stride = cascade == kShiftAdd ? kShiftAdd : std::max(cascade, 1)},
                   {x, y});
}

}  // namespace headrace
