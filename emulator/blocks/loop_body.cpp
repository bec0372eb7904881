// A loop computes its nodes in locals, and touches memory only for what comes from or goes to another step.
#include "emulator/blocks/loop_body.hpp"

#include <algorithm>
#include <set>

#include "emulator/blocks/loop_shape.hpp"

namespace headrace {
namespace {

/// The scalar loop keeps delays of up to this many ticks in registers.
constexpr int kLongestRegisterDelay = 4;

constexpr std::string_view kLoopText = R"(
  template <bool kPlain>
  __attribute__((noinline)) int {name}(const Round& round, const bool is_idle, int n) {{
{before}{loop}{after}    return n;
  }}
)";

constexpr std::string_view kTicksText = R"(    const int end = first + in_whole_vectors(n - first, kLanes);
{pragma}    for (int t = first; t < end; ++t) {{
{body}    }}
)";

/// An output may be in the host's memory, so the last vector steps back to end with the block. The pointers move, and
/// not the ticks: from a start that varies, GCC keeps a pointer for each offset of a stream.
constexpr std::string_view kOutputTicksText =
    R"(    for (int left = std::max(n - first, kLanes);; left = kLanes) {{
    const int end = first + (left & -kLanes);
{pragma}    for (int t = first; t < end; ++t) {{
{body}    }}
    if (left % kLanes == 0) break;
    const int skipped = left - kLanes;
{moves}    }}
)";

/// These ticks are a whole number of turns and of vectors. A turn is unrolled, so that it stays in registers.
constexpr std::string_view kUnreadTicksText =
    R"(    constexpr int kGrain = {turn} * std::max(kLanes / ({turn} & -{turn}), 1);
    const int first = kPlain && is_idle ? std::max(n - {reach}, 0) / kGrain * kGrain : 0;
    if (first > 0) {{
      constexpr int kPart = {turn} % kLanes == 0 && kLanes > 1 ? kLanes : {turn};
{loads}      for (int start = 0; start < first; start += {turn}) {{
#pragma GCC unroll 4
    for (int part = 0; part < {turn}; part += kPart) {{
#pragma omp simd
    for (int lane = 0; lane < kPart; ++lane) {{
      const int i = part + lane, t = start + i;
{body}{keeps}    }}
    }}
      }}
{stores}    }}
)";

constexpr std::string_view kSparseTicksText =
    R"(    if ({marks}.are_listed() && {marks}.count() * {lanes} <= n + kLanes) {{
{before}      for (int word = 0, words = {marks}.count(); word < words; ++word) {{
      const int t = {marks}[word];
{body}      keep_scalar();
      }}
      return n;
    }}
)";

/// Whether a node gives a condition, but not by comparing or by combining other conditions.
bool is_bit_of_number(const Node& node) {
  constexpr std::array kOfConditions{Op::Less, Op::LessEqual, Op::Equal, Op::And, Op::Or, Op::Xor, Op::Select};
  return info(node.op).lanewise && node.type == Type::boolean() && std::ranges::count(kOfConditions, node.op) == 0;
}

class LoopBodyWriter {
 public:
  LoopBodyWriter(const BlockPlan& plan, const BlockNames& names, const KernelWiring& wiring, const BlockStep& step)
      : plan_(plan),
        graph_(plan.graph),
        names_(names),
        wiring_(wiring),
        step_(step),
        shape_(loop_shape(plan, names, step)),
        is_scalar_(step.kind == BlockStep::Kind::ScalarLoop) {}

  std::string write(const std::string& name) {
    for (const int id : step_.nodes) {
      if (names_.has_strip(id)) declare_pointer(pointer(id), fmt::format("strip{}.rewritten()", id));
    }
    write_nodes();
    for (const int id : step_.nodes) store(id);
    const std::string pragma = is_scalar_ ? ""
                               : step_.shortest_feedback
                                   ? fmt::format("#pragma omp simd safelen({})\n", *step_.shortest_feedback)
                                   : "#pragma omp simd\n";
    const std::string loop =
        fmt::format(fmt::runtime(shape_.steps_back ? kOutputTicksText : kTicksText), fmt::arg("pragma", pragma),
                    fmt::arg("body", body_ + commit_), fmt::arg("moves", moves_));
    return fmt::format(kLoopText, fmt::arg("name", name), fmt::arg("before", before_ + bounds() + sparse_ticks()),
                       fmt::arg("loop", loop), fmt::arg("after", after_));
  }

 private:
  void write_nodes() {
    for (const int id : step_.nodes) {
      for (const int operand : graph_.nodes[id].operands) bring(operand);
      write_node(id);
    }
  }

  /// Runs the ticks that nothing will read with their feedback in small arrays, and declares `first` as the tick after
  /// them.
  std::string unread_ticks(int enable) {
    const int turn = step_.shortest_feedback.value();
    in_turns_.emplace();
    write_nodes();
    int history = 0;
    for (const int id : step_.nodes) history = std::max(history, names_.history(id));
    std::string loads;
    std::string keeps;
    std::string stores;
    for (const int id : *in_turns_) {
      loads += fmt::format("      {0} turn{1}[{2}];\n      std::memcpy(turn{1}, p{1} - {2}, sizeof turn{1});\n",
                           names_.element(id), id, turn);
      keeps += fmt::format("      turn{0}[i] = v{0};\n", id);
      stores += fmt::format("      std::memcpy(p{0} + first - {1}, turn{0}, sizeof turn{0});\n", id, turn);
    }
    // The last turn is stored, so that much of a history comes free if every value that has one is fed back.
    const bool is_all_fed_back =
        std::ranges::all_of(step_.nodes, [&](int id) { return !names_.has_strip(id) || in_turns_->contains(id); });
    const int reach = plan_.reach_of_enable.at(enable) + history - (is_all_fed_back ? turn : 0);
    return fmt::format(kUnreadTicksText, fmt::arg("reach", reach), fmt::arg("turn", turn), fmt::arg("loads", loads),
                       fmt::arg("body", body_), fmt::arg("keeps", keeps), fmt::arg("stores", stores));
  }

  std::string sparse_ticks() const {
    if (!step_.sparse_enable) return "";
    std::string before;
    std::string stores;
    for (const int id : step_.nodes) {
      const Node& node = graph_.nodes[id];
      if (node.op != Op::Output) continue;
      before += fmt::format("      auto* const out{0} = {1}.back<{2}>();\n      place{0} = nullptr;\n", node.index,
                            KernelWiring::queue(wiring_.outputs[node.index][0]),
                            stored_name(graph_.outputs[node.index].type));
      stores += output_stores(node, "word");
    }
    // A visit to a tick takes about as long as a vector of them, unless there is little to do but pack the words.
    const bool is_costly = std::ssize(step_.nodes) > kFewestOpsWorthSkipping;
    return fmt::format(kSparseTicksText, fmt::arg("marks", BlockNames::marks(*step_.sparse_enable)),
                       fmt::arg("lanes", is_costly ? "kLanes" : "1"), fmt::arg("before", before),
                       fmt::arg("body", body_ + stores));
  }

  static std::string pointer(int id) { return fmt::format("p{}", id); }
  bool is_own(int id) const { return std::ranges::binary_search(step_.nodes, id); }
  void declare(int id, const std::string& value) {
    body_ += fmt::format("      const {} v{} = {};\n", names_.carrier(id), id, value);
  }

  /// A pointer to the block's first tick, in an array with `lanes` values for each.
  void declare_pointer(const std::string& name, const std::string& place, int lanes = 1) {
    before_ += fmt::format("    auto* {} = {};\n", name, place);
    moves_ += fmt::format("    {} += skipped * {};\n", name, lanes);
  }

  void declare_zero() {
    if (pieces_.insert("zero").second) before_ += kZeroLocal;
  }

  /// A condition that is the same on every tick. GCC 12 does not vectorise a loop in which it can see that.
  std::string as_if_varying(const std::string& condition) {
    if (is_scalar_) return condition;
    declare_zero();
    return fmt::format("U{0}(U{0}(t) & U{0}(zero)) != U{0}({1})", 8 * shape_.narrowest_bytes, condition);
  }

  /// Declares the loop's `kLanes` and `first`.
  std::string bounds() const {
    const int reach = step_.sole_enable ? plan_.reach_of_enable.at(*step_.sole_enable) : 0;
    const std::string first =
        step_.enable_of_readers ? LoopBodyWriter(plan_, names_, wiring_, step_).unread_ticks(*step_.enable_of_readers)
        : reach == 0
            ? "    const int first = 0;\n"
            : fmt::format("    const int first = is_idle ? std::max(n - in_whole_vectors({}, kLanes), 0) : 0;\n",
                          reach);
    return fmt::format("    constexpr int kLanes = {};\n{}", shape_.lanes, first);
  }

  /// Declares the local for a value that is not computed in this loop.
  void bring(int id) {
    if (is_own(id) || !brought_.insert(id).second) return;
    if (plan_.roles[id] == Role::Timeless) {
      const Node& node = graph_.nodes[id];
      if (node.type == Type::boolean() && node.op != Op::Constant && !is_scalar_) {
        before_ += fmt::format("    const bool holds{} = {};\n", id, names_.timeless(id));
        return declare(id, as_if_varying(fmt::format("holds{}", id)));
      }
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
    if (in_turns_ && is_own(source)) return declare(id, fmt::format("turn{}[i]", *in_turns_->insert(source).first));
    if (names_.stride(source) > 1) return bring_lane(id);
    if (pointers_.insert(source).second && !is_own(source)) declare_pointer(pointer(source), names_.pointer(source));
    if (names_.is_read_once(id)) {
      before_ += fmt::format("    const {0} word{1} = p{1}[0];\n", names_.element(id), id);
      return declare(id, fmt::format("kPlain ? word{0} : p{0}[t]", id));
    }
    if (source != id && graph_.nodes[id].operands.size() > 1) {
      declare_pointer(pointer(id), fmt::format("p{} - {}", source, names_.distance(id)));
      return declare(id, fmt::format("p{}[t]", id));
    }
    declare(id, fmt::format("p{}[t - {}]", source, ticks));
  }

  /// All lanes of an input go by one pointer, so that the compiler loads whole words and shuffles them.
  void bring_lane(int id) {
    const int word = graph_.nodes[id].operands[0];
    if (pointers_.insert(word).second)
      declare_pointer(pointer(word), fmt::format("in{}.words.view", graph_.nodes[word].index), names_.stride(id));
    declare(id, fmt::format("p{}[t * {} + {}]", word, names_.stride(id), graph_.nodes[id].picks[0]));
  }

  void bring_control(int id) {
    // Twice the range, as a line may run from one end of it to the other.
    const Range range = plan_.ranges[id];
    const std::string_view wide = carrier_name(carrier_for(Type::integer(128), {2 * range.low, 2 * range.high}));
    before_ += fmt::format(
        "    {1} first{0} = {1}(control{0}.line.first), step{0} = {1}(control{0}.line.step);\n"
        "    auto* p{0} = control{0}.each;\n",
        id, wide);
    moves_ += fmt::format("    if (kPlain) first{0} += step{0} * skipped;\n    if (!kPlain) p{0} += skipped;\n", id);
    const std::string plain = plan_.usual.contains(id)                   ? (plan_.usual.at(id) ? "1" : "0")
                              : graph_.nodes[id].type == Type::boolean() ? as_if_varying(fmt::format("first{}", id))
                              : plan_.is_level[id]                       ? fmt::format("first{}", id)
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
                         node.op == Op::Select ? fmt::format("choose(v{}, {}, {})", node.operands[0], a, b)
                                               : fmt::format("{} {} {}", a, node.op == Op::Add ? '+' : '-', b));
    return name;
  }

  std::string memory_word(const Node& access, const std::string& address) {
    const std::string name = names_.memory(access);
    declare_zero();
    if (pieces_.insert(name).second) before_ += fmt::format("    auto* const {0}_words = &{0}[0];\n", name);
    return fmt::format("{}_words[{}]", name, hidden_address(address));
  }

  void write_node(int id) {
    const Node& node = graph_.nodes[id];
    const auto operand = [&](int position) { return BlockNames::local(node.operands[position]); };
    if (is_running_sum(id)) {
      const std::string sum = unwrapped(node.operands[0], id);
      body_ += fmt::format("      const {} sum{} = {};\n", register_type(id), id, sum);
      declare(id, wrapped(id, fmt::format("sum{}", id)));
    } else if (!is_scalar_ && is_bit_of_number(node)) {
      // GCC 12 cannot vectorise the truncation that it makes of a bit's comparison with a zero that it can see.
      declare_zero();
      declare(id, fmt::format("U{0}({1}) != U{0}(zero)", 8 * shape_.narrowest_bytes, names_.formula(id)));
    } else if (info(node.op).lanewise) {
      body_ += "      " + names_.computed(id) + "\n";
    } else if (node.op == Op::Pipeline) {
      declare(id, operand(0));
    } else if (node.op == Op::Read) {
      declare(id, memory_word(node, operand(0)));
    } else if (node.op == Op::Write) {
      commit_ += fmt::format("      if ({} != 0) {} = {};\n", operand(0), memory_word(node, operand(1)), operand(2));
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

  std::string output_stores(const Node& node, const std::string& word) const {
    const Type type = graph_.outputs[node.index].type;
    std::string stores;
    for (int lane = 0; lane < type.lanes(); ++lane) {
      const std::string value = BlockNames::local(node.operands[lane + 1]);
      stores += fmt::format("      out{}[{} * {} + {}] = {};\n", node.index, word, type.lanes(), lane,
                            type.is_float() ? "with_one_nan(" + value + ")" : value);
    }
    return stores;
  }

  void output(const Node& node) {
    const int enable = node.operands[0];
    declare_pointer(fmt::format("out{}", node.index), fmt::format("place{}", node.index),
                    graph_.outputs[node.index].type.lanes());
    const std::string stores = output_stores(node, is_scalar_ ? fmt::format("count{}", node.index) : "t");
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
  LoopShape shape_;
  bool is_scalar_;
  /// While the unread ticks are written: the values that are fed back.
  std::optional<std::set<int>> in_turns_;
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
  /// What moves every pointer and line on by `skipped` ticks.
  std::string moves_;
};

}  // namespace

std::string loop_function(const BlockPlan& plan, const BlockNames& names, const KernelWiring& wiring,
                          const BlockStep& step, const std::string& name) {
  return LoopBodyWriter(plan, names, wiring, step).write(name);
}

}  // namespace headrace
