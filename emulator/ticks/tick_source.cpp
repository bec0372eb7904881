// Writes each kernel as a struct that runs its nodes tick by tick, and a loop that runs the kernels in turn.
#include "emulator/ticks/tick_source.hpp"

#include "emulator/expression.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

// Wider values live in the kernel's struct, not on the stack.
constexpr int kWidestLocal = 64;
// Enough ticks between visits to the host's buffers to hide their cost, and few enough to stay in cache.
constexpr std::int64_t kTicksPerRound = 4096;

std::string stored_number(Type type) { return number_type(type, carrier_for(type)); }

std::string each_lane(int lanes, const std::string& statement) {
  return lanes == 1 ? fmt::format("      {{ constexpr int i = 0; {} }}\n", statement)
                    : fmt::format("      for (int i = 0; i < {}; ++i) {}\n", lanes, statement);
}

std::string apply_to_any_value(const ScalarOp& op, const std::array<std::string, 3>& operands) {
  OperandRanges ranges;
  std::transform(op.operands.begin(), op.operands.end(), ranges.begin(), [](Type type) { return Range::of(type); });
  return fmt::format("{}({})", carrier_name(carrier_for(op.result)),
                     expression(op, ranges, carrier_for(op, ranges, false, false), operands));
}

/// One kernel as a struct whose run() does ticks until an input is empty. A tick changes nothing until all its
/// inputs are there, so it can simply be started again.
class KernelWriter {
 public:
  KernelWriter(const DesignData& design, int kernel)
      : design_(design), kernel_(kernel), graph_(design.kernels[kernel].graph) {}

  std::string write() {
    for (std::size_t index = 0; index < graph_.memories.size(); ++index) declare_memory(index);
    for (int id = 0; id < graph_.size(); ++id) write_node(id);
    return fmt::format(
        "\n// {0}\n{1}struct Kernel{2} {{\n  std::size_t event = 0;\n  int tick = 0;\n  I64 age = 0;\n  int waits_on = "
        "-1;\n{3}\n"
        "  void forget() {{\n    age = 0;\n{4}  }}\n\n"
        "  bool run(Queue* queues, const Call& call, const I64* const* parameters, std::size_t until) {{\n"
        "    for (bool moved = false;; moved = true) {{\n      waits_on = -1;\n      if (event >= until) return "
        "moved;\n{5}{6}"
        "      ++age;\n      if (++tick < {7}) continue;\n      tick = 0;\n      ++event;\n{8}    }}\n  }}\n}};\n",
        comment_text(design_.kernels[kernel_].name), tables_, kernel_, members_, forget_, compute_, commit_,
        graph_.ticks, graph_.keeps_state ? "" : "      forget();\n");
  }

 private:
  std::string value(int id) const {
    return graph_.nodes[id].op == Op::Constant ? table_name("Constant", id) : fmt::format("v{}", id);
  }
  std::string lane(int id) const { return value(id) + (graph_.nodes[id].type.lanes() == 1 ? "[0]" : "[i]"); }
  std::string table_name(std::string_view kind, std::size_t index) const {
    return fmt::format("k{}{}_{}", kind, kernel_, index);
  }

  void declare_memory(std::size_t index) {
    const MemoryInfo& memory = graph_.memories[index];
    const Carrier carrier = carrier_for(memory.type);
    if (memory.kind == MemoryKind::Rom) tables_ += table_definition(table_name("Rom", index), memory, carrier);
    if (memory.kind != MemoryKind::Ram) return;
    members_ += fmt::format("  {} ram{}[{}]{{}};\n", carrier_name(carrier), index,
                            std::int64_t{memory.type.lanes()} << index_type(memory.depth).width());
    if (memory.contents.empty()) return;
    forget_ += fmt::format("    for (auto& word : ram{}) word = {};\n", index,
                           literal(from_stored(memory.contents[0], memory.type), memory.type, carrier));
  }

  void declare(std::string_view name, Type type, std::int64_t count) {
    const std::string line = fmt::format("{} {}[{}];\n", carrier_name(carrier_for(type)), name, count);
    (count > kWidestLocal ? members_ : compute_) += (count > kWidestLocal ? "  " : "      ") + line;
  }

  void assign(int id, const std::string& formula) {
    compute_ += each_lane(graph_.nodes[id].type.lanes(), fmt::format("v{}[i] = {};", id, formula));
  }

  void write_node(int id) {
    const Node& node = graph_.nodes[id];
    const int lanes = node.type.lanes();
    if (node.op != Op::Constant && (node.op == Op::Input || !has_effect(node.op))) declare(value(id), node.type, lanes);
    switch (node.op) {
      case Op::Constant: return constant(id);
      case Op::Counter:
        return assign(
            id, fmt::format("tick < {0} ? 0 : unsigned(tick - {0}) / {1} % {2}", node.lag, node.stride, node.size));
      case Op::Warm: return assign(id, fmt::format("age >= {}", node.size));
      case Op::Input: return input(id);
      case Op::Output: return output(node);
      case Op::Print: return print(node);
      case Op::Delay: return delay(id);
      case Op::Read: return read(id);
      case Op::Write: {
        const int word = graph_.operand_type(node, 2).lanes();
        commit_ += each_lane(word, fmt::format("if ({}) ram{}[{} * {} + i] = {};", lane(node.operands[0]), node.index,
                                               lane(node.operands[1]), word, lane(node.operands[2])));
        return;
      }
      case Op::Gather: return gather(id);
      case Op::Pick:
        return assign(id, fmt::format("{0} < {1} ? {2}[{0} * {3} + i] : 0", lane(node.operands[1]),
                                      graph_.operand_type(node, 0).lanes() / lanes, value(node.operands[0]), lanes));
      case Op::Pipeline: return assign(id, lane(node.operands[0]));
      case Op::Reduce:
      case Op::MatMul: return reduction(id);
      default: break;
    }
    std::array<std::string, 3> operands;
    for (std::size_t i = 0; i < node.operands.size(); ++i) operands[i] = lane(node.operands[i]);
    assign(id, apply_to_any_value(scalar_op(graph_, node), operands));
  }

  void constant(int id) {
    const Node& node = graph_.nodes[id];
    std::vector<std::string> values;
    for (const Bits bits : node.values) values.push_back(literal(bits, node.type, carrier_for(node.type)));
    tables_ += array_definition(carrier_name(carrier_for(node.type)), value(id), values);
  }

  void input(int id) {
    const Node& node = graph_.nodes[id];
    const int link = design_.link_into({kernel_, node.index});
    const std::string enable = lane(node.operands[0]);
    compute_ += fmt::format(
        "      if ({0} && queues[{1}].size() < {2}) {{\n        waits_on = {1};\n        return moved;\n      }}\n",
        enable, link, node.type.lanes());
    assign(id, fmt::format("{} ? {}::from_bits(queues[{}].front()[i]) : 0", enable, stored_number(node.type), link));
    commit_ += fmt::format("      if ({}) queues[{}].pop({});\n", enable, link, node.type.lanes());
  }

  void output(const Node& node) {
    const Type type = graph_.operand_type(node, 1);
    for (const int link : design_.links_from({kernel_, node.index})) {
      commit_ += fmt::format("      if ({}) {{\n        I64* word = queues[{}].extend({});\n  {}",
                             lane(node.operands[0]), link, type.lanes(),
                             each_lane(type.lanes(), fmt::format("word[i] = I64({}::to_bits({}));", stored_number(type),
                                                                 lane(node.operands[1]))));
      const End to = design_.links[link].to;
      if (to.is_host() && design_.outputs[to.port].data_dependent)
        commit_ += fmt::format("        ++call.outputs[{}].words[event];\n", to.port);
      commit_ += "      }\n";
    }
  }

  void print(const Node& node) {
    commit_ += fmt::format("      if ({} && call.print != nullptr) {{\n        std::vector<I64> halves;\n",
                           lane(node.operands[0]));
    for (std::size_t i = 1; i < node.operands.size(); ++i) {
      commit_ += fmt::format(
          "        for (const auto x : {}) {{\n          const I128 bits = {}::to_bits(x);\n"
          "          halves.insert(halves.end(), {{I64(bits), I64(bits >> 64)}});\n        }}\n",
          value(node.operands[i]), stored_number(graph_.nodes[node.operands[i]].type));
    }
    commit_ += fmt::format("        call.print(call.context, {}, {}, halves.data(), halves.size());\n      }}\n",
                           kernel_, node.index);
  }

  void delay(int id) {
    const Node& node = graph_.nodes[id];
    const int lanes = node.type.lanes();
    members_ += fmt::format("  {} history{}[{}]{{}};\n", carrier_name(carrier_for(node.type)), id, node.size * lanes);
    std::string word = fmt::format("history{}[i]", id);
    if (node.size > 1) {
      members_ += fmt::format("  int position{} = 0;\n", id);
      word = fmt::format("history{0}[position{0} * {1} + i]", id, lanes);
    }
    assign(id, word);
    commit_ += each_lane(lanes, fmt::format("{} = {};", word, lane(node.operands[0])));
    if (node.size > 1) commit_ += fmt::format("      if (++position{0} == {1}) position{0} = 0;\n", id, node.size);
  }

  void read(int id) {
    const Node& node = graph_.nodes[id];
    const MemoryInfo& memory = graph_.memories[node.index];
    const std::string address = lane(node.operands[0]);
    const std::string at =
        memory.type.lanes() == 1 ? address : fmt::format("{} * {} + i", address, memory.type.lanes());
    if (memory.kind == MemoryKind::Rom) return assign(id, fmt::format("{}[{}]", table_name("Rom", node.index), at));
    if (memory.kind == MemoryKind::Ram) return assign(id, fmt::format("ram{}[{}]", node.index, at));
    assign(id, fmt::format("{} < {} ? {}::from_bits(parameters[{}][{}]) : 0", address, memory.depth,
                           stored_number(node.type), design_.parameter_index(memory.name), at));
  }

  void gather(int id) {
    const Node& node = graph_.nodes[id];
    tables_ += array_definition(table_name("Picks", id), node.picks);
    std::string joined = value(node.operands[0]);
    if (node.operands.size() > 1) {
      joined = fmt::format("joined{}", id);
      int total = 0;
      for (const int operand : node.operands) total += graph_.nodes[operand].type.lanes();
      declare(joined, node.type, total);
      int offset = 0;
      for (const int operand : node.operands) {
        compute_ += each_lane(graph_.nodes[operand].type.lanes(),
                              fmt::format("{}[{} + i] = {};", joined, offset, lane(operand)));
        offset += graph_.nodes[operand].type.lanes();
      }
    }
    assign(id, fmt::format("{}[{}[i]]", joined, table_name("Picks", id)));
  }

  void reduction(int id) {
    const Node& node = graph_.nodes[id];
    const bool is_product = node.op == Op::MatMul;
    const int count = is_product ? node.size : graph_.operand_type(node, 0).lanes();
    const std::string terms = fmt::format("terms{}", id);
    declare(terms, node.type, count);
    std::string term = value(node.operands[0]) + "[k]";
    if (is_product) {
      const int columns = graph_.operand_type(node, 1).lanes() / count;
      term = apply_to_any_value(product_op(graph_, node),
                                {fmt::format("{}[i / {} * {} + k]", value(node.operands[0]), columns, count),
                                 fmt::format("{}[k * {} + i % {}]", value(node.operands[1]), columns, columns)});
    }
    compute_ += fmt::format(
        "      for (int i = 0; i < {0}; ++i) {{\n        for (int k = 0; k < {1}; ++k) {2}[k] = {3};\n"
        "        for (int n = {1}; n > 1; n = (n + 1) / 2) {{\n          for (int k = 0; k + 1 < n; k += 2) {2}[k / 2] "
        "= {4};\n"
        "          if (n % 2 == 1) {2}[n / 2] = {2}[n - 1];\n        }}\n        v{5}[i] = {2}[0];\n      }}\n",
        node.type.lanes(), count, terms, term,
        apply_to_any_value(scalar_op(graph_, node), {terms + "[k]", terms + "[k + 1]"}), id);
  }

  const DesignData& design_;
  int kernel_;
  const Graph& graph_;
  std::string tables_;
  std::string members_;
  std::string forget_;
  std::string compute_;
  std::string commit_;
};

}  // namespace

std::string tick_source(const DesignData& design) {
  std::string text;
  std::string members;
  std::string setup;
  std::string feeds;
  std::string runs;
  std::string drains;
  std::string waits;
  std::string leftovers;
  std::vector<std::string> finished;
  std::int64_t ticks = 0;
  for (int k = 0; k < static_cast<int>(design.kernels.size()); ++k) {
    text += KernelWriter(design, k).write();
    members += fmt::format("  Kernel{0} kernel{0};\n", k);
    setup += fmt::format("  run->kernel{}.forget();\n", k);
    runs += fmt::format("      moved |= run->kernel{}.run(run->queues, call, parameters, until);\n", k);
    waits += fmt::format(
        "  if (call.starved != nullptr && run->kernel{0}.waits_on >= 0) call.starved[run->kernel{0}.waits_on] = 1;\n",
        k);
    ticks += design.kernels[k].graph.ticks;
  }
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const std::string number = stored_number(design.type(link));
    if (link.from.is_host()) {
      // Each link is fed on its own, as its reader may take more in an event than the port's other readers do.
      feeds += fmt::format(
          "    if (!feed<{0}>(run->queues[{1}], call.inputs[{2}], run->moved[{1}], until * {3})) return "
          "Status::NanInput;\n",
          number, index, link.from.port, std::int64_t{design.words(link)} * design.type(link).lanes());
    }
    const std::string unfed =
        link.from.is_host() ? fmt::format(" + call.inputs[{}].count - run->moved[{}]", link.from.port, index) : "";
    leftovers += fmt::format("    call.unread[{0}] = run->queues[{0}].size(){1};\n", index, unfed);
    if (!link.to.is_host()) continue;
    drains += fmt::format("    drain<{0}>(run->queues[{1}], call.outputs[{2}], run->moved[{1}]);\n", number, index,
                          link.to.port);
    if (design.outputs[link.to.port].data_dependent) {
      setup +=
          fmt::format("  for (std::size_t e = 0; e < call.events; ++e) call.outputs[{}].words[e] = 0;\n", link.to.port);
      finished.push_back(fmt::format("run->kernel{}.event == call.events", link.from.kernel));
    } else {
      finished.push_back(
          fmt::format("run->moved[{}] == call.events * {}", index, design.outputs[link.to.port].values_per_event()));
    }
  }
  return text +
         fmt::format(
             "\nstruct Run {{\n  Queue queues[{0}];\n  std::size_t moved[{0}]{{}};\n{1}}};\n\nstruct Workspace "
             "{{}};\n\n"
             "Status emulate(const Call& call, const I64* const* parameters, Workspace&) {{\n"
             "  const auto run = std::make_unique<Run>();\n{2}  for (std::size_t until = 0; until < call.events;) {{\n"
             "    until = call.events - until > {3} ? until + {3} : call.events;\n{4}"
             "    for (bool moved = true; moved;) {{\n      moved = false;\n{5}    }}\n{6}  }}\n"
             "  if (call.unread != nullptr) {{\n{9}  }}\n"
             "  if ({7}) return Status::Done;\n{8}  return Status::Stalled;\n}}\n",
             design.links.size(), members, setup, std::max<std::int64_t>(kTicksPerRound / ticks, 1), feeds, runs,
             drains, join(finished, " && "), waits, leftovers);
}

}  // namespace headrace
