// Writes the class around a kernel's loops: its storage, and the order of a block's steps. Inputs may cut a block
// short, so nothing is kept until the last of them has been taken.
#include "emulator/blocks/block_source.hpp"

#include <algorithm>
#include <set>
#include <span>

#include "emulator/blocks/control_source.hpp"
#include "emulator/blocks/loop_body.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

constexpr std::string_view kBlockClassText = R"({tables}constexpr int kBlock = {block};
{types}
class Kernel final : public KernelProcess {{
 public:
  __attribute__((cold)) Kernel() : {base} {{
{construct}  }}

  __attribute__((cold)) void reset(const I64* const* parameters) override {{
{configure}    restart({length});
    blocks.reset();
    clear_rams();
  }}

  bool run(const Round& round) override {{
    for (bool moved = false;; moved = true) {{
{start}      int n = static_cast<int>(ticks_ahead(round, kBlock, {spans_events}));
      if (n == 0{lacks_room}) return moved;
      const int planned = n = blocks.plan(*this, n, n);
      is_plain = blocks.is_plain();
{steps}{keep}      end_block(round, n);
      if (n < planned) return moved || n > 0;
    }}
  }}
{skip}{control}
 private:
  __attribute__((noinline)) void clear_rams() {{
{clear}  }}

  __attribute__((noinline)) void end_block(const Round& round, const int n) {{
    blocks.commit(*this, n);
    if (!pass(n)) return;
{event_end}  }}
{loops}
{members}}};
)";

constexpr std::string_view kSkipText = R"(
  I64 reach() const override {{ return {}; }}

  void skip(const Round& round, I64 ticks) override {{
    for (ticks_left = ticks; ticks_left > 0;) {{
      const int most = static_cast<int>(ticks_ahead(round, 1 << 24, {}));
      const int n = blocks.plan(*this, std::min(most, kBlock), most);
      is_plain = blocks.is_plain();
{}      end_block(round, n);
    }}
  }}
)";

/// A memory has room for a loop to read a whole vector from its last word, and an odd size that keeps the lanes of a
/// word in different sets of the cache.
constexpr int kSpareWords = 80;

class BlockWriter {
 public:
  BlockWriter(const KernelWiring& wiring, const BlockPlan& plan)
      : wiring_(wiring), plan_(plan), graph_(plan.graph), names_(plan) {}

  std::string write(bool may_skip) {
    const auto is_cleared = [](const MemoryInfo& memory) {
      return memory.kind == MemoryKind::Ram && !memory.contents.empty();
    };
    spans_events_ = plan_.has_short_events && (graph_.keeps_state || std::ranges::none_of(graph_.memories, is_cleared));
    for (const int id : names_.shared_control()) {
      if (graph_.nodes[id].type == Type::boolean()) steps_ += BlockNames::control_flags(id);
    }
    skips_ = steps_;
    for (int id = 0; id < graph_.size(); ++id) declare(id);
    for (const BlockStep& step : plan_.steps) write_step(step);
    for (const Node& node : graph_.nodes) {
      if (node.op == Op::Output) give(node);
    }
    if (wiring_.packets) event_end_ += "    length = kUnknownLength;\n";
    if (!graph_.keeps_state) event_end_ += "    clear_rams();\n";
    const ControlSource control = control_source(plan_, names_);
    const std::optional<int> length = graph_.find(Op::Length, 0);
    const std::optional<std::int64_t> reach = may_skip ? finite_reach(plan_) : std::nullopt;
    const std::string start = wiring_.packets ? fmt::format("      if (learn_length({})) blocks.forget();\n",
                                                            KernelWiring::queue(*wiring_.packets))
                                              : "";
    return fmt::format(
        kBlockClassText, fmt::arg("tables", tables_), fmt::arg("block", names_.block()),
        fmt::arg("types", control.types), fmt::arg("base", wiring_.base_call()), fmt::arg("construct", construct_),
        fmt::arg("configure", configure_),
        fmt::arg("length", wiring_.first_length(length ? names_.timeless(graph_.nodes[*length].operands[0]) : "")),
        fmt::arg("start", start), fmt::arg("spans_events", spans_events_), fmt::arg("lacks_room", lacks_room_),
        fmt::arg("steps", steps_), fmt::arg("keep", keep_), fmt::arg("control", control.functions),
        fmt::arg("skip", reach ? fmt::format(kSkipText, *reach, spans_events_, skips_) : ""), fmt::arg("clear", clear_),
        fmt::arg("event_end", event_end_), fmt::arg("loops", loops_), fmt::arg("members", control.members + members_));
  }

 private:
  void declare(int id) {
    const Node& node = graph_.nodes[id];
    const Role role = plan_.roles[id];
    if (node.op == Op::Read || node.op == Op::Write) declare_memory(node);
    if (role == Role::Timeless && node.op != Op::Length) declare_setting(id);
    if (role == Role::Table) declare_table(id);
    if (role == Role::Moved && node.op == Op::Input) declare_input(id);
    const bool is_in_loop = role == Role::Vector || role == Role::Scalar;
    const bool is_moved_in = role == Role::Moved && (node.op == Op::Read || plan_.holds.contains(id));
    if (!is_moved_in && !(is_in_loop && (names_.is_shared(id) || names_.history(id) > 0))) return;
    members_ += fmt::format("  Strip<{}, {}, kBlock> strip{};\n", names_.element(id), names_.history(id), id);
    if (names_.history(id) > 0) keep_ += fmt::format("      strip{}.keep(n);\n", id);
  }

  void declare_memory(const Node& access) {
    const std::string name = names_.memory(access);
    if (!memories_.insert(name).second) return;
    const MemoryInfo& memory = graph_.memories[access.index];
    if (memory.kind == MemoryKind::Rom) {
      tables_ += stored_table_definition(name, memory, access.picks[0], kSpareWords);
      return;
    }
    // Every address of the index's type is safe.
    members_ += fmt::format("  alignas(64) {} {}[{}]{{}};\n", stored_name(memory.type), name,
                            (std::int64_t{1} << index_type(memory.depth).width()) + kSpareWords);
    if (memory.kind == MemoryKind::Host) {
      configure_ +=
          fmt::format("    for (int i = 0; i < {}; ++i) {}[i] = {}::from_bits(parameters[{}][i * {} + {}]);\n",
                      memory.depth, name, number_type(memory.type, carrier_for(memory.type)),
                      wiring_.design.parameter_index(memory.name), memory.type.lanes(), access.picks[0]);
    } else if (!memory.contents.empty()) {
      clear_ +=
          fmt::format("    std::fill_n({}, {}, {});\n", name, memory.depth,
                      literal(from_stored(memory.contents[0], memory.type), memory.type, carrier_for(memory.type)));
    }
  }

  void declare_setting(int id) {
    const Node& node = graph_.nodes[id];
    if (node.op == Op::Constant) {
      configure_ += names_.timeless_local(id);
      return;
    }
    members_ += fmt::format("  {} setting{}{{}};\n", names_.carrier(id), id);
    configure_ += node.op == Op::Read ? fmt::format("    const {} v{} = {}[v{}];\n", names_.carrier(id), id,
                                                    names_.memory(node), node.operands[0])
                                      : "    " + names_.computed(id) + "\n";
    configure_ += fmt::format("    setting{0} = v{0};\n", id);
  }

  void declare_table(int id) {
    const Node& node = graph_.nodes[id];
    const std::int64_t period = std::int64_t{node.size} * node.stride;
    const std::string table = fmt::format("table{}, {}, kBlock", id, plan_.period(id));
    members_ += fmt::format("  Cycle<{}> table{};\n", names_.element(id), id);
    if (node.op == Op::Read) {
      configure_ += fmt::format("    write_words({}, table{}, {});\n", table, node.operands[0], names_.memory(node));
    } else if (node.op == Op::Warm) {
      construct_ += fmt::format("    write_step({}, {});\n", table, node.size);
    } else {
      construct_ += fmt::format("    write_counter({}, {}, {}, {});\n", table, (period - node.lag % period) % period,
                                node.stride, node.size);
    }
  }

  void declare_input(int id) {
    const Node& node = graph_.nodes[id];
    int history = 0;
    for (int lane = 0; lane < graph_.size(); ++lane) {
      if (graph_.nodes[lane].op == Op::Gather && graph_.nodes[lane].operands[0] == id)
        history = std::max(history, names_.history(lane));
    }
    const std::string queue = KernelWiring::queue(wiring_.inputs[node.index]);
    members_ += fmt::format("  Intake<Strip<{}, {}, kBlock, {}>> in{};\n", stored_name(node.type), history,
                            node.type.lanes(), node.index);
    keep_ += fmt::format("      in{}.commit({}, n);\n", node.index, queue);
    skips_ += fmt::format("      {}.skip({}.count(0, n));\n", queue, names_.flags(node.operands[0]));
  }

  void write_step(const BlockStep& step) {
    const int id = step.nodes[0];
    const Node& node = graph_.nodes[id];
    switch (step.kind) {
      case BlockStep::Kind::Take:
        steps_ += fmt::format(
            "      if (const int taken = in{0}.take({1}, {2}, {3}, n); taken < n) {{\n"
            "        n = taken;\n        starved_on = {4};\n      }}\n",
            node.index, KernelWiring::queue(wiring_.inputs[node.index]), wiring_.available(node.index),
            names_.flags(node.operands[0]), wiring_.inputs[node.index]);
        return;
      case BlockStep::Kind::Hold: {
        const Hold& hold = plan_.holds.at(id);
        steps_ += fmt::format("      hold(strip{}, {}, {}, {}, {}, {}, n);\n", id, names_.flags(hold.store),
                              names_.pointer(hold.fresh), names_.stride(hold.fresh),
                              hold.is_warm ? names_.flags(*hold.is_warm) : "Flags{nullptr, true}",
                              hold.initial ? names_.timeless(*hold.initial) : "0");
        return;
      }
      case BlockStep::Kind::Read:
        steps_ += fmt::format("      read_block(strip{}, {}, {}, n);\n", id, names_.memory(node), names_.addresses(id));
        return;
      case BlockStep::Kind::Ram: return write_ram(id);
      case BlockStep::Kind::VectorLoop:
      case BlockStep::Kind::ScalarLoop: return write_loop(step);
    }
  }

  void write_ram(int own) {
    const Node& write = graph_.nodes[own];
    steps_ += fmt::format("      read_and_write({}, {}, {}, {}, n", names_.memory(write),
                          names_.flags(write.operands[0]), names_.addresses(own), names_.pointer(write.operands[2]));
    for (int id = 0; id < graph_.size(); ++id) {
      const Node& read = graph_.nodes[id];
      if (read.op == Op::Read && read.index == write.index)
        steps_ += fmt::format(",\n                     ReadPort{{strip{}, {}}}", id, names_.addresses(id));
    }
    steps_ += ");\n";
  }

  /// When a loop may run in its plain form; nothing if it has no other. One that reads only conditions can also do so
  /// in a block where something else is unusual.
  std::optional<std::string> plain_condition(const BlockStep& step) const {
    std::set<std::string> conditions;
    for (const int id : step.nodes) {
      const Node& node = graph_.nodes[id];
      const bool has_flags = node.op == Op::Output && step.kind != BlockStep::Kind::ScalarLoop;
      for (const int operand : std::span(node.operands).subspan(has_flags ? 1 : 0)) {
        if (plan_.usual.contains(operand)) {
          conditions.insert(names_.flags(operand) + (plan_.usual.at(operand) ? ".is_always()" : ".is_never()"));
        } else if (plan_.roles[operand] == Role::Control || names_.is_read_once(operand)) {
          return "is_plain";
        }
      }
    }
    if (conditions.empty()) return std::nullopt;
    return fmt::format("is_plain || ({})", join({conditions.begin(), conditions.end()}, " && "));
  }

  void write_loop(const BlockStep& step) {
    const bool is_scalar = step.kind == BlockStep::Kind::ScalarLoop;
    const std::string name = fmt::format("{}_loop{}", is_scalar ? "scalar" : "simd", &step - plan_.steps.data());
    loops_ += loop_function(plan_, names_, wiring_, step, name);
    for (const int id : step.nodes) {
      const Node& node = graph_.nodes[id];
      if (node.op != Op::Output) continue;
      const std::string queue = KernelWiring::queue(wiring_.outputs[node.index][0]);
      steps_ += is_scalar ? fmt::format("      place{} = {}.back<{}>();\n", node.index, queue,
                                        stored_name(graph_.outputs[node.index].type))
                          : fmt::format("      place{0} = output_place({1}, {2}, n, unpacked{0});\n", node.index, queue,
                                        names_.flags(node.operands[0]));
    }
    const std::optional<int> enable = step.sole_enable ? step.sole_enable : step.enable_of_readers;
    const std::string is_idle = enable ? names_.flags(*enable) + ".is_never()" : "false";
    const bool may_be_left_out = step.sole_enable && plan_.reach_of_enable.at(*step.sole_enable) == 0;
    const auto call = [&](bool as_plain) {
      return fmt::format("{}<{}>(round, {}, n)", name, as_plain, may_be_left_out ? "false" : is_idle);
    };
    const std::optional<std::string> is_plain = plain_condition(step);
    steps_ += fmt::format("      {}n = {};\n", may_be_left_out ? fmt::format("if (!{}) ", is_idle) : "",
                          is_plain ? fmt::format("{} ? {} : {}", *is_plain, call(true), call(false)) : call(true));
  }

  void give(const Node& node) {
    const Type type = graph_.outputs[node.index].type;
    const std::vector<int>& links = wiring_.outputs[node.index];
    const std::string enable = names_.flags(node.operands[0]);
    const auto back = [&](int link) {
      return fmt::format("{}.back<{}>()", KernelWiring::queue(link), stored_name(type));
    };
    members_ += fmt::format("  {0}* place{1} = nullptr;\n  int given{1} = 0;\n", stored_name(type), node.index);
    if (plan_.roles[&node - graph_.nodes.data()] == Role::Vector) {
      members_ +=
          fmt::format("  alignas(64) {} unpacked{}[kBlock * {}];\n", stored_name(type), node.index, type.lanes());
      steps_ += fmt::format("      given{0} = pack<{1}>(place{0}, {2}, n, {3});\n", node.index, type.lanes(), enable,
                            back(links[0]));
    }
    for (const int link : links) {
      lacks_room_ += fmt::format(" || !fit_room(round, {}, n)", link);
      if (link != links[0])
        steps_ += fmt::format("      std::copy_n({}, given{} * {}, {});\n", back(links[0]), node.index, type.lanes(),
                              back(link));
    }
    for (const int link : links) {
      const std::string queue = KernelWiring::queue(link);
      const bool marks = marks_events(wiring_.design, wiring_.design.links[link]);
      const std::string ends =
          marks && spans_events_ ? fmt::format("      end_events({}, {}, n, tick, {});\n", queue, enable, graph_.ticks)
                                 : "";
      steps_ += fmt::format("{}      {}.push(given{});\n", ends, queue, node.index);
      skips_ += fmt::format("{}      {}.skip({}.count(0, n));\n", ends, queue, enable);
      if (marks && !spans_events_) event_end_ += fmt::format("    {0}.end_event({0}.given());\n", queue);
    }
  }

  const KernelWiring& wiring_;
  const BlockPlan& plan_;
  const Graph& graph_;
  BlockNames names_;
  bool spans_events_ = false;
  std::set<std::string> memories_;
  // The pieces of kBlockClassText.
  std::string tables_;
  std::string construct_;
  std::string configure_;
  std::string lacks_room_;
  std::string steps_;
  std::string keep_;
  std::string skips_;
  std::string clear_;
  std::string event_end_;
  std::string loops_;
  std::string members_;
};

}  // namespace

std::string block_source(const KernelWiring& wiring, const BlockPlan& plan, bool may_skip) {
  return BlockWriter(wiring, plan).write(may_skip);
}

}  // namespace headrace
