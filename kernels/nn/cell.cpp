// The arithmetic of each kind of cell, and the masks, initial states and quantisers that they share.
#include "kernels/nn/cell.hpp"

#include <algorithm>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// Rounding inside a step is kept below that of its result.
constexpr int kStepGuardBits = 2;

class CellBuilder {
 public:
  CellBuilder(Kernel& k, const RecurrentCell& cell, const CellStep& step) : k_(k), cell_(cell), step_(step) {}

  CellResults build() {
    switch (cell_.kind) {
      case CellKind::Lstm: return lstm();
      case CellKind::Gru: return gru();
      case CellKind::GruResetFirst: return gru_reset_first();
      case CellKind::Simple: break;
    }
    return finish(curved(step_.sum(0), RecurrentCell::kOfCandidate));
  }

 private:
  enum Store { kState, kSecond };

  Format inner_format(int more_integer_bits = 0) const {
    const Type type = step_.result.type;
    if (type.is_float()) return step_.result;
    const int integer_bits = std::max(type.integer_bits(), 2) + more_integer_bits;
    return {Type::fixed(integer_bits + std::max(type.fraction_bits(), 0) + kStepGuardBits, integer_bits)};
  }

  Stream curved(Stream x, const Curve& curve) {
    const Type factor_type = x.type().is_float() ? x.type().element() : fitting_type({curve.scale}, kWideOperandBits);
    x = affine(k_, x, {}, {curve.scale}, factor_type, {curve.offset});
    if (!curve.levels || curve.activation.function != Function::Linear)
      x = activate(k_, x, curve.activation, inner_format());
    return curve.levels ? quantise(k_, x, {}, {curve.step}, {0}, *curve.levels) : x;
  }
  Stream curved(const Stream& x, RecurrentCell::Use use) { return curved(x, cell_.curves[use]); }
  Stream gate(int which) { return curved(step_.sum(which), RecurrentCell::kOfGates); }
  Stream as_used(const Stream& state) { return cell_.state_quantiser ? curved(state, *cell_.state_quantiser) : state; }
  Stream old_state() const { return step_.kept(kState, step_.result.type); }

  /// A new state, unless the step is masked or only loads that input.
  Stream settled(const Stream& value, const Format& format, Store store, int initial) const {
    Stream next = to_format(value, format);
    if (cell_.has_mask)
      next = select(step_.input(cell_.inputs_a_unit() - 1) == 0, step_.kept(store, format.type), next);
    if (!cell_.has_initial_state) return next;
    return select(step_.row < cell_.rows_a_step(), to_format(step_.input(initial), format), next);
  }

  CellResults finish(const Stream& value, const Stream& second = {}) {
    const Stream state = settled(value, step_.result, kState, 0).named("state");
    const Stream operand = to_format(as_used(state), {operand_type(cell_, step_.result.type)});
    return {state, operand, {state, second}};
  }

  CellResults lstm() {
    // The cell state can grow by one on every step.
    const int start_bits = cell_.has_initial_state ? step_.x_type.integer_bits() - step_.result.type.integer_bits() : 0;
    const Format cell_format = inner_format(magnitude_bits(step_.rows) + std::clamp(start_bits, 0, 8));
    const Stream admitted = gate(0);
    const Stream added = admitted * curved(step_.sum(2), RecurrentCell::kOfCandidate);
    const Stream old_cell = step_.kept(kSecond, cell_format.type);
    const Stream used = as_used(old_cell);
    const Stream cell = settled(gate(1) * used + added, cell_format, kSecond, 1).named("cell");
    const Stream shown = gate(3);
    CellResults made = finish(shown * curved(cell, RecurrentCell::kOfCell), cell);
    if (cell_.gives_cell)
      made.result = select(step_.row == step_.rows - 1, to_format(old_cell, step_.result), made.result);
    return made;
  }

  Stream mixed(const Stream& update, const Stream& candidate) {
    const Stream held = update * as_used(old_state());
    const Stream rest = 1 - update;
    return held + rest * candidate;
  }

  CellResults gru() {
    const Stream update = gate(0);
    const Stream reset = gate(1);
    Stream recalled = step_.sum(2);
    // The whole sum would make the multiplier needlessly wide.
    if (const Type type = recalled.type(); !type.is_float()) {
      const int point = std::min(type.fraction_bits(), inner_format().type.fraction_bits());
      recalled =
          to_format(recalled, {Type::fixed(std::max(type.integer_bits() + 1 + point, 2), type.integer_bits() + 1)});
    }
    const Stream reset_sum = reset * recalled;
    return finish(mixed(update, curved(step_.input(3) + reset_sum, RecurrentCell::kOfCandidate)));
  }

  CellResults gru_reset_first() {
    const Stream is_first_row = step_.row.bits(0, 1) == 0;
    const Stream update = to_format(gate(0), inner_format());
    const Stream reset = gate(1);
    const Stream reset_state = to_format(reset * as_used(old_state()), step_.result);
    const Stream candidate = curved(step_.sum(0), RecurrentCell::kOfCandidate);
    CellResults made = finish(mixed(step_.kept(kSecond, inner_format().type), candidate), update);
    made.operand = select(is_first_row, reset_state, made.operand);
    made.kept[kState] = made.result = select(is_first_row, old_state(), made.result);
    return made;
  }

  Kernel& k_;
  const RecurrentCell& cell_;
  const CellStep& step_;
};

}  // namespace

CellResults advance_cell(Kernel& k, const RecurrentCell& cell, const CellStep& step) {
  return CellBuilder(k, cell, step).build();
}

Type operand_type(const RecurrentCell& cell, Type result) {
  if (result.is_float() || cell.kind == CellKind::GruResetFirst || !cell.state_quantiser) return result;
  const Curve& quantiser = *cell.state_quantiser;
  if (!quantiser.levels) return result;
  const double step = quantiser.step;
  return exact_type_within({quantiser.levels->low * step, quantiser.levels->high * step, step}, kWideOperandBits)
      .value_or(result);
}

}  // namespace headrace::kernels
