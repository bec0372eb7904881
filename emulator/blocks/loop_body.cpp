// A loop computes its nodes in locals, and touches memory only for what comes from or goes to another step.
#include "emulator/blocks/loop_body.hpp"

#include <algorithm>
#include <set>

namespace headrace {
namespace {

/// The scalar loop keeps delays of up to this many ticks in registers.
constexpr int kLongestRegisterDelay = 4;

class LoopBodyWriter {
 public:
  LoopBodyWriter(const BlockPlan& plan, const BlockNames& names, const KernelWiring& wiring, const BlockStep& step)
      : plan_(plan),
        graph_(plan.graph),
        names_(names),
        wiring_(wiring),
        step_(step),
        is_scalar_(step.kind == BlockStep::Kind::ScalarLoop) {}

  std::string write(const std::string& name) {
    for (const int id : step_.nodes) {
      if (has_strip(id))
        before_ += fmt::format("    {0}* const p{1} = strip{1}.rewritten();\n", names_.element(id), id);
    }
    for (const int id : step_.nodes) {
      for (const int operand : graph_.nodes[id].operands) bring(operand);
      write_node(id);
    }
    for (const int id : step_.nodes) store(id);
    const std::string pragma = is_scalar_ ? ""
                               : step_.shortest_feedback
                                   ? fmt::format("#pragma omp simd safelen({})\n", *step_.shortest_feedback)
                                   : "#pragma omp simd\n";
    return fmt::format(
        "\n  template <bool kPlain>\n  __attribute__((noinline)) int {}(const Round& round, const int first, {}int n) "
        "{{\n{}{}"
        "    for (int t = first; t < n; ++t) {{\n{}{}    }}\n{}    return n;\n  }}\n",
        name, is_scalar_ ? "" : "const ", before_, pragma, body_, commit_, after_);
  }

 private:
  bool is_own(int id) const { return std::ranges::binary_search(step_.nodes, id); }
  bool has_strip(int id) const { return names_.is_shared(id) || names_.history(id) > 0; }
  void declare(int id, const std::string& value) {
    body_ += fmt::format("      const {} v{} = {};\n", names_.carrier(id), id, value);
  }

  /// Declares the local for a value that is not computed in this loop.
  void bring(int id) {
    if (is_own(id) || !brought_.insert(id).second) return;
    if (plan_.roles[id] == Role::Timeless) {
      before_ += names_.timeless_local(id);
      return;
    }
    if (plan_.roles[id] == Role::Control) return bring_control(id);
    const int source = plan_.source(id);
    const int ticks = source == id ? 0 : graph_.nodes[id].size;
    if (is_scalar_ && is_own(source) && ticks <= kLongestRegisterDelay) {
      registers_[source] = std::max(registers_[source], ticks);
      const std::string earlier = fmt::format("r{}_{}", source, ticks);
      return declare(id, is_running_sum(source) ? wrapped(source, earlier) : earlier);
    }
    if (pointers_.insert(source).second && !is_own(source))
      before_ += fmt::format("    const {}* const p{} = {};\n", names_.element(source), source, names_.pointer(source));
    if (names_.is_read_once(id)) {
      before_ += fmt::format("    const {0} word{1} = p{1}[0];\n", names_.element(id), id);
      return declare(id, fmt::format("kPlain ? word{0} : p{0}[t]", id));
    }
    const int stride = names_.stride(source);
    declare(id, stride > 1 ? fmt::format("p{}[t * {}]", source, stride) : fmt::format("p{}[t - {}]", source, ticks));
  }

  void bring_control(int id) {
    // Twice the range, as a line may run from one end of it to the other.
    const Range range = plan_.ranges[id];
    const std::string_view wide = carrier_name(carrier_for(Type::integer(128), {2 * range.low, 2 * range.high}));
    before_ += fmt::format(
        "    const {1} first{0} = {1}(line{0}.first), step{0} = {1}(line{0}.step);\n"
        "    const {2}* const p{0} = control{0};\n",
        id, wide, names_.element(id));
    const std::string plain = plan_.usual.contains(id) ? (plan_.usual.at(id) ? "1" : "0")
                              : plan_.is_level[id]     ? fmt::format("first{}", id)
                                                       : fmt::format("first{0} + step{0} * t", id);
    declare(id, fmt::format("kPlain ? {0}({1}) : {0}(p{2}[t])", names_.carrier(id), plain, id));
  }

  /// Whether a value goes into `sum` by way of additions and selects of this loop, from the tick before.
  bool carries(int id, int sum) const {
    const Node& node = graph_.nodes[id];
    if (plan_.roles[id] == Role::Delayed) return node.size == 1 && node.operands[0] == sum;
    const bool passes = is_own(id) && (node.op == Op::Add || node.op == Op::Subtract || node.op == Op::Select);
    if (!passes || node.type.is_float()) return false;
    const auto [known, is_new] = carries_.try_emplace({id, sum});
    if (is_new) {
      known->second = std::any_of(node.operands.begin() + (node.op == Op::Select ? 1 : 0), node.operands.end(),
                                  [&](int operand) { return carries(operand, sum); });
    }
    return known->second;
  }

  /// Such a sum is kept unwrapped in an unsigned integer. Its feedback is then one addition, which the compiler can
  /// even vectorise while nothing reads it.
  bool is_running_sum(int id) const {
    const Node& node = graph_.nodes[id];
    return is_scalar_ && node.op == Op::Cast && !node.type.is_float() && node.overflow == Overflow::Wrap &&
           node.type.width() <= kWidestPort && line_shift(graph_, node) == 0 && carries(node.operands[0], id);
  }

  std::string_view register_type(int id) const {
    return !is_running_sum(id) ? names_.element(id) : graph_.nodes[id].type.width() <= 32 ? "U32" : "U64";
  }

  std::string wrapped(int sum, const std::string& raw) const {
    const Type type = graph_.nodes[sum].type;
    return fmt::format("low_bits_of<{}, {}>({})", type.is_signed(), type.width(), raw);
  }

  std::string unwrapped(int id, int sum) {
    const Node& node = graph_.nodes[id];
    if (!carries(id, sum)) return fmt::format("{}(v{})", register_type(sum), id);
    if (node.op == Op::Delay) return fmt::format("r{}_1", sum);
    std::string name = fmt::format("part{}_{}", sum, id);
    if (!pieces_.insert(name).second) return name;
    const std::string a = unwrapped(node.operands[node.operands.size() - 2], sum);
    const std::string b = unwrapped(node.operands.back(), sum);
    body_ += fmt::format("      const {} {} = {};\n", register_type(sum), name,
                         node.op == Op::Select ? fmt::format("v{} ? {} : {}", node.operands[0], a, b)
                                               : fmt::format("{} {} {}", a, node.op == Op::Add ? '+' : '-', b));
    return name;
  }

  std::string memory_pointer(const Node& access) {
    const std::string name = names_.memory(access);
    if (pieces_.insert(name).second) before_ += fmt::format("    auto* const {0}_words = &{0}[0];\n", name);
    return name + "_words";
  }

  void write_node(int id) {
    const Node& node = graph_.nodes[id];
    const auto operand = [&](int position) { return BlockNames::local(node.operands[position]); };
    if (is_running_sum(id)) {
      const std::string sum = unwrapped(node.operands[0], id);
      body_ += fmt::format("      const {} sum{} = {};\n", register_type(id), id, sum);
      declare(id, wrapped(id, fmt::format("sum{}", id)));
    } else if (info(node.op).lanewise) {
      body_ += "      " + names_.computed(id) + "\n";
    } else if (node.op == Op::Pipeline) {
      declare(id, operand(0));
    } else if (node.op == Op::Read) {
      declare(id, fmt::format("{}[{}]", memory_pointer(node), operand(0)));
    } else if (node.op == Op::Write) {
      commit_ +=
          fmt::format("      if ({} != 0) {}[{}] = {};\n", operand(0), memory_pointer(node), operand(1), operand(2));
    } else if (node.op == Op::Input) {
      input(node);
    } else if (node.op == Op::Gather) {
      const Node& word = graph_.nodes[node.operands[0]];
      declare(id, fmt::format("v{0} != 0 ? in{1}[taken{1} * {2} + {3}] : 0", word.operands[0], word.index,
                              word.type.lanes(), node.picks[0]));
    } else {
      output(node);
    }
  }

  void input(const Node& node) {
    const int link = wiring_.inputs[node.index];
    before_ += fmt::format(
        "    const {0}* const in{1} = {2}.front<{0}>();\n    const std::size_t available{1} = {3};\n"
        "    std::size_t taken{1} = 0;\n",
        stored_name(node.type), node.index, KernelWiring::queue(link), wiring_.available(node.index));
    body_ += fmt::format(
        "      if (taken{0} == available{0} && v{1} != 0) {{\n        starved_on = {2};\n        n = t;\n"
        "        break;\n      }}\n",
        node.index, node.operands[0], link);
    commit_ += fmt::format("      taken{} += v{};\n", node.index, node.operands[0]);
    after_ += fmt::format("    {}.pop(taken{});\n", KernelWiring::queue(link), node.index);
  }

  void output(const Node& node) {
    const Type type = graph_.outputs[node.index].type;
    const int enable = node.operands[0];
    before_ += fmt::format("    {0}* const out{1} = place{1};\n", stored_name(type), node.index);
    std::string stores;
    for (int lane = 0; lane < type.lanes(); ++lane) {
      const std::string value = BlockNames::local(node.operands[lane + 1]);
      stores += fmt::format("      out{}[{} * {} + {}] = {};\n", node.index,
                            is_scalar_ ? fmt::format("count{}", node.index) : "t", type.lanes(), lane,
                            type.is_float() ? "with_one_nan(" + value + ")" : value);
    }
    if (!is_scalar_) {
      commit_ += stores;
      return;
    }
    // A word that data may or may not give is written either way, which saves a branch that would be mispredicted.
    before_ += fmt::format("    std::size_t count{} = 0;\n", node.index);
    commit_ += plan_.is_data(enable) ? stores : fmt::format("      if (v{} != 0) {{\n{}      }}\n", enable, stores);
    commit_ += fmt::format("      count{} += v{};\n", node.index, enable);
    after_ += fmt::format("    given{0} = static_cast<int>(count{0});\n", node.index);
  }

  void store(int id) {
    const int registers = registers_.contains(id) ? registers_[id] : 0;
    const bool is_stored = names_.is_shared(id) || names_.history(id) > registers;
    if (is_stored) commit_ += fmt::format("      p{0}[t] = v{0};\n", id);
    const bool is_sum = is_running_sum(id);
    for (int ticks = registers; ticks > 0; --ticks) {
      const std::string name = fmt::format("r{}_{}", id, ticks);
      const std::string next =
          ticks > 1 ? fmt::format("r{}_{}", id, ticks - 1) : fmt::format("{}{}", is_sum ? "sum" : "v", id);
      before_ += fmt::format("    {} {} = p{}[-{}];\n", register_type(id), name, id, ticks);
      commit_ += fmt::format("      {} = {};\n", name, next);
      if (!is_stored) after_ += fmt::format("    p{}[n - {}] = {};\n", id, ticks, is_sum ? wrapped(id, name) : name);
    }
  }

  const BlockPlan& plan_;
  const Graph& graph_;
  const BlockNames& names_;
  const KernelWiring& wiring_;
  const BlockStep& step_;
  bool is_scalar_;
  std::set<int> brought_;
  std::set<int> pointers_;
  /// The other locals that have been declared.
  std::set<std::string> pieces_;
  mutable std::map<std::pair<int, int>, bool> carries_;
  /// For each node, how many of its latest values are in registers.
  std::map<int, int> registers_;
  std::string before_;
  std::string body_;
  std::string commit_;
  std::string after_;
};

}  // namespace

std::string loop_function(const BlockPlan& plan, const BlockNames& names, const KernelWiring& wiring,
                          const BlockStep& step, const std::string& name) {
  return LoopBodyWriter(plan, names, wiring, step).write(name);
}

}  // namespace headrace
