// The table of the ops that a kernel's graph is made of, and what each means.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace headrace {

// The one table of ops: name, operand count or kAny, and whether it is lanewise (element-wise), that is, a function
// of one lane of each operand. The names are stored in design files.
//
// Fixed-point ops are exact functions of raw integers: the builder aligns binary points and picks a result type
// that holds every result. Only Cast rounds or overflows.
// clang-format off
#define HEADRACE_OPS(X)                                                                                    \
  X(Constant, 0, false)   /* values */                                                                     \
  X(Counter, 0, false)    /* ((tick - lag) / stride) % size, and 0 before tick `lag` */                    \
  X(Warm, 0, false)       /* at least `size` ticks have passed since the state was fresh */                \
  X(Tick, 0, false)       /* tick - lag, and 0 before tick `lag` */                                        \
  X(Ended, 0, false)      /* the last tick that the author declared is at least `size` ticks ago */        \
  X(Length, 1, false)     /* (count): the ticks that the author declared, which the host sets */           \
  X(Input, 1, false)      /* (enable): a word of port `index`; unspecified when not enabled */             \
  X(Output, 2, false)     /* (enable, value) to port `index` */                                            \
  X(Print, kAny, false)   /* (enable, values...) with text `index` */                                      \
  X(Delay, 1, false)      /* the operand `size` ticks ago; unspecified until Warm(size) */                 \
  X(Ahead, 1, false)      /* the operand `size` ticks later; gone after retime() */                        \
  X(Wire, 1, false)       /* a declared stream; gone after order_nodes() */                                \
  X(Read, 1, false)       /* (address) of memory `index`; unspecified past its depth */                    \
  X(Write, 3, false)      /* (enable, address, value) to memory `index`, seen from the next tick */        \
  X(Gather, kAny, false)  /* lane i is lane picks[i] of all operands joined */                             \
  X(Pick, 2, false)       /* (vector, index): one group of lanes, or zeros */                              \
  X(Reduce, 1, false)     /* `reducer` over the lanes, pairwise */                                         \
  X(MatMul, 2, false)     /* inner dimension `size`, sums pairwise; DSP cascades of `stride` */            \
  X(Pipeline, 1, false)   /* the operand, with `size` more registers in hardware */                        \
  X(Framing, 1, false)    /* (input): its word is the last of a packet; only in hardware */                \
  X(EndEvent, 2, false)   /* (last tick, clears RAMs); only in hardware, where counters are loops */       \
  X(Add, 2, true)                                                                                          \
  X(Subtract, 2, true)                                                                                     \
  X(Multiply, 2, true)                                                                                     \
  X(MultiplyAdd, 3, true) /* floats only: a * b + c, rounded once */                                       \
  X(Divide, 2, true)      /* fixed point: toward zero, and zero for a zero divisor */                      \
  X(Sqrt, 1, true)        /* fixed point: unsigned, rounded down */                                        \
  X(Negate, 1, true)      /* floats only */                                                                \
  X(Abs, 1, true)         /* floats only */                                                                \
  X(Less, 2, true)                                                                                         \
  X(LessEqual, 2, true)                                                                                    \
  X(Equal, 2, true)                                                                                        \
  X(Min, 2, true)         /* b < a ? b : a */                                                              \
  X(Max, 2, true)         /* a < b ? b : a */                                                              \
  X(And, 2, true)                                                                                          \
  X(Or, 2, true)                                                                                           \
  X(Xor, 2, true)                                                                                          \
  X(ShiftLeft, 2, true)                                                                                    \
  X(ShiftRight, 2, true)                                                                                   \
  X(Select, 3, true)      /* (condition, if true, if false) */                                             \
  X(Logic, 3, true)       /* (a, b, function): see logic() */                                              \
  X(Cast, 1, true)                                                                                         \
  X(Reinterpret, 1, true)

enum class Op : std::uint8_t {
#define HEADRACE_OP_ENUMERATOR(name, operands, lanewise) name,
  HEADRACE_OPS(HEADRACE_OP_ENUMERATOR)
#undef HEADRACE_OP_ENUMERATOR
};

struct OpInfo {
  std::string_view name;
  /// Every lanewise op has a count.
  std::optional<int> operands;
  bool lanewise;
};

inline constexpr std::optional<int> kAny;

inline constexpr std::array kOps = {
#define HEADRACE_OP_INFO(name, operands, lanewise) OpInfo{#name, operands, lanewise},
  HEADRACE_OPS(HEADRACE_OP_INFO)
#undef HEADRACE_OP_INFO
};

/// Closes a switch over the lanewise ops, so that the compiler still demands a case for a new one.
#define HEADRACE_STRUCTURAL_OP_CASES                                                                       \
  case Op::Constant: case Op::Counter: case Op::Warm: case Op::Input: case Op::Output: case Op::Print:     \
  case Op::Delay: case Op::Ahead: case Op::Wire: case Op::Read: case Op::Write: case Op::Gather:           \
  case Op::Pick: case Op::Reduce: case Op::MatMul: case Op::Pipeline: case Op::Tick: case Op::Ended:       \
  case Op::Length: case Op::Framing: case Op::EndEvent
// clang-format on

/// The width of Logic's widest operands, which are those of a DSP.
constexpr int kLogicBits = 48;
constexpr int kLogicFunctionBits = 4;

constexpr const OpInfo& info(Op op) { return kOps[static_cast<std::size_t>(op)]; }

/// Ops that act on the ticks on which their first operand is true, and matter even when nothing reads them.
constexpr bool has_effect(Op op) { return op == Op::Input || op == Op::Output || op == Op::Print || op == Op::Write; }

/// Ops whose result other nodes can read.
constexpr bool has_value(Op op) {
  return op == Op::Input || !(has_effect(op) || op == Op::Length || op == Op::EndEvent);
}

}  // namespace headrace
