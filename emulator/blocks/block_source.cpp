// Writes the class around a kernel's loops: its storage, and the order of a block's steps. Inputs may cut a block
// short, so nothing is kept until the last of them has been taken.
#include "emulator/blocks/block_source.hpp"

#include <algorithm>
#include <set>
#include <span>

#include "emulator/blocks/control_source.hpp"
#include "emulator/blocks/loop_body.hpp"
#include "emulator/blocks/table_source.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

constexpr std::string_view kBlockClassText = R"({tables}constexpr int kBlock = {block};

class Kernel final : public {base} {{
 public:
  __attribute__((cold, noinline)) Kernel() : {base}({arguments}) {{}}
  __attribute__((cold, noinline)) ~Kernel() override = default;

  __attribute__((cold)) void reset(const I64* const* parameters) override {{
{configure}    restart({length});
    reset_control();
    clear_rams();
  }}

  bool run(const Round& round) override {{
    for (bool moved = false;; moved = true) {{
{start}      int n = static_cast<int>(ticks_ahead(round, kBlock, {spans_events}));
      if (n == 0{lacks_room}) return moved;
      const int planned = n = plan(n, n);
{steps}{keep}      end_block(round, n);
      if (n < planned) return moved || n > 0;
    }}
  }}
{skip}{control}
 private:
  __attribute__((noinline)) void clear_rams() {{
{clear}  }}

  __attribute__((noinline)) void end_block(const Round& round, const int n) {{
    commit_control(n);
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
      const int n = plan(std::min(most, kBlock), most);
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
      : wiring_(wiring), plan_(plan), graph_(plan.graph), names_(plan), spans_events_(may_span_events(plan)) {}

  std::string write(bool may_skip) {
    for (int id = 0; id < graph_.size(); ++id) declare(id);
    const TableSource tables = table_source(plan_, names_);
    for (const BlockStep& step : plan_.steps) write_step(step);
    for (const Node& node : graph_.nodes) {
      if (node.op == Op::Output) give(node);
    }
    if (wiring_.packets) event_end_ += "    length = kUnknownLength;\n";
    if (!graph_.keeps_state) event_end_ += "    clear_rams();\n";
    const ControlSource control = control_source(plan_, names_);
    const std::optional<int> length = graph_.find(Op::Length, 0);
    const std::optional<std::int64_t> reach = may_skip ? finite_reach(plan_) : std::nullopt;
    const std::string start = wiring_.packets ? fmt::format("      if (learn_length({})) forget_control();\n",
                                                            KernelWiring::queue(*wiring_.packets))
                                              : "";
    const std::string spans = !spans_events_ ? "false" : plan_.has_short_events ? "true" : "can_span_events()";
    return fmt::format(
        kBlockClassText, fmt::arg("tables", tables_), fmt::arg("block", names_.block()), fmt::arg("base", control.base),
        fmt::arg("arguments", wiring_.base_arguments() + control.arguments),
        fmt::arg("configure", configure_ + tables.filling),
        fmt::arg("length", wiring_.first_length(length ? names_.timeless(graph_.nodes[*length].operands[0]) : "")),
        fmt::arg("start", start), fmt::arg("spans_events", spans), fmt::arg("lacks_room", lacks_room_),
        fmt::arg("steps", steps_), fmt::arg("keep", keep_), fmt::arg("control", control.functions),
        fmt::arg("skip", reach ? fmt::format(kSkipText, *reach, spans, skips_) : ""), fmt::arg("clear", clear_),
        fmt::arg("event_end", event_end_), fmt::arg("loops", loops_),
        fmt::arg("members", control.members + tables.members + members_));
  }

 private:
  void declare(int id) {
    const Node& node = graph_.nodes[id];
    const Role role = plan_.roles[id];
    if (node.op == Op::Read || node.op == Op::Write) declare_memory(node);
    if (role == Role::Timeless && node.op != Op::Length) declare_setting(id);
    if (role == Role::Moved && node.op == Op::Input) declare_input(id);
    const bool is_in_loop = role == Role::Vector || role == Role::Scalar;
    const bool is_moved_in =
        role == Role::Moved && (node.op == Op::Read || node.op == Op::Reduce || plan_.holds.contains(id));
    if (!is_moved_in && !(is_in_loop && names_.has_strip(id))) return;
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
        members_ += fmt::format("  Marks stores{};\n", id);
        steps_ += fmt::format("      hold(strip{0}, stores{0}, {1}, {2}, {3}, {4}, {5}, n);\n", id,
                              names_.flags(hold.store), names_.pointer(hold.fresh), names_.stride(hold.fresh),
                              hold.is_warm ? names_.flags(*hold.is_warm) : "Flags{nullptr, true}",
                              hold.initial ? names_.timeless(*hold.initial) : "0");
        return;
      }
      case BlockStep::Kind::Read:
        steps_ += fmt::format("      read_block(strip{}, {}, {}, n);\n", id, names_.memory(node), names_.addresses(id));
        return;
      case BlockStep::Kind::Ram: return write_ram(id);
      case BlockStep::Kind::Total: return write_total(id);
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

  /// Lists the ticks of an enable, if no earlier step has.
  void find_marks(int enable) {
    if (!marked_.insert(enable).second) return;
    members_ += fmt::format("  Marks {};\n", BlockNames::marks(enable));
    steps_ += fmt::format("      {}.find({}, n);\n", BlockNames::marks(enable), names_.flags(enable));
  }

  void write_total(int id) {
    const Node& node = graph_.nodes[id];
    const std::string fold = node.reducer == Op::Add
                                 ? fmt::format("Sum<{}, {}>", node.type.is_signed(), node.type.width())
                                 : fmt::format("Extreme<{}>", node.reducer == Op::Max);
    members_ += fmt::format("  Total<{}, {}> total{};\n", fold, names_.element(node.operands[2]), id);
    find_marks(node.operands[0]);
    steps_ += fmt::format("      total{0}.run({1}, {2}, {3}, n, strip{0}.rewritten());\n", id,
                          names_.pointer(node.operands[2]), names_.flags(node.operands[1]),
                          BlockNames::marks(node.operands[0]));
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
    if (step.sparse_enable) find_marks(*step.sparse_enable);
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
      // A loop that visits only the marked ticks packs their words itself, and clears its place.
      const std::string packed =
          marked_.contains(node.operands[0])
              ? fmt::format("place{} == nullptr ? {}.count() : ", node.index, BlockNames::marks(node.operands[0]))
              : "";
      steps_ += fmt::format("      given{0} = {4}pack<{1}>(place{0}, {2}, n, {3});\n", node.index, type.lanes(), enable,
                            back(links[0]), packed);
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
      const std::string ends = marks && spans_events_
                                   ? fmt::format("      end_events({}, {}, n, tick, event_ticks());\n", queue, enable)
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
  bool spans_events_;
  std::set<int> marked_;
  std::set<std::string> memories_;
  // The pieces of kBlockClassText.
  std::string tables_;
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
