// The bits are moved by ordinary terms, which then share a loop with the ops beside them.
#include "emulator/slices/words.hpp"

#include "emulator/tiles/term_rewriter.hpp"

namespace headrace::slices {
namespace {

Type word_type() { return Type::uinteger(kWordBits); }

/// Makes the ops on a field, each with a constant as its second operand.
class FieldOps {
 public:
  explicit FieldOps(TermRewriter& rewriter) : rewriter_(rewriter) {}

  int on_value(Op op, int term, Bits constant) { return apply(op, Type::integer(64), term, constant); }
  int on_word(Op op, int term, Bits constant) { return apply(op, word_type(), term, constant); }

 private:
  int apply(Op op, Type type, int term, Bits constant) {
    const Type second = op == Op::ShiftLeft || op == Op::ShiftRight ? Type::uinteger(6) : type;
    return rewriter_.apply({op, type, {type, second}}, 0, {term, rewriter_.constant(constant)}, 0);
  }

  TermRewriter& rewriter_;
};

Bits mask_of(int bits) { return (Bits{1} << bits) - 1; }

/// The field at its place in a word of zeros.
int placed_field(const EventGraph& event, TermRewriter& rewriter, const Words::Field& field) {
  int term = rewriter.new_position(field.term);
  const std::int64_t offset = field.value.offset;
  if (event.recipe(term).op.result == Type::boolean() && offset == 0) {
    return rewriter.apply({Op::Select, word_type(), {Type::boolean(), word_type(), word_type()}}, 0,
                          {term, rewriter.constant(Bits{1} << field.place), rewriter.constant(0)}, 0);
  }
  FieldOps ops(rewriter);
  if ((offset & mask_of(field.first_bit + field.bits)) != 0) term = ops.on_value(Op::Subtract, term, offset);
  if (field.first_bit > 0) term = ops.on_value(Op::ShiftRight, term, field.first_bit);
  const Range range = event.terms[term].range;
  if (range.low < 0 || range.high >= std::ldexp(1, field.bits)) term = ops.on_value(Op::And, term, mask_of(field.bits));
  return ops.on_word(Op::ShiftLeft, term, field.place);
}

}  // namespace

Port word_port() { return {"", word_type(), {}}; }

bool Words::add(int term, const Coded& value, int first_bit, int bits) {
  const int next = fields_.empty() ? 0 : fields_.back().place + fields_.back().bits;
  const bool starts_word = fields_.empty() || next + std::max(bits, 1) > kWordBits;
  fields_.push_back({term, value, first_bit, bits, starts_word ? count() : count() - 1, starts_word ? 0 : next});
  return bits <= kWordBits;
}

std::vector<Wire> Words::wires() const {
  std::vector<Wire> all(static_cast<std::size_t>(count()) * runtime::kSliceTiles, kLow);
  for (const Field& field : fields_)
    std::copy_n(field.value.wires.begin() + field.first_bit, field.bits,
                all.begin() + std::ptrdiff_t{field.word} * runtime::kSliceTiles + field.place);
  return all;
}

EventGraph event_before(EventGraph event, const Words& entering) {
  event.outputs = {{}};
  for (const Words::Field& field : entering.fields()) event.outputs[0].push_back(field.term);
  TermRewriter rewriter(event);
  rewriter.run([&](int /*old*/, const Term& term) { return rewriter.add(term); });
  std::vector<std::vector<int>> words(entering.count());
  for (const Words::Field& field : entering.fields()) words[field.word].push_back(placed_field(event, rewriter, field));
  event.outputs[0].clear();
  for (std::vector<int>& fields : words) {
    event.outputs[0].push_back(reduce_pairwise(fields, [&](int a, int b) {
      return rewriter.apply({Op::Or, word_type(), {word_type(), word_type()}}, 0, {a, b}, 0);
    }));
  }
  return event;
}

EventGraph event_after(EventGraph event, const Words& leaving) {
  // As constants, the old inputs and the fields' terms keep nothing before them alive.
  for (const std::vector<int>& port : std::exchange(event.inputs, {})) {
    for (const int term : port) event.terms[term] = {.range = event.terms[term].range};
  }
  std::map<int, const Words::Field*> field_of;
  for (const Words::Field& field : leaving.fields()) {
    event.terms[field.term] = {.range = event.terms[field.term].range};
    field_of[field.term] = &field;
  }
  const int input = static_cast<int>(event.recipes.size());
  event.recipes.push_back({.kind = Recipe::Kind::Input, .op = {.result = word_type()}, .source = 0});
  std::vector<int> words;
  TermRewriter rewriter(event);
  FieldOps ops(rewriter);
  rewriter.run([&](int old, const Term& term) {
    while (std::ssize(words) < leaving.count())
      words.push_back(
          rewriter.add({.recipe = input, .index = static_cast<int>(words.size()), .range = Range::of(word_type())}));
    if (!field_of.contains(old)) return rewriter.add(term);
    const Words::Field& field = *field_of.at(old);
    int value = ops.on_word(Op::And, ops.on_word(Op::ShiftRight, words[field.word], field.place), mask_of(field.bits));
    if (field.value.step != 1) value = ops.on_value(Op::Multiply, value, field.value.step);
    value = ops.on_value(Op::Add, value, field.value.offset);
    // The terms that read it were made for this range, which may be the narrower.
    event.terms[value].range = term.range;
    return value;
  });
  event.inputs = {words};
  return event;
}

}  // namespace headrace::slices
