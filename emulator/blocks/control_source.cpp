// Spells each node of the control twice: on plain values for one tick, and on lines for a stretch of ticks.
#include "emulator/blocks/control_source.hpp"

#include <algorithm>
#include <set>

#include "support/text.hpp"

namespace headrace {
namespace {

/// Larger values need lines of 128 bits.
constexpr double kLargestShortLine = 0x1p58;

constexpr std::string_view kFunctionsText = R"(
  using N = {number};

  void step(N* const state, const int first, const int count, const int place) override {{
{settings}    const I64 start = tick, lived = age, last = length - 1;
{loads}    for (int t = first, at = place; t < first + count; ++t, ++at) {{
{values}{writes}{moves}      keep_scalar();
    }}
{stores}  }}

  int find_lines(const N* const state, const int t, const int stride) override {{
{settings}    const I64 start = tick, lived = age, last = length - 1;
{loads}{next}    Horizon<N> horizon{{stride}};
{lines}    return horizon.strides;
  }}

  bool is_usual() const override {{ return {usual}; }}
)";

class ControlWriter {
 public:
  ControlWriter(const BlockPlan& plan, const BlockNames& names) : plan_(plan), graph_(plan.graph), names_(names) {}

  ControlSource write() {
    std::set<int> settings;
    for (int id = 0; id < graph_.size(); ++id) {
      if (plan_.roles[id] != Role::Control) continue;
      write_node(id);
      for (const int operand : graph_.nodes[id].operands) {
        if (plan_.roles[operand] == Role::Timeless) settings.insert(operand);
        largest_ = std::max(largest_, plan_.ranges[operand].magnitude());
      }
      largest_ = std::max(largest_, plan_.ranges[id].magnitude());
    }
    if (names_.shared_control().empty()) return {"PlainKernel", "", "", ""};
    std::string setting_locals;
    for (const int id : settings) setting_locals += names_.timeless_local(id);
    for (const int id : names_.shared_control()) share(id);
    std::vector<std::string> usual{"true"};
    for (const auto& [id, value] : plan_.usual)
      usual.push_back(fmt::format("control{}.line.first == {}", id, value ? 1 : 0));
    for (const int id : plan_.usually_level) usual.push_back(fmt::format("control{}.line.step == 0", id));
    const std::string_view number = largest_ < kLargestShortLine ? "I64" : "I128";
    const std::string_view events = plan_.has_short_events                                       ? "Unseen"
                                    : graph_.keeps_state || graph_.length == EventLength::Packet ? "Unlike"
                                                                                                 : "Alike";
    return {fmt::format("ControlledKernel<{}>", number), fmt::format(", {}, kBlock, EventsAre::{}", registers_, events),
            fmt::format(kFunctionsText, fmt::arg("number", number), fmt::arg("next", registers_ == 0 ? "" : values_),
                        fmt::arg("settings", setting_locals), fmt::arg("loads", loads_), fmt::arg("stores", stores_),
                        fmt::arg("values", values_), fmt::arg("writes", writes_), fmt::arg("moves", moves_),
                        fmt::arg("lines", lines_ + line_ends_), fmt::arg("usual", join(usual, " && "))),
            members_};
  }

 private:
  std::string line(int id) const {
    return plan_.roles[id] == Role::Timeless ? fmt::format("Line<N>{{N(v{}), 0}}", id) : fmt::format("l{}", id);
  }

  /// The tick that a counter counts from, kept positive before its lag, where its value cannot be seen.
  static std::string counted_tick(const Node& counter) {
    const std::int64_t period = std::int64_t{counter.size} * counter.stride;
    return fmt::format("U64(start + t + {})", (period - counter.lag % period) % period);
  }

  void write_node(int id) {
    const Node& node = graph_.nodes[id];
    const auto both = [&](const std::string& value, const std::string& as_line) {
      values_ += fmt::format("      const {} v{} = {};\n", names_.carrier(id), id, value);
      lines_ += fmt::format("    const Line<N> l{} = {};\n", id, as_line);
    };
    if (node.op == Op::Counter) {
      both(fmt::format("{} / {} % {}", counted_tick(node), node.stride, node.size),
           fmt::format("horizon.counter<{}, {}>({})", node.size, node.stride, counted_tick(node)));
    } else if (node.op == Op::Warm) {
      both(fmt::format("lived + t >= {}", node.size), fmt::format("horizon.has_reached(lived + t, {})", node.size));
    } else if (node.op == Op::Ended) {
      both(fmt::format("start + t >= last + {}", node.size),
           fmt::format("horizon.has_reached(start + t, last + {})", node.size));
    } else if (node.op == Op::Tick) {
      const std::string value = fmt::format("low_bits<{}>(std::max<I64>(start + t - {}, 0))", kTickBits, node.lag);
      both(value, fmt::format("horizon.within({{{}, horizon.has_reached(start + t, {}).first * stride}}, 0, {})", value,
                              node.lag, (std::int64_t{1} << kTickBits) - 1));
    } else if (node.op == Op::Delay) {
      const int index = registers_++;
      both(fmt::format("r{}", id),
           fmt::format("{{r{0}, stride == 1 ? N(v{1}) - r{0} : steps[{2}]}}", id, node.operands[0], index));
      loads_ += fmt::format("    N r{} = state[{}];\n", id, index);
      moves_ += fmt::format("      r{} = v{};\n", id, node.operands[0]);
      stores_ += fmt::format("    state[{}] = r{};\n", index, id);
      line_ends_ +=
          fmt::format("    steps[{0}] = l{1}.step;\n    next[{0}] = {2};\n", index, id, line(node.operands[0]));
    } else {
      values_ += "      " + names_.computed(id) + "\n";
      lines_ += fmt::format("    const Line<N> l{} = {};\n", id, line_of_op(id));
    }
  }

  std::string line_of_op(int id) {
    const Node& node = graph_.nodes[id];
    const std::string a = line(node.operands[0]);
    const std::string b = line(node.operands[node.operands.size() / 2]);
    const bool is_logic = node.op == Op::And || node.op == Op::Or || node.op == Op::Xor;
    if (node.op == Op::Select) return fmt::format("horizon.level({}) != 0 ? {} : {}", a, b, line(node.operands[2]));
    if (is_logic || !keeps_lines(plan_, id)) {
      std::array<std::string, 3> operands;
      std::ranges::transform(node.operands, operands.begin(),
                             [&](int one) { return fmt::format("horizon.level({})", line(one)); });
      return fmt::format("{{N({}), 0}}", node_expression(graph_, id, plan_.ranges, operands).second);
    }
    if (node.op == Op::Add) return a + " + " + b;
    if (node.op == Op::Subtract) return a + " - " + b;
    if (node.op == Op::Multiply) return fmt::format("horizon.product({}, {})", a, b);
    if (node.op == Op::Less) return fmt::format("horizon.is_negative({} - {})", a, b);
    if (node.op == Op::LessEqual) return fmt::format("horizon.is_negative({} - {} - Line<N>{{1, 0}})", a, b);
    if (node.op == Op::Equal) return fmt::format("horizon.is_zero({} - {})", a, b);
    if (node.op == Op::Min) return fmt::format("horizon.is_negative({1} - {0}).first != 0 ? {1} : {0}", a, b);
    if (node.op == Op::Max) return fmt::format("horizon.is_negative({0} - {1}).first != 0 ? {1} : {0}", a, b);
    return line_of_conversion(id, a);
  }

  std::string line_of_conversion(int id, const std::string& operand) {
    const Node& node = graph_.nodes[id];
    const int shift = line_shift(graph_, node);
    const Range before = plan_.ranges[node.operands[0]];
    const Range moved{std::ldexp(before.low, shift), std::ldexp(before.high, shift)};
    const auto number = [](Bits value) {
      return fmt::format("N({})", literal(value, Type::integer(128), Carrier::I128));
    };
    std::string shifted =
        shift == 0 ? operand
                   : fmt::format("horizon.product({}, {{{}, 0}})", operand, number(Bits{1} << std::min(shift, 100)));
    largest_ = std::max({largest_, moved.magnitude(), std::ldexp(1, shift)});
    if (always_fits(moved, node.type, node.overflow)) return shifted;
    largest_ = std::max(largest_, std::ldexp(1, node.type.width()));
    const Bits highest = soft::highest(format_of(node.type));
    const bool is_symmetric = node.overflow == Overflow::SaturateSymmetric && node.type.is_signed();
    const std::string limits =
        number(is_symmetric ? -highest : soft::lowest(format_of(node.type))) + ", " + number(highest);
    const std::string result = node_expression(graph_, id, plan_.ranges, {operand + ".first"}).second;
    if (node.overflow == Overflow::Wrap)
      return fmt::format("horizon.within({{N({}), {}.step}}, {})", result, shifted, limits);
    return fmt::format("horizon.clipped({}, N({}), {})", shifted, result, limits);
  }

  void share(int id) {
    const std::string_view shape = graph_.nodes[id].type == Type::boolean() ? "Flag"
                                   : plan_.is_level[id]                     ? "Level"
                                                                            : "Sloping";
    members_ += fmt::format("  Signal<N, {}> control{}{{signals, Shape::{}}};\n", names_.element(id), id, shape);
    writes_ += fmt::format("      control{0}.own[at] = v{0};\n", id);
    line_ends_ += fmt::format("    control{0}.line = l{0};\n", id);
    if (plan_.is_level[id]) line_ends_ += fmt::format("    if (stride == 1) horizon.level(l{});\n", id);
  }

  const BlockPlan& plan_;
  const Graph& graph_;
  const BlockNames& names_;
  double largest_ = 0;
  int registers_ = 0;
  // The pieces of the text.
  std::string loads_;
  std::string stores_;
  std::string members_;
  std::string values_;
  std::string writes_;
  std::string moves_;
  std::string lines_;
  std::string line_ends_;
};

}  // namespace

ControlSource control_source(const BlockPlan& plan, const BlockNames& names) {
  return ControlWriter(plan, names).write();
}

}  // namespace headrace
