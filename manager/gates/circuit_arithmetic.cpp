// Circuit's arithmetic: carry chains cut to fit a cycle, products in LUTs or DSPs, division and square roots.
#include <algorithm>

#include "lang/scalar_op.hpp"
#include "manager/gates/circuit.hpp"
#include "manager/gates/open_sum.hpp"
#include "manager/gates/shift_add.hpp"

namespace headrace {
namespace {

constexpr int kDspSumBits = 48;

/// Pieces of `a`, lowest first, that each fit a signed operand of `bits` bits and weigh bits - 1 more than the last.
std::vector<Num> dsp_pieces(Num a, int bits) {
  std::vector<Num> pieces;
  for (; a.width() > bits; a = a >> (bits - 1)) pieces.push_back(a.field(0, bits - 1));
  pieces.push_back(a);
  return pieces;
}

int magnitude_bits(const Num& a) { return a.width() - (a.sign() == kZero ? 1 : 0); }

/// The shifted copies of the other factor that a product with `x` adds up.
std::size_t shifted_terms(const Num& x) {
  return x.value() ? signed_digits(*x.value()).size() : static_cast<std::size_t>(magnitude_bits(x));
}

}  // namespace

int Circuit::longest_chain() const {
  const Delays& delays = timing_.device.delays;
  return static_cast<int>(std::clamp((timing_.budget() - delays.carry_entry) / delays.carry_bit, 8.0, 1024.0));
}

Bus Circuit::adder(GateKind kind, std::vector<Bus> operands, int subtracted) {
  const Delays& delays = timing_.device.delays;
  const int width = static_cast<int>(operands[0].size());
  const bool is_chain = width >= family_.shortest_carry_chain;
  return shared({.kind = kind,
                 .width = width,
                 .operands = std::move(operands),
                 .index = subtracted,
                 .delay = (is_chain ? timing_.carry_entry(width) : delays.lut * lut_tree_depth(2 * width)) +
                          (kind == GateKind::AddThree ? delays.lut : 0),
                 .ripple = is_chain ? delays.carry_bit : 0});
}

Bus Circuit::add_three(const std::array<Num, 3>& terms, int subtracted, int width) {
  std::array<int, 3> zeros{};
  std::ranges::transform(terms, zeros.begin(),
                         [&](const Num& term) { return term == Num() ? width : term.low_zeros(); });
  // Low bits of an added term pass straight through, up to where another term starts.
  const int lowest = static_cast<int>(std::min_element(zeros.begin(), zeros.end() - subtracted) - zeros.begin());
  const int low = std::min({zeros[(lowest + 1) % 3], zeros[(lowest + 2) % 3], width});
  const bool fits = timing_.adder(width - low) + timing_.device.delays.lut <= timing_.budget() + 1e-9;
  if (!fits || std::ranges::max(zeros) >= width) {
    const auto join = [&](const Num& a, const Num& b, bool subtracts) {
      return subtracts ? subtract(a, b, width) : add(a, b, kZero, width);
    };
    return join(join(terms[0], terms[1], subtracted == 2), terms[2], subtracted > 0).bits(width);
  }
  std::vector<Bus> operands;
  for (const Num& term : terms) operands.push_back(term.field_bits(low, width - low));
  Bus result = terms[lowest].bits(low);
  std::ranges::copy(adder(GateKind::AddThree, std::move(operands), subtracted), std::back_inserter(result));
  return result;
}

Bus Circuit::carry_chain(GateKind kind, const Num& a, const Num& b, Bit carry, int width) {
  const int longest = longest_chain();
  Bus result;
  // Low bits that nothing is added to pass straight through.
  for (int i = 0; i < width && carry == kZero && (b[i] == kZero || (kind == GateKind::Add && a[i] == kZero)); ++i) {
    result.push_back(b[i] == kZero ? a[i] : b[i]);
  }
  while (static_cast<int>(result.size()) < width) {
    const int low = static_cast<int>(result.size());
    const bool is_last = width - low <= longest;
    const int count = is_last ? width - low : longest - 1;
    std::vector<Bus> operands{a.field_bits(low, count), b.field_bits(low, count), {carry}};
    if (!is_last) {
      operands[0].push_back(kZero);
      operands[1].push_back(kZero);
    }
    const Bus piece = adder(kind, std::move(operands));
    result.insert(result.end(), piece.begin(), piece.begin() + count);
    carry = piece.back();
  }
  return result;
}

Num Circuit::add(const Num& a, const Num& b, Bit carry, int limit) {
  if (a.value() && b.value() && carry.is_constant()) return Num::constant(*a.value() + *b.value() + carry.index);
  if (carry == kZero && (a == Num() || b == Num())) return a == Num() ? b : a;
  const bool is_unsigned = a.sign() == kZero && b.sign() == kZero;
  const int width = std::max(a.width(), b.width()) + (is_unsigned ? 0 : 1);
  Bus bits = carry_chain(GateKind::Add, a, b, carry, std::min(width, limit));
  return is_unsigned ? Num::of_unsigned(std::move(bits)) : Num::of_signed(std::move(bits));
}

Num Circuit::subtract(const Num& a, const Num& b, int limit) {
  if (a.value() && b.value()) return Num::constant(*a.value() - *b.value());
  if (b == Num() || a == b) return a == b ? Num() : a;
  const int width = std::max(a.width(), b.width()) + (a.sign() == kZero && b.sign() == kZero ? 0 : 1);
  return Num::of_signed(carry_chain(GateKind::Subtract, a, b, kZero, std::min(width, limit)));
}

Num Circuit::sum(std::vector<Num> terms, int limit) {
  std::erase(terms, Num());
  if (terms.empty()) return {};
  const auto is_short = [](const Num& term) { return term.width() <= OpenSum::kWidest; };
  // The latency of a loop or a float unit, which authors interleave by, follows from the order of the terms alone.
  if (timing_.has_margin && terms.size() > 2 && std::ranges::all_of(terms, is_short)) {
    OpenSum total;
    for (const Num& term : terms) total.add(term);
    return total.close(*this, limit);
  }
  return reduce_pairwise(terms, [&](const Num& a, const Num& b) { return add(a, b, kZero, limit); });
}

Num Circuit::negate_if(Bit condition, const Num& a) {
  return add(bitwise(GateKind::Xor, a, Num::of_signed({condition})), Num(), condition);
}

Num Circuit::multiply_by_shifts(const Num& a, const Num& b) {
  std::vector<Num> added;
  std::vector<Num> subtracted;
  if (const std::optional<Bits> constant = b.value()) {
    for (const auto& [exponent, negative] : signed_digits(*constant))
      (negative ? subtracted : added).push_back(a << exponent);
  } else {
    for (int i = 0; i < b.width(); ++i) {
      (i + 1 == b.width() ? subtracted : added).push_back(bitwise(GateKind::And, a, Num::of_signed({b[i]})) << i);
    }
  }
  const int width = a.width() + b.width();
  Num product;
  if (timing_.has_margin && width <= OpenSum::kWidest) {
    OpenSum total;
    for (const Num& term : added) total.add(term);
    for (const Num& term : subtracted) total.add(term, true);
    product = total.close(*this, width);
  } else {
    product = subtract(sum(added, width), sum(subtracted, width), width);
  }
  if (a.sign() == kZero && b.sign() == kZero) return product.field(0, width - 2);
  return Num::of_signed(product.bits(width - (a.sign() == kZero || b.sign() == kZero ? 1 : 0)));
}

Num Circuit::multiply_in_dsp(const Num& a, const Num& b) {
  const Delays& delays = timing_.device.delays;
  Gate gate{.kind = GateKind::Multiply,
            .width = a.width() + b.width(),
            .operands = {a.bits(a.width()), b.bits(b.width())},
            .delay = delays.dsp};
  const bool hurries = favours_latency_ && !is_cascading_;
  if (timing_.budget() < (hurries ? delays.dsp + timing_.fan_out(kMostRegisterLoads) : 2 * delays.dsp)) {
    // The DSP's own operand and product registers.
    gate.latency = 2;
    gate.combinational = false;
    gate.delay = family_.packs_dsps ? delays.dsp_adder : 0;
    gate.needs.assign(2, {0, delays.lut});
  }
  Bus product = place(std::move(gate));
  if (a.sign() != kZero || b.sign() != kZero) return Num::of_signed(std::move(product));
  product.resize(product.size() - 2);
  return Num::of_unsigned(std::move(product));
}

bool Circuit::takes_dsp(const Num& a, const Num& b) const {
  // With its registers in the fabric, the whole way through a DSP must fit in a cycle.
  if (!family_.packs_dsps && timing_.device.delays.dsp > timing_.budget()) return false;
  const Num x = a >> a.low_zeros();
  const Num y = b >> b.low_zeros();
  return std::min(shifted_terms(x), shifted_terms(y)) > kMostShiftedTerms &&
         x.width() * y.width() > kLargestLutProduct && !(x.value() && y.value());
}

Num Circuit::multiply(const Num& a, const Num& b) {
  if (a == Num() || b == Num()) return {};
  if (const int zeros = a.low_zeros(); zeros > 0) return multiply(a >> zeros, b) << zeros;
  if (const int zeros = b.low_zeros(); zeros > 0) return multiply(a, b >> zeros) << zeros;
  if (!takes_dsp(a, b))
    return shifted_terms(a) < shifted_terms(b) ? multiply_by_shifts(b, a) : multiply_by_shifts(a, b);
  const int wide = timing_.device.dsp_wide_bits;
  const int narrow = timing_.device.dsp_narrow_bits;
  const auto dsps = [&](const Num& x, const Num& y) {
    return dsp_pieces(x, wide).size() * dsp_pieces(y, narrow).size();
  };
  if (dsps(b, a) < dsps(a, b) || (dsps(b, a) == dsps(a, b) && b.width() > a.width())) return multiply(b, a);
  if (dsps(a, b) == 1) return multiply_in_dsp(a, b);
  const std::vector<Num> rows = dsp_pieces(a, wide);
  const std::vector<Num> columns = dsp_pieces(b, narrow);
  std::vector<Num> partial;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t j = 0; j < columns.size(); ++j) {
      partial.push_back(multiply(rows[i], columns[j]) << static_cast<int>(i * (wide - 1) + j * (narrow - 1)));
    }
  }
  return sum(partial, a.width() + b.width());
}

std::optional<Bus> Circuit::add_in_product(const Num& product, const Num& addend, int width) {
  if (!family_.packs_dsps || product[0].is_constant() || width > kDspSumBits) return std::nullopt;
  Gate gate = netlist_.gates[product[0].gate];
  if (gate.kind != GateKind::Multiply || gate.operands.size() > 2) return std::nullopt;
  // The product's top bits may be known to be zero, or to repeat its sign.
  const int own_bits = product.width() - (product.sign() == kZero ? 1 : 0);
  for (int i = 0; i < own_bits; ++i) {
    if (product[i] != Bit{product[0].gate, i}) return std::nullopt;
  }
  if (own_bits < gate.width - 2 || arrival(addend).stage > forecast_.at(product[0]).stage - gate.latency / 2)
    return std::nullopt;
  const Delays& delays = timing_.device.delays;
  // The addend has a register of its own beside the product's.
  gate.needs = {gate.need(0), gate.need(1), gate.combinational ? Need{0, delays.dsp} : Need{1, delays.lut}};
  gate.width = std::max(width, gate.width);
  gate.operands.push_back(addend.bits(gate.width));
  Bus sum = place(std::move(gate));
  sum.resize(width);
  return sum;
}

Num Circuit::logic_in_dsp(const Num& a, const Num& b, const Num& function) {
  const Delays& delays = timing_.device.delays;
  return Num::of_unsigned(
      place({.kind = GateKind::Logic,
             .width = kLogicBits,
             .operands = {a.bits(kLogicBits), b.bits(kLogicBits), function.bits(kLogicFunctionBits)},
             .latency = 2,
             .combinational = false,
             .needs = std::vector<Need>(3, {0, delays.lut / 2})}));
}

bool Circuit::can_add_in_dsp(const Num& a, int width) const {
  if (!family_.packs_dsps || a[0].is_constant() || width > kDspSumBits) return false;
  const Gate& source = netlist_.gates[a[0].gate];
  if (source.kind != GateKind::Multiply || source.latency == 0 || source.operands.size() > 2) return false;
  for (int i = 0; i < width; ++i) {
    if (a[i] != Bit{a[0].gate, std::min(i, source.width - 1)}) return false;
  }
  return true;
}

std::vector<Num> Circuit::dot_terms(const std::vector<Num>& a, const std::vector<Num>& b, int cascade) {
  is_cascading_ = cascade > 1;
  std::vector<Num> finished;
  Num chain;
  int length = 0;
  int widest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    const Num product = multiply(a[i], b[i]);
    const int width = std::max(widest, product.width()) + ceil_log2(length + 1);
    if (!can_add_in_dsp(product, product.width())) {
      finished.push_back(product);
    } else if (length == 0 || length == cascade || !can_add_in_dsp(product, width)) {
      finished.push_back(chain);
      chain = product;
      length = 1;
      widest = product.width();
    } else {
      // The first product takes the DSP's output register too, as the cascade starts there.
      if (length == 1) {
        chain = Num::of_signed(place({.kind = GateKind::Register,
                                      .width = chain.width(),
                                      .operands = {chain.bits(chain.width())},
                                      .latency = 1,
                                      .combinational = false,
                                      .in_dsp = true}));
      }
      chain = Num::of_signed(place({.kind = GateKind::Add,
                                    .width = width,
                                    .operands = {product.bits(width), chain.bits(width), {kZero}},
                                    .latency = 1,
                                    .combinational = false,
                                    .needs = std::vector<Need>(3),
                                    .in_dsp = true}));
      ++length;
      widest = std::max(widest, product.width());
    }
  }
  finished.push_back(chain);
  is_cascading_ = false;
  return finished;
}

std::pair<Num, Num> Circuit::divide(const Num& dividend, const Num& divisor, int bits) {
  Bus quotient(bits);
  Num remainder = (dividend >> bits).field(0, divisor.width() - 1);
  for (int i = bits - 1; i >= 0; --i) {
    const Num extended = bitwise(GateKind::Or, remainder << 1, Num::of(dividend[i]));
    const Num reduced = subtract(extended, divisor);
    quotient[i] = invert(reduced.sign());
    const int width = std::min(extended.width(), divisor.width()) - 1;
    remainder = mux(reduced.sign(), extended.field(0, width), reduced.field(0, width));
  }
  return {Num::of_unsigned(quotient), remainder};
}

std::pair<Num, Num> Circuit::square_root(const Num& radicand) {
  Num root;
  Num remainder;
  const int steps = radicand.width() / 2;
  for (int step = 1; step <= steps; ++step) {
    const Num extended = bitwise(GateKind::Or, remainder << 2, radicand.field(2 * (steps - step), 2));
    const Num reduced = subtract(extended, bitwise(GateKind::Or, root << 2, Num::constant(1)));
    root = bitwise(GateKind::Or, root << 1, Num::of(invert(reduced.sign())));
    remainder = mux(reduced.sign(), extended.field(0, step + 1), reduced.field(0, step + 1));
  }
  return {root, remainder};
}

}  // namespace headrace
