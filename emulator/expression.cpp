// Spells each op in native arithmetic where its operands' ranges make that exact, and else by soft_number.hpp.
#include "emulator/expression.hpp"

namespace headrace {
namespace {

constexpr std::array<std::string_view, 7> kRoundNames{"soft::kTruncate",   "soft::kTowardZero", "soft::kHalfUp",
                                                      "soft::kHalfToZero", "soft::kHalfDown",   "soft::kHalfAway",
                                                      "soft::kHalfEven"};
constexpr std::array<std::string_view, 4> kExcessNames{"soft::kWrap", "soft::kSaturate", "soft::kSaturateSymmetric",
                                                       "soft::kSaturateToZero"};

bool is_comparison(Op op) { return op == Op::Less || op == Op::LessEqual || op == Op::Equal; }
bool is_conversion(Op op) { return op == Op::Cast || op == Op::Reinterpret; }
bool is_soft(Type type) {
  return type.is_float() && (type.exponent_bits() > 10 || type.fraction_bits() > 24) && type != Type::float64();
}

Carrier integer_carrier(double magnitude) {
  return magnitude < 0x1p31 ? Carrier::I32 : magnitude < 0x1p63 ? Carrier::I64 : Carrier::I128;
}

/// A Reinterpret between fixed-point types is a wrapping cast that ignores binary points.
ScalarOp as_cast(const ScalarOp& op) {
  if (op.op == Op::Cast) return op;
  const Type from = op.operands[0];
  const Type to = op.result;
  return {Op::Cast, fixed_type(to.is_signed(), to.width(), 0), {fixed_type(from.is_signed(), from.width(), 0)}};
}

/// The largest value that a fixed-point op passes through.
double working_magnitude(const ScalarOp& op, const OperandRanges& ranges) {
  double largest = result_range(op, ranges).magnitude();
  for (int i = 0; i < info(op.op).operands.value(); ++i) largest = std::max(largest, ranges[i].magnitude());
  if (op.op == Op::ShiftLeft) return std::max(largest, std::ldexp(1, static_cast<int>(ranges[1].high)));
  if (!is_conversion(op.op)) return largest;
  const ScalarOp cast = as_cast(op);
  const int shift = std::abs(cast.operands[0].fraction_bits() - cast.result.fraction_bits());
  const Range rounded = rounded_range(cast, ranges[0]);
  largest = std::max(largest, rounded.magnitude()) + std::ldexp(1, std::min(shift, 256));
  return always_fits(rounded, cast.result, cast.overflow) ? largest
                                                          : std::max(largest, std::ldexp(1, cast.result.width()));
}

std::string format_text(Type type) {
  return fmt::format("soft::Format{{{}, {}, {}, {}}}", type.is_float(), type.is_signed(), type.width(),
                     type.fraction_bits());
}

std::string as(Carrier carrier, const std::string& value) {
  return fmt::format("{}({})", carrier_name(carrier), value);
}

std::string bits_of(Type type, const std::string& value) {
  return type.is_float() ? fmt::format("{}::to_bits({})", number_type(type, carrier_for(type)), value)
                         : as(type.width() < 64 ? Carrier::I64 : Carrier::I128, value);
}

std::string from_bits(Type type, Carrier carrier, const std::string& bits) {
  return fmt::format("{}::from_bits({})", number_type(type, carrier), bits);
}

/// A double, rounded to a float type that has a native carrier.
std::string rounded_to(Type type, const std::string& value) {
  if (type == Type::float32() || type == Type::float64()) return as(carrier_for(type), value);
  return fmt::format("narrow_float<{}, {}>({})", type.exponent_bits(), type.fraction_bits(), value);
}

std::string soft_cast(const ScalarOp& op, Carrier carrier, const std::string& a) {
  return from_bits(
      op.result, carrier,
      fmt::format("soft::convert({}, {}, {}, {}, {})", bits_of(op.operands[0], a), format_text(op.operands[0]),
                  format_text(op.result), kRoundNames[static_cast<int>(op.rounding)],
                  kExcessNames[static_cast<int>(op.overflow)]));
}

std::string fixed_cast(const ScalarOp& op, const OperandRanges& ranges, Carrier carrier, const std::string& a) {
  const ScalarOp cast = as_cast(op);
  if (working_magnitude(op, ranges) >= 0x1p126) return soft_cast(cast, carrier, a);
  const int shift = cast.operands[0].fraction_bits() - cast.result.fraction_bits();
  std::string value = as(carrier, a);
  if (shift > 0)
    value = fmt::format("round_off<{}, {}>({})", kRoundNames[static_cast<int>(cast.rounding)], shift, value);
  if (shift < 0) value = fmt::format("shift_up<{}>({})", -shift, value);
  if (always_fits(rounded_range(cast, ranges[0]), cast.result, cast.overflow)) return value;
  return fmt::format("fit<{}, {}, {}>({})", kExcessNames[static_cast<int>(cast.overflow)], cast.result.is_signed(),
                     cast.result.width(), value);
}

/// Whether a float can be cast to fixed point as a double. Scaling a double down could underflow, and lose what a
/// directed rounding needs.
bool casts_through_double(const ScalarOp& op) {
  const Type from = op.operands[0];
  return op.op == Op::Cast && !is_soft(from) && op.result.width() <= 52 &&
         (op.result.fraction_bits() >= 0 || (from != Type::float64() && op.result.fraction_bits() > -400));
}

std::string conversion(const ScalarOp& op, const OperandRanges& ranges, Carrier carrier, const std::string& a) {
  const Type from = op.operands[0];
  const Type to = op.result;
  if (!from.is_float() && !to.is_float()) return fixed_cast(op, ranges, carrier, a);
  if (op.op == Op::Reinterpret) return from_bits(to, carrier, bits_of(from, a));
  // Floats fill twice the lanes that doubles do.
  const auto is_exact_in_float = [](Type type) {
    return type.width() <= 23 && type.fraction_bits() >= 0 && type.fraction_bits() <= 100;
  };
  if (to == Type::float32() && !from.is_float() && is_exact_in_float(from))
    return fmt::format("shift_up<{}>(F32({})) + 0.0f", -from.fraction_bits(), a);
  if (!to.is_float() && casts_through_double(op)) {
    const Carrier working = from == Type::float32() && is_exact_in_float(to) ? Carrier::F32 : Carrier::F64;
    return as(carrier, fmt::format("real_to_fixed<{}, {}, {}, {}, {}>({})", kRoundNames[static_cast<int>(op.rounding)],
                                   kExcessNames[static_cast<int>(op.overflow)], to.is_signed(), to.width(),
                                   to.fraction_bits(), as(working, a)));
  }
  if (!to.is_float() || is_soft(from) || is_soft(to)) return soft_cast(op, carrier, a);
  if (from.is_float()) return rounded_to(to, a);
  if (ranges[0].magnitude() >= 0x1p53) return soft_cast(op, carrier, a);
  return rounded_to(to, fmt::format("shift_up<{}>(F64({})) + 0.0", -from.fraction_bits(), a));
}

std::string soft_float(const ScalarOp& op, const std::string& a, const std::string& b) {
  const std::string f = format_text(op.operands[0]);
  const auto related = [&](const std::string& x, std::string_view relation, const std::string& y) {
    return fmt::format(
        "!soft::is_nan({0}, {3}) && !soft::is_nan({2}, {3}) && soft::float_rank({0}, {3}) {1} soft::float_rank({2}, "
        "{3})",
        x, relation, y, f);
  };
  switch (op.op) {
    case Op::Add: return fmt::format("soft::float_add({}, {}, {})", a, b, f);
    case Op::Subtract: return fmt::format("soft::float_add({0}, soft::float_negate({1}, {2}), {2})", a, b, f);
    case Op::Multiply: return fmt::format("soft::float_multiply({}, {}, {})", a, b, f);
    case Op::Divide: return fmt::format("soft::float_divide({}, {}, {})", a, b, f);
    case Op::Sqrt: return fmt::format("soft::float_sqrt({}, {})", a, f);
    case Op::Negate: return fmt::format("soft::float_negate({}, {})", a, f);
    case Op::Abs: return fmt::format("{} & (soft::sign_bit({}) - 1)", a, f);
    case Op::Less: return related(a, "<", b);
    case Op::LessEqual: return related(a, "<=", b);
    case Op::Equal: return related(a, "==", b);
    case Op::Min: return fmt::format("{} ? {} : {}", related(b, "<", a), b, a);
    case Op::Max: return fmt::format("{} ? {} : {}", related(a, "<", b), b, a);
    default: internal_error(fmt::format("{} is not a float op", info(op.op).name));
  }
}

/// A double's fused result would be rounded twice on its way to a narrower format, so those go through integers.
std::string multiply_add(Type type, Carrier carrier, const std::array<std::string, 3>& operands) {
  const auto& [a, b, c] = operands;
  if (type == Type::float32() || type == Type::float64())
    return fmt::format("__builtin_fma{}({}, {}, {})", type == Type::float32() ? "f" : "", a, b, c);
  return from_bits(type, carrier,
                   fmt::format("soft::float_multiply_add({}, {}, {}, {})", bits_of(type, a), bits_of(type, b),
                               bits_of(type, c), format_text(type)));
}

/// The op on operands of one native C++ type.
std::string native(const ScalarOp& op, Carrier working, const std::string& a, const std::string& b) {
  const bool is_float = op.operands[0].is_float();
  const std::string_view suffix = working == Carrier::F32 ? "f" : "";
  const int top_bit = working == Carrier::I32 ? 31 : working == Carrier::I64 ? 63 : 127;
  switch (op.op) {
    case Op::Add: return a + " + " + b;
    case Op::Subtract: return a + " - " + b;
    case Op::Multiply: return a + " * " + b;
    case Op::Divide: return is_float ? a + " / " + b : fmt::format("{1} == 0 ? 0 : {0} / {1}", a, b);
    case Op::Sqrt:
      return is_float ? fmt::format("__builtin_sqrt{}({})", suffix, a) : fmt::format("soft::floor_sqrt({})", a);
    case Op::Negate: return "-" + a;
    case Op::Abs: return fmt::format("__builtin_fabs{}({})", suffix, a);
    case Op::Less: return a + " < " + b;
    case Op::LessEqual: return a + " <= " + b;
    case Op::Equal: return a + " == " + b;
    case Op::Min: return fmt::format("{1} < {0} ? {1} : {0}", a, b);
    case Op::Max: return fmt::format("{0} < {1} ? {1} : {0}", a, b);
    case Op::And: return a + " & " + b;
    case Op::Or: return a + " | " + b;
    case Op::Xor: return a + " ^ " + b;
    case Op::ShiftLeft: return fmt::format("{} * ({} << {})", a, as(working, "1"), b);
    case Op::ShiftRight: {
      const std::string count = fmt::format("{0} < {1} ? {0} : {1}", b, top_bit);
      return working == Carrier::I128 ? fmt::format("shift_wide({}, {})", a, count)
                                      : fmt::format("{} >> ({})", a, count);
    }
    case Op::MultiplyAdd:
    case Op::Select:
    case Op::Logic:
    case Op::Cast:
    case Op::Reinterpret:
    HEADRACE_STRUCTURAL_OP_CASES:
      break;
  }
  internal_error(fmt::format("{} has no native form", info(op.op).name));
}

}  // namespace

std::string_view carrier_name(Carrier carrier) {
  return std::array{"I32", "I64", "I128", "F32", "F64"}[static_cast<int>(carrier)];
}

Carrier carrier_for(Type type) {
  if (type.is_float())
    return type.element() == Type::float32() ? Carrier::F32 : is_soft(type.element()) ? Carrier::I64 : Carrier::F64;
  const int bits = type.width() + (type.is_signed() ? 0 : 1);
  return bits <= 32 ? Carrier::I32 : bits <= 64 ? Carrier::I64 : Carrier::I128;
}

Carrier carrier_for(Type type, Range range) {
  return type.is_float() ? carrier_for(type) : std::min(integer_carrier(range.magnitude()), carrier_for(type));
}

int stored_bytes(Type type) {
  if (type.is_float()) return carrier_for(type) == Carrier::F32 ? 4 : 8;
  return 1 << std::max(ceil_log2(type.width()) - 3, 0);
}

std::string_view stored_name(Type type) {
  if (type.is_float() || type.width() > kWidestPort) return carrier_name(carrier_for(type));
  constexpr std::array<std::string_view, 8> kNames{"U8", "I8", "U16", "I16", "U32", "I32", "U64", "I64"};
  return kNames.at(2 * ceil_log2(stored_bytes(type)) + (type.is_signed() ? 1 : 0));
}

std::string_view stored_name(Type type, Range range) {
  if (type.is_float()) return stored_name(type);
  // Signed 32-bit integers have the most vector instructions.
  for (const Type narrow : {Type::uinteger(8), Type::integer(8), Type::integer(16), Type::uinteger(16),
                            Type::integer(32), Type::uinteger(32), Type::integer(64)}) {
    if (always_fits(range, narrow, Overflow::Wrap)) return stored_name(narrow);
  }
  return stored_name(type);
}

Carrier carrier_for(const ScalarOp& op, const OperandRanges& ranges, bool allow_double, bool prefer_double) {
  if (op.result.is_float()) return carrier_for(op.result);
  if (is_comparison(op.op)) return Carrier::I32;
  if (op.operands[0].is_float())
    return allow_double && op.result.width() > 31 && casts_through_double(op) ? Carrier::F64 : carrier_for(op.result);
  const double magnitude = working_magnitude(op, ranges);
  const bool arithmetic = op.op == Op::Add || op.op == Op::Subtract || op.op == Op::Multiply || op.op == Op::Min ||
                          op.op == Op::Max || op.op == Op::Select || is_conversion(op.op);
  if (allow_double && arithmetic && magnitude < 0x1p53 && (prefer_double || magnitude >= 0x1p31)) return Carrier::F64;
  return integer_carrier(magnitude);
}

std::string number_type(Type type, Carrier carrier, const std::optional<Conversion>& conversion) {
  const std::string modes = conversion ? fmt::format(", {}, {}", kRoundNames[static_cast<int>(conversion->rounding)],
                                                     kExcessNames[static_cast<int>(conversion->overflow)])
                                       : "";
  return fmt::format("Number<{}, {}, {}, {}, {}{}>", carrier_name(carrier), type.is_float(), type.is_signed(),
                     type.width(), type.fraction_bits(), modes);
}

std::string literal(Bits value, Type type, Carrier carrier) {
  const bool is_real = carrier == Carrier::F32 || carrier == Carrier::F64;
  const std::string_view suffix = carrier == Carrier::F32 ? "f" : "";
  if (type.is_float() && is_real) {
    const auto real = static_cast<double>(decode(value, type));
    if (std::isnan(real)) return fmt::format("__builtin_nan{}(\"\")", suffix);
    if (std::isinf(real)) return fmt::format("{}__builtin_inf{}()", real < 0 ? "-" : "", suffix);
    return fmt::format("{:a}{}", real, suffix);
  }
  if (is_real) return fmt::format("{}.{}", decimal_text(value), suffix);
  if (value > -(Bits{1} << 63) && value < Bits{1} << 63) return decimal_text(value);
  return fmt::format("{}(soft::Magnitude{{{:#x}U}} << 64 | {:#x}U)", carrier_name(carrier),
                     static_cast<std::uint64_t>(value >> 64), static_cast<std::uint64_t>(value));
}

std::string expression(const ScalarOp& op, const OperandRanges& ranges, Carrier carrier,
                       const std::array<std::string, 3>& operands) {
  const auto& [a, b, c] = operands;
  if (op.op == Op::Select) return fmt::format("{} != 0 ? {} : {}", a, as(carrier, b), as(carrier, c));
  if (op.op == Op::Logic)
    return as(carrier, fmt::format("soft::logic(I64({}), I64({}), I64({}), {})", a, b, c, op.result.width()));
  if (is_conversion(op.op)) return conversion(op, ranges, carrier, a);
  const Type type = op.operands[0];
  if (op.op == Op::MultiplyAdd) return multiply_add(type, carrier, operands);
  if (is_soft(type)) return as(carrier, soft_float(op, a, b));
  if (type.is_float()) {
    const std::string value = native(op, carrier_for(type), a, b);
    const bool rounds =
        op.op == Op::Add || op.op == Op::Subtract || op.op == Op::Multiply || op.op == Op::Divide || op.op == Op::Sqrt;
    return rounds ? rounded_to(type, value) : as(carrier, value);
  }
  if (!is_comparison(op.op)) return as(carrier, native(op, carrier, as(carrier, a), as(carrier, b)));
  const double magnitude = working_magnitude(op, ranges);
  const Carrier wide = integer_carrier(magnitude);
  if (magnitude >= 0x1p53) return as(carrier, native(op, wide, as(wide, a), as(wide, b)));
  return as(carrier, native(op, wide, fmt::format("alike({}, {})", a, b), fmt::format("alike({}, {})", b, a)));
}

std::pair<Carrier, std::string> node_expression(const Graph& graph, int id, const std::vector<Range>& ranges,
                                                const std::array<std::string, 3>& operands) {
  const Node& node = graph.nodes[id];
  OperandRanges own;
  std::ranges::transform(node.operands, own.begin(), [&](int operand) { return ranges[operand]; });
  const ScalarOp op = scalar_op(graph, node);
  const Carrier carrier = carrier_for(op, own, false, false);
  return {carrier, expression(op, own, carrier, operands)};
}

std::string array_definition(std::string_view type, std::string_view name, const std::vector<std::string>& values) {
  constexpr std::size_t kLineLength = 116;
  std::string text = fmt::format("alignas(64) const {} {}[] = {{\n ", type, name);
  std::size_t line_start = text.size();
  for (const std::string& value : values) {
    if (text.size() + value.size() - line_start > kLineLength) {
      text += "\n ";
      line_start = text.size();
    }
    text += ' ';
    text += value;
    text += ',';
  }
  return text + (values.empty() ? " {}\n};\n" : "\n};\n");
}

std::string array_definition(std::string_view name, const std::vector<int>& values) {
  std::vector<std::string> texts(values.size());
  std::transform(values.begin(), values.end(), texts.begin(), [](int value) { return std::to_string(value); });
  return array_definition("int", name, texts);
}

std::string table_definition(std::string_view name, const MemoryInfo& memory, Carrier carrier) {
  std::vector<std::string> values(static_cast<std::size_t>(memory.type.lanes()) << index_type(memory.depth).width(),
                                  "0");
  for (std::size_t i = 0; i < memory.contents.size(); ++i) {
    values[i] = literal(from_stored(memory.contents[i], memory.type), memory.type, carrier);
  }
  return array_definition(carrier_name(carrier), name, values);
}

std::string stored_table_definition(std::string_view name, const MemoryInfo& memory, std::optional<int> lane,
                                    int spare_values) {
  constexpr std::size_t kLongestByteList = 1024;
  constexpr std::size_t kBytesPerLine = 50;
  const std::size_t lanes = memory.type.lanes();
  const std::size_t count = ((lane ? 1 : lanes) << index_type(memory.depth).width()) + spare_values;
  const auto value = [&](std::size_t i) {
    const std::size_t at = lane ? i * lanes + *lane : i;
    return at < memory.contents.size() ? from_stored(memory.contents[at], memory.type) : 0;
  };
  const std::string_view type = stored_name(memory.type);
  if (type == "U8" && count > kLongestByteList) {
    // A compiler reads a string a hundred times faster than a list.
    std::string text = fmt::format("alignas(64) const U8 {}[] =", name);
    for (std::size_t i = 0; i < count; ++i) {
      if (i % kBytesPerLine == 0) text += i == 0 ? "\n  \"" : "\"\n  \"";
      fmt::format_to(std::back_inserter(text), "\\{:o}", static_cast<int>(value(i)));
    }
    return text + "\";\n";
  }
  std::vector<std::string> values(count);
  for (std::size_t i = 0; i < count; ++i) {
    values[i] = literal(value(i), memory.type, carrier_for(memory.type));
    if (type == "U64" || (type == "I64" && value(i) == -(Bits{1} << 63)))
      values[i] = fmt::format("{}({})", type, values[i]);
  }
  return array_definition(type, name, values);
}

}  // namespace headrace
