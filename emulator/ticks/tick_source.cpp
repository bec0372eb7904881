// Writes a kernel as a loop over ticks with a loop over lanes for each node. A tick changes nothing until all its
// inputs are there, so it can simply be started again.
#include "emulator/ticks/tick_source.hpp"

#include <map>

#include "emulator/expression.hpp"
#include "lang/analysis/dependence.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

// Wider values live in the kernel's object, not on the stack.
constexpr int kWidestLocal = 64;
/// Up to this many lanes, a Gather is spelt out, and the compiler makes shuffles of it.
constexpr int kLongestSpeltGather = 32;

constexpr std::string_view kTickClassText = R"({tables}
class Kernel final : public KernelProcess {{
 public:
  __attribute__((cold, noinline)) Kernel() : KernelProcess({base}) {{}}

  void reset(const I64* const* parameters) override {{
    settings = parameters;
{zero}{timeless}    restart({length});
    clear_rams();
  }}

  bool run(const Round& round) override {{
    for (bool moved = false;; moved = true) {{
{start}      int n = static_cast<int>(ticks_ahead(round, 4096, {spans_events}));
      if (n == 0{lacks_room}) return moved;
      const int done = run_ticks(round, n);
      if (pass(done)) {{
{event_end}      }}
      if (done < n) return moved || done > 0;
    }}
  }}

 private:
  void clear_rams() {{
{clear}  }}

  int run_ticks(const Round& round, const int n) {{
{zero}{before}    I64 now = tick;
    I64 lived = age;
    int t = 0;
    for (; t < n; ++t) {{
{compute}{guarded}{commit}      ++now;
      ++lived;
{wrap}    }}
{after}    return t;
  }}

  const I64* const* settings = nullptr;
{members}}};
)";

std::string number_of(Type type) { return number_type(type, carrier_for(type)); }

std::string each_lane(int lanes, const std::string& statement) {
  return lanes == 1 ? fmt::format("      {{ constexpr int i = 0; {} }}\n", statement)
                    : fmt::format("#pragma omp simd\n      for (int i = 0; i < {}; ++i) {}\n", lanes, statement);
}

std::string apply_to_any_value(const ScalarOp& op, const std::array<std::string, 3>& operands) {
  OperandRanges ranges;
  std::transform(op.operands.begin(), op.operands.end(), ranges.begin(), [](Type type) { return Range::of(type); });
  return fmt::format("{}({})", carrier_name(carrier_for(op.result)),
                     expression(op, ranges, carrier_for(op, ranges, false, false), operands));
}

/// For each node, the enable of the outputs and writes that are all it feeds, if there is one.
std::vector<std::optional<int>> sole_enables(const Graph& graph) {
  std::vector<std::optional<int>> enables(graph.size());
  std::vector<bool> is_read(graph.size());
  const auto note = [&](int id, std::optional<int> enable) {
    enables[id] = !is_read[id] || enables[id] == enable ? enable : std::nullopt;
    is_read[id] = true;
  };
  for (const Node& node : graph.nodes) {
    if (node.op == Op::Delay || has_effect(node.op)) note(node.operands[0], {});
  }
  for (int id = graph.size() - 1; id >= 0; --id) {
    const Node& node = graph.nodes[id];
    if (has_effect(node.op)) enables[id] = node.op == Op::Input ? std::nullopt : std::optional(node.operands[0]);
    for (const int operand : node.operands) note(operand, enables[id]);
  }
  return enables;
}

class TickWriter {
 public:
  TickWriter(const KernelWiring& wiring, const Graph& graph)
      : wiring_(wiring),
        graph_(graph),
        ranges_(node_ranges(graph)),
        is_timeless_(timeless_nodes(graph)),
        enables_(sole_enables(graph)) {}

  std::string write() {
    for (std::size_t index = 0; index < graph_.memories.size(); ++index) declare_memory(index);
    for (int id = 0; id < graph_.size(); ++id) {
      code_ = is_timeless_[id] ? &timeless_ : enables_[id] ? &guarded_[*enables_[id]] : &compute_;
      write_node(id);
    }
    std::string guarded;
    for (const auto& [enable, code] : guarded_)
      guarded += fmt::format("      if ({}) {{\n{}      }}\n", lane(enable), code);
    const std::optional<int> length = graph_.find(Op::Length, 0);
    const bool spans_events = graph_.has_fixed_length();
    const std::string restarts = graph_.keeps_state ? "" : "        lived = 0;\n        clear_rams();\n";
    return fmt::format(
        kTickClassText, fmt::arg("tables", tables_), fmt::arg("base", wiring_.base_arguments()),
        fmt::arg("zero", kZeroLocal), fmt::arg("timeless", timeless_),
        fmt::arg("length", wiring_.first_length(length ? lane(graph_.nodes[*length].operands[0]) : "")),
        fmt::arg("start", wiring_.packets
                              ? fmt::format("      learn_length({});\n", KernelWiring::queue(*wiring_.packets))
                              : ""),
        fmt::arg("spans_events", spans_events), fmt::arg("lacks_room", lacks_room_),
        fmt::arg("event_end", wiring_.packets ? "        length = kUnknownLength;\n" : ""), fmt::arg("clear", clear_),
        fmt::arg("before", before_), fmt::arg("compute", compute_), fmt::arg("guarded", guarded),
        fmt::arg("commit", commit_), fmt::arg("after", after_), fmt::arg("members", members_),
        fmt::arg("wrap", fmt::format("      if (now == {}) {{\n        now = 0;\n{}{}      }}\n",
                                     spans_events ? std::to_string(graph_.ticks) : "event_ticks()", restarts, marks_)));
  }

 private:
  static std::string value(int id) { return fmt::format("v{}", id); }
  std::string lane(int id) const { return value(id) + (graph_.nodes[id].type.lanes() == 1 ? "[0]" : "[i]"); }
  std::string_view carrier_of(int id) const { return carrier_name(carrier_for(graph_.nodes[id].type, ranges_[id])); }

  void declare_memory(std::size_t index) {
    const MemoryInfo& memory = graph_.memories[index];
    if (memory.kind == MemoryKind::Rom) tables_ += stored_table_definition(fmt::format("kRom{}", index), memory);
    if (memory.kind != MemoryKind::Ram) return;
    const std::int64_t lanes = memory.type.lanes();
    members_ += fmt::format("  {} ram{}[{}]{{}};\n", stored_name(memory.type), index,
                            lanes << index_type(memory.depth).width());
    if (memory.contents.empty()) return;
    clear_ += fmt::format("    std::fill_n(ram{}, {}, {});\n", index, lanes * memory.depth,
                          literal(from_stored(memory.contents[0], memory.type), memory.type, carrier_for(memory.type)));
  }

  /// An array that lasts for the tick, or for the run if the node `owner` is timeless.
  void declare(int owner, std::string_view carrier, std::string_view name, std::int64_t count) {
    const bool is_member = count > kWidestLocal || is_timeless_[owner];
    (is_member ? members_ : compute_) += fmt::format("{}{}{} {}[{}];\n", is_member ? "  " : "      ",
                                                     count >= 16 ? "alignas(64) " : "", carrier, name, count);
  }

  void assign(int id, const std::string& formula) {
    *code_ += each_lane(graph_.nodes[id].type.lanes(), fmt::format("v{}[i] = {};", id, formula));
  }

  /// One test for the whole word, so that each loop over lanes has no branch.
  void assign_either(int id, const std::string& condition, const std::string& if_true, const std::string& if_false) {
    *code_ += fmt::format("      if ({}) {{\n", condition);
    assign(id, if_true);
    *code_ += "      } else {\n";
    assign(id, if_false);
    *code_ += "      }\n";
  }

  void write_node(int id) {
    const Node& node = graph_.nodes[id];
    const int lanes = node.type.lanes();
    if (node.op != Op::Constant && has_value(node.op)) declare(id, carrier_of(id), value(id), lanes);
    if (node.op == Op::Select && lanes > 1 && graph_.operand_type(node, 0).lanes() == 1)
      return assign_either(id, lane(node.operands[0]), lane(node.operands[1]), lane(node.operands[2]));
    if (info(node.op).lanewise) {
      std::array<std::string, 3> operands;
      for (std::size_t i = 0; i < node.operands.size(); ++i) operands[i] = lane(node.operands[i]);
      return assign(id, node_expression(graph_, id, ranges_, operands).second);
    }
    if (node.op == Op::Constant) return constant(id);
    if (node.op == Op::Counter) {
      return assign(id, fmt::format("now < {0} ? 0 : {3}(now - {0}) / {1} % {2}", node.lag, node.stride, node.size,
                                    graph_.has_fixed_length() ? "U32" : "U64"));
    }
    if (node.op == Op::Warm) return assign(id, fmt::format("lived >= {}", node.size));
    if (node.op == Op::Tick)
      return assign(id, fmt::format("low_bits<{}>(std::max<I64>(now - {}, 0))", kTickBits, node.lag));
    if (node.op == Op::Ended) return assign(id, fmt::format("now >= length - 1 + {}", node.size));
    if (node.op == Op::Input) return input(id);
    if (node.op == Op::Output) return output(node);
    if (node.op == Op::Print) return print(node);
    if (node.op == Op::Delay) return delay(id);
    if (node.op == Op::Read) return read(id);
    if (node.op == Op::Write) return write_ram(node);
    if (node.op == Op::Gather) return gather(id);
    if (node.op == Op::Pick) return pick(id);
    if (node.op == Op::Pipeline) return assign(id, lane(node.operands[0]));
    if (node.op == Op::Reduce || node.op == Op::MatMul) return reduction(id);
    if (node.op != Op::Length) internal_error(fmt::format("{} is in a finished graph", info(node.op).name));
  }

  void constant(int id) {
    const Node& node = graph_.nodes[id];
    std::vector<std::string> values;
    for (const Bits bits : node.values) values.push_back(literal(bits, node.type, carrier_for(node.type, ranges_[id])));
    tables_ += array_definition(carrier_of(id), value(id), values);
  }

  void input(int id) {
    const Node& node = graph_.nodes[id];
    const int link = wiring_.inputs[node.index];
    const std::string enable = lane(node.operands[0]);
    before_ += fmt::format(
        "    const {0}* const in{1} = {2}.front<{0}>();\n    const std::size_t available{1} = {3};\n"
        "    std::size_t taken{1} = 0;\n",
        stored_name(node.type), node.index, KernelWiring::queue(link), wiring_.available(node.index));
    compute_ += fmt::format(
        "      if ({0} && taken{1} == available{1}) {{\n        starved_on = {2};\n        break;\n      }}\n", enable,
        node.index, link);
    assign_either(id, enable, fmt::format("in{0}[taken{0} * {1} + i]", node.index, node.type.lanes()), "0");
    commit_ += fmt::format("      taken{} += {};\n", node.index, enable);
    after_ += fmt::format("    {}.pop(taken{});\n", KernelWiring::queue(link), node.index);
  }

  void output(const Node& node) {
    const Type type = graph_.operand_type(node, 1);
    const std::string word = lane(node.operands[1]);
    before_ += fmt::format("    std::size_t given{} = 0;\n", node.index);
    for (const int link : wiring_.outputs[node.index]) {
      const std::string queue = KernelWiring::queue(link);
      lacks_room_ += fmt::format(" || !fit_room(round, {}, n)", link);
      before_ += fmt::format("    {0}* const out{1} = {2}.back<{0}>();\n", stored_name(type), link, queue);
      *code_ += each_lane(type.lanes(), fmt::format("out{}[given{} * {} + i] = {};", link, node.index, type.lanes(),
                                                    type.is_float() ? "with_one_nan(" + word + ")" : word));
      after_ += fmt::format("    {}.push(given{});\n", queue, node.index);
      if (marks_events(wiring_.design, wiring_.design.links[link]))
        marks_ += fmt::format("        {0}.end_event({0}.given() + given{1});\n", queue, node.index);
    }
    *code_ += fmt::format("      ++given{};\n", node.index);
  }

  /// Prints are in the order of their nodes, whatever their enables.
  void print(const Node& node) {
    commit_ += fmt::format("      if ({} && round.call.print != nullptr) {{\n        std::vector<I64> halves;\n",
                           lane(node.operands[0]));
    for (std::size_t i = 1; i < node.operands.size(); ++i) {
      commit_ += fmt::format(
          "        for (const auto x : {}) {{\n          const I128 bits = {}::to_bits(x);\n"
          "          halves.insert(halves.end(), {{I64(bits), I64(bits >> 64)}});\n        }}\n",
          value(node.operands[i]), number_of(graph_.nodes[node.operands[i]].type));
    }
    commit_ +=
        fmt::format("        round.call.print(round.call.context, {}, {}, halves.data(), halves.size());\n      }}\n",
                    wiring_.kernel, node.index);
  }

  void delay(int id) {
    const Node& node = graph_.nodes[id];
    const int lanes = node.type.lanes();
    members_ += fmt::format("  {} history{}[{}]{{}};\n", carrier_of(id), id, node.size * lanes);
    std::string word = fmt::format("history{}[i]", id);
    if (node.size > 1) {
      members_ += fmt::format("  int position{} = 0;\n", id);
      before_ += fmt::format("    int at{0} = position{0};\n", id);
      after_ += fmt::format("    position{0} = at{0};\n", id);
      word = fmt::format("history{0}[at{0} * {1} + i]", id, lanes);
    } else if (lanes <= kWidestLocal) {
      // A local can stay in registers from tick to tick.
      before_ += fmt::format("    {0} last{1}[{2}];\n    std::memcpy(last{1}, history{1}, sizeof last{1});\n",
                             carrier_of(id), id, lanes);
      after_ += fmt::format("    std::memcpy(history{0}, last{0}, sizeof last{0});\n", id);
      word = fmt::format("last{}[i]", id);
    }
    assign(id, word);
    commit_ += each_lane(lanes, fmt::format("{} = {};", word, lane(node.operands[0])));
    if (node.size > 1) commit_ += fmt::format("      if (++at{0} == {1}) at{0} = 0;\n", id, node.size);
  }

  void read(int id) {
    const Node& node = graph_.nodes[id];
    const MemoryInfo& memory = graph_.memories[node.index];
    const std::string address = hidden_address(lane(node.operands[0]));
    const std::string at =
        memory.type.lanes() == 1 ? address : fmt::format("{} * {} + i", address, memory.type.lanes());
    if (memory.kind == MemoryKind::Rom) return assign(id, fmt::format("kRom{}[{}]", node.index, at));
    if (memory.kind == MemoryKind::Ram) return assign(id, fmt::format("ram{}[{}]", node.index, at));
    assign(id, fmt::format("{} < {} ? {}::from_bits(settings[{}][{}]) : 0", address, memory.depth, number_of(node.type),
                           wiring_.design.parameter_index(memory.name), at));
  }

  void write_ram(const Node& node) {
    const int word = graph_.operand_type(node, 2).lanes();
    commit_ +=
        fmt::format("      if ({}) {{\n{}      }}\n", lane(node.operands[0]),
                    each_lane(word, fmt::format("ram{}[{} * {} + i] = {};", node.index,
                                                hidden_address(lane(node.operands[1])), word, lane(node.operands[2]))));
  }

  void pick(int id) {
    const Node& node = graph_.nodes[id];
    const int lanes = node.type.lanes();
    const std::string group = hidden_address(lane(node.operands[1]));
    assign_either(id, fmt::format("{} < {}", group, graph_.operand_type(node, 0).lanes() / lanes),
                  fmt::format("{}[{} * {} + i]", value(node.operands[0]), group, lanes), "0");
  }

  void gather(int id) {
    const Node& node = graph_.nodes[id];
    std::vector<int> firsts{0};
    for (const int operand : node.operands) firsts.push_back(firsts.back() + graph_.nodes[operand].type.lanes());
    // A run is lanes that step evenly through one operand.
    std::vector<std::string> runs;
    for (int lane = 0, count = 0; lane < node.type.lanes() && runs.size() <= kLongestSpeltGather; lane += count) {
      const auto operand = std::ranges::upper_bound(firsts, node.picks[lane]) - firsts.begin() - 1;
      const auto is_inside = [&](int at) {
        return at < node.type.lanes() && node.picks[at] >= firsts[operand] && node.picks[at] < firsts[operand + 1];
      };
      const int step = is_inside(lane + 1) ? node.picks[lane + 1] - node.picks[lane] : 0;
      for (count = 1; is_inside(lane + count) && node.picks[lane + count] == node.picks[lane] + count * step;) ++count;
      runs.push_back(
          each_lane(count, fmt::format("v{}[{} + i] = {}[{} + i * {}];", id, lane, value(node.operands[operand]),
                                       node.picks[lane] - firsts[operand], step)));
    }
    if (runs.size() <= kLongestSpeltGather) {
      *code_ += join(runs, "");
      return;
    }
    tables_ += array_definition(fmt::format("kPicks{}", id), node.picks);
    std::string joined = value(node.operands[0]);
    if (node.operands.size() > 1) {
      joined = fmt::format("joined{}", id);
      declare(id, carrier_of(id), joined, firsts.back());
      for (std::size_t i = 0; i < node.operands.size(); ++i)
        *code_ += each_lane(firsts[i + 1] - firsts[i],
                            fmt::format("{}[{} + i] = {};", joined, firsts[i], lane(node.operands[i])));
    }
    assign(id, fmt::format("{}[kPicks{}[i]]", joined, id));
  }

  /// A row of the result at a time, with its columns across SIMD lanes.
  void reduction(int id) {
    const Node& node = graph_.nodes[id];
    const bool is_product = node.op == Op::MatMul;
    const int count = is_product ? node.size : graph_.operand_type(node, 0).lanes();
    const int columns = is_product ? graph_.operand_type(node, 1).lanes() / count : 1;
    const std::string left = fmt::format("{}[row * {} + k]", value(node.operands[0]), count);
    const std::string term =
        !is_product ? left
                    : apply_to_any_value(product_op(graph_, node),
                                         {left, fmt::format("{}[k * {} + i]", value(node.operands[1]), columns)});
    const auto joined = [&](const std::string& a, const std::string& b) {
      return apply_to_any_value(scalar_op(graph_, node), {a, b});
    };
    const std::string result = fmt::format("v{}[row * {} + i]", id, columns);
    *code_ += fmt::format("      for (int row = 0; row < {}; ++row) {{\n", node.type.lanes() / columns);
    if (!node.type.is_float() && columns == 1) {
      // Exact sums may be taken in any order.
      const std::string_view how = node.reducer == Op::Add ? "+" : node.reducer == Op::Min ? "min" : "max";
      *code_ += fmt::format("      constexpr int i = 0;\n      {} total = {};\n", carrier_of(id),
                            node.reducer == Op::Add ? "0" : value(node.operands[0]) + "[0]");
      if (carrier_of(id) != "I128") *code_ += fmt::format("#pragma omp simd reduction({} : total)\n", how);
      *code_ += fmt::format("      for (int k = 0; k < {}; ++k) total = {};\n      {} = total;\n", count,
                            joined("total", term), result);
    } else if (!node.type.is_float()) {
      *code_ +=
          fmt::format("{}      for (int k = 0; k < {}; ++k) {{\n{}      }}\n", each_lane(columns, result + " = 0;"),
                      count, each_lane(columns, fmt::format("{} = {};", result, joined(result, term))));
    } else {
      declare(id, carrier_of(id), fmt::format("terms{}", id), std::int64_t{count} * columns);
      const auto at = [&](std::string_view k) { return fmt::format("terms{}[({}) * {} + i]", id, k, columns); };
      *code_ += fmt::format(
          "      for (int k = 0; k < {0}; ++k) {{\n{1}      }}\n      for (int left = {0}; left > 1; left = (left + 1) "
          "/ 2) {{\n"
          "      for (int k = 0; k + 1 < left; k += 2) {{\n{2}      }}\n      if (left % 2 == 1) {{\n{3}      }}\n     "
          " }}\n{4}",
          count, each_lane(columns, at("k") + " = " + term + ";"),
          each_lane(columns, at("k / 2") + " = " + joined(at("k"), at("k + 1")) + ";"),
          each_lane(columns, at("left / 2") + " = " + at("left - 1") + ";"),
          each_lane(columns, result + " = " + at("0") + ";"));
    }
    *code_ += "      }\n";
  }

  const KernelWiring& wiring_;
  const Graph& graph_;
  std::vector<Range> ranges_;
  std::vector<bool> is_timeless_;
  std::vector<std::optional<int>> enables_;
  // The pieces of kTickClassText.
  std::string tables_;
  std::string members_;
  std::string timeless_;
  std::string clear_;
  std::string lacks_room_;
  std::string before_;
  std::string compute_;
  /// What only the ticks with an enable set need, by that enable.
  std::map<int, std::string> guarded_;
  std::string commit_;
  std::string marks_;
  std::string after_;
  /// The one of them that the current node goes in.
  std::string* code_ = nullptr;
};

}  // namespace

std::string tick_source(const KernelWiring& wiring, const Graph& graph) { return TickWriter(wiring, graph).write(); }

}  // namespace headrace
