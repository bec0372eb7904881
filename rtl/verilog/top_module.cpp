// Prints the top module with handshakes: AXI4-Stream ports, kernel copies, FIFOs, registers and off-chip memory.
#include "rtl/verilog/top_module.hpp"

#include "rtl/verilog/kernel_module.hpp"
#include "rtl/verilog/memory_module.hpp"
#include "rtl/verilog/top_printer.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Every writer is seen through signals `stem_room`, `_reserve`, `_push` and `_word`, and every reader through
/// `stem_valid`, `_ready` and `_data`, whether it is a copy of a kernel or a channel of a host port.
class StreamingTopPrinter : TopPrinter {
 public:
  StreamingTopPrinter(const DesignData& design, const Interface& pins)
      : TopPrinter(design, pins, "\n// active high.\n") {}

  Module print(const std::vector<std::string>& kernel_modules) {
    for (int port = 0; port < static_cast<int>(design_.inputs.size()); ++port) print_host_input(port);
    for (int port = 0; port < static_cast<int>(design_.outputs.size()); ++port) print_host_output(port);
    for (int k = 0; k < static_cast<int>(design_.kernels.size()); ++k) {
      for (int copy = 0; copy < design_.kernels[k].copies; ++copy) print_kernel(k, copy, kernel_modules[k]);
    }
    for (int link = 0; link < static_cast<int>(design_.links.size()); ++link) print_link(link);
    for (const auto& [writer, rooms] : rooms_)
      module_.body += fmt::format("  assign {}_room = {};\n", writer, join(rooms, " && "));
    print_registers();
    if (!design_.arrays.empty()) {
      add_memory(module_, design_, pins_);
      busy_.emplace_back("memory.busy");
    }
    print_harness_port();
    return std::move(module_);
  }

 private:
  bool varies(End from) const {
    return !from.is_host() && design_.kernels[from.kernel].rates.outputs[from.port].data_dependent;
  }

  /// Whether a link's FIFOs keep, above each word, whether it ends its event. Elsewhere words are counted.
  bool carries_last(const Link& link) const {
    return link.to.is_host()
               ? varies(link.from)
               : design_.carries_packets(link) || (design_.is_unbounded(link) && fifo_count(design_, link) > 1);
  }

  /// The host also gets an empty word, where an event ends on a tick with no output.
  std::int64_t fifo_width(const Link& link) const {
    return std::ssize(held_bits(link)) + (!carries_last(link) ? 0 : link.to.is_host() ? 2 : 1);
  }

  void declare_writer(const std::string& writer, Type type) {
    for (const char* signal : {"_room", "_reserve", "_push"}) module_.wire(writer + signal, 1);
    module_.wire(writer + "_word", word_width(type));
  }

  void declare_reader(const std::string& reader, std::int64_t width) {
    for (const char* signal : {"_valid", "_ready"}) module_.wire(reader + signal, 1);
    module_.wire(reader + "_data", width);
  }

  void assign(const std::string& signal, const std::string& value) {
    module_.body += fmt::format("  assign {} = {};\n", signal, value);
  }

  void print_host_input(int index) {
    const Port& port = design_.inputs[index];
    const StreamPins& pins = pins_.inputs[index];
    // An input's tlast is ignored wherever events can be counted in words.
    module_.unused.push_back(pins.prefix + "_tlast");
    const int turns = design_.events_per_round() / pins.channels;
    for (int channel = 0; channel < pins.channels; ++channel) {
      const std::string writer = stem({kHost, index}, true, channel);
      const std::int64_t low = std::int64_t{8} * pins.bytes * channel;
      const std::int64_t end = low + word_width(port.type);
      declare_writer(writer, port.type);
      assign(writer + "_word", fmt::format("{}_tdata[{}:{}]", pins.prefix, end - 1, low));
      if (end % 8 != 0) module_.unused.push_back(fmt::format("{}_tdata[{}:{}]", pins.prefix, end | 7, end));
      std::string ready = fmt::format("{}_room && !{}", writer, reset_);
      if (design_.stream_at(index, true) == nullptr &&
          flow_.round_cycles > std::int64_t{words_per_event(port)} * turns) {
        const std::int64_t gap = flow_.round_cycles / turns;
        module_.wire(writer + "_open", 1);
        module_.instance(pins_.prefix + "_pacer",
                         fmt::format(".WORDS({}), .TURNS({}), .GAP({}), .LAST_GAP({})", words_per_event(port), turns,
                                     gap, gap + flow_.round_cycles % turns),
                         writer + "_pacer",
                         {"clk", "clk", "rst", reset_, "step", writer + "_push", "open", writer + "_open"});
        ready += " && " + writer + "_open";
        busy_.push_back("!" + writer + "_open");
      }
      assign(fmt::format("{}_tready[{}]", pins.prefix, channel), ready);
      assign(writer + "_push", fmt::format("{0}_tvalid[{1}] && {0}_tready[{1}]", pins.prefix, channel));
      assign(writer + "_reserve", writer + "_push");
      if (!port.has_run_time_length) continue;
      module_.wire(writer + "_final", 1, fmt::format("{}_tlast[{}]", pins.prefix, channel));
      module_.unused.push_back(writer + "_final");
    }
  }

  void print_host_output(int index) {
    const Port& port = design_.outputs[index];
    const StreamPins& pins = pins_.outputs[index];
    const std::int64_t width = word_width(port.type);
    for (int channel = 0; channel < pins.channels; ++channel) {
      const std::string reader = stem({kHost, index}, false, channel);
      const auto pin = [&](std::string_view signal) { return fmt::format("{}_{}[{}]", pins.prefix, signal, channel); };
      declare_reader(reader, width + (port.data_dependent ? 2 : 0));
      std::vector<std::string> data{fmt::format("{}_data[{}:0]", reader, width - 1)};
      if (width % 8 != 0) data.push_back(sized(static_cast<int>(8 - width % 8), 0));
      const std::int64_t low = std::int64_t{8} * pins.bytes * channel;
      assign(fmt::format("{}_tdata[{}:{}]", pins.prefix, low + std::int64_t{8} * pins.bytes - 1, low),
             concatenation(data));
      assign(pin("tvalid"), reader + "_valid");
      assign(reader + "_ready", pin("tready"));
      if (port.data_dependent) {
        assign(fmt::format("{}_tkeep[{}:{}]", pins.prefix, pins.bytes * (channel + 1) - 1, pins.bytes * channel),
               fmt::format("{{{}{{{}_data[{}]}}}}", pins.bytes, reader, width));
        assign(pin("tlast"), fmt::format("{}_data[{}]", reader, width + 1));
        continue;
      }
      module_.wire(reader + "_index", index_type(words_per_event(port)).width());
      module_.unused.push_back(reader + "_index");
      module_.instance(pins_.prefix + "_counter", fmt::format(".EXTENT({})", words_per_event(port)),
                       reader + "_framing",
                       {"clk", "clk", "clear", reset_, "step", fmt::format("{0}_valid && {0}_ready", reader), "value",
                        reader + "_index", "at_last", pin("tlast")});
    }
  }

  void print_kernel(int k, int copy, const std::string& kernel_module) {
    const Graph& graph = design_.kernels[k].graph;
    const KernelPins pins = kernel_pins(graph);
    std::vector<std::string> connections{"clk", "clk", "rst", reset_of({k, 0}, copy)};
    for (int port = 0; port < static_cast<int>(graph.inputs.size()); ++port) {
      const std::string reader = stem({k, port}, false, copy);
      const Link& link = design_.links[design_.link_into({k, port})];
      const std::int64_t width = std::ssize(held_bits(link));
      declare_reader(reader, fifo_width(link));
      const bool is_whole = !carries_last(link) && width == word_width(graph.inputs[port].type);
      const std::string data = is_whole ? reader + "_data" : unpacked(link, reader + "_data");
      connections.insert(connections.end(), {pins.inputs[port] + "_tdata", data});
      for (const char* signal : {"valid", "ready"})
        connections.insert(connections.end(), {pins.inputs[port] + "_t" + signal, reader + "_" + signal});
      if (!carries_last(link)) continue;
      module_.unused.push_back(fmt::format("{}_data[{}]", reader, width));
      if (graph.ends_with_packet(port))
        connections.insert(connections.end(), {pins.inputs[port] + "_tlast", module_.unused.back()});
    }
    for (int port = 0; port < static_cast<int>(graph.outputs.size()); ++port) {
      const std::string writer = stem({k, port}, true, copy);
      declare_writer(writer, graph.outputs[port].type);
      std::vector<std::string> signals{"_room", "_reserve", "_push", "_word"};
      if (varies({k, port})) {
        signals.insert(signals.end(), {"_skip", "_final"});
        module_.wire(writer + "_skip", 1);
        module_.wire(writer + "_final", 1);
        // Not every reader is told where events end.
        module_.unused.push_back(writer + "_final");
      }
      for (const std::string& signal : signals) {
        // The head of its chain has reserved the room.
        const std::string own = !is_chained(k)         ? writer + signal
                                : signal == "_room"    ? "1'b1"
                                : signal == "_reserve" ? writer + "_late_reserve"
                                                       : writer + signal;
        connections.insert(connections.end(), {pins.outputs[port] + signal, own});
      }
      if (!is_chained(k)) continue;
      module_.wire(writer + "_late_reserve", 1);
      module_.unused.push_back(writer + "_late_reserve");
    }
    if (copy == 0) instances_.push_back(instance_names_.take(design_.kernels[k].name));
    const std::string label = fmt::format("{}_copy{}", instances_[k], copy);
    if (pins.has_settings) connect_settings(connections, label, copy == 0);
    module_.instance(kernel_module, "", label, connections);
    busy_.push_back(label + ".busy");
  }

  /// Conditions that say which of `ways` has its turn, advanced by `step`.
  std::vector<std::string> turns(const std::string& name, int words, int ways, const std::string& step,
                                 const std::string& reset) {
    if (ways == 1) return {""};
    const int bits = ceil_log2(ways);
    module_.wire(name + "_way", bits);
    module_.instance(pins_.prefix + "_turns", fmt::format(".WORDS({}), .WAYS({})", std::max(words, 1), ways),
                     name + "_turns", {"clk", "clk", "rst", reset, "step", step, "way", name + "_way"});
    std::vector<std::string> conditions(ways);
    for (int way = 0; way < ways; ++way) conditions[way] = fmt::format("{}_way == {}", name, sized(bits, way));
    return conditions;
  }

  static std::string when(const std::string& signal, const std::string& turn) {
    return turn.empty() ? signal : signal + " && " + turn;
  }

  /// The signal of whichever FIFO has its turn: those from `first`, `step` apart.
  static std::string chosen(const std::vector<std::string>& fifos, int first, int step,
                            const std::vector<std::string>& turn, const char* signal) {
    std::string value;
    for (std::size_t way = 0; way < turn.size(); ++way) {
      const std::string option = fifos[first + way * step] + signal;
      value += way + 1 == turn.size() ? option : fmt::format("{} ? {} : ", turn[way], option);
    }
    return turn.size() == 1 ? value : "(" + value + ")";
  }

  /// True when the word that a writer pushes ends its event.
  std::string ends_event(const Link& link, const std::string& writer, const std::string& reset) {
    if (varies(link.from) || design_.is_unbounded(link)) return writer + "_final";
    const std::string name = names_.take("framing_" + writer);
    module_.wire(name + "_index", index_type(design_.words(link)).width());
    module_.wire(name + "_last", 1);
    module_.unused.push_back(name + "_index");
    module_.instance(
        pins_.prefix + "_counter", fmt::format(".EXTENT({})", design_.words(link)), name + "_unit",
        {"clk", "clk", "clear", reset, "step", writer + "_push", "value", name + "_index", "at_last", name + "_last"});
    return name + "_last";
  }

  /// The FIFOs of a link that one writer fills, an event each in turn.
  void print_fifos(int index, int copy, const std::vector<std::string>& fifos) {
    const Link& link = design_.links[index];
    const std::string writer = stem(link.from, true, copy);
    const std::string reset = link.to.is_host() ? reset_at_host(link.from, copy) : reset_of(link.from, copy);
    const int ways = static_cast<int>(fifos.size());
    const bool is_framed = varies(link.from) && link.to.is_host();
    // An event that ends on a skipped tick sends the host an empty word, to carry tlast.
    const std::string push = is_framed ? fmt::format("{0}_push || ({0}_skip && {0}_final)", writer) : writer + "_push";
    const std::string cancel = is_framed           ? fmt::format("{0}_skip && !{0}_final", writer)
                               : varies(link.from) ? writer + "_skip"
                                                   : "1'b0";
    const std::string held = packed(link, writer + "_word");
    const std::string word = is_framed            ? fmt::format("{{{0}_final, {0}_push, {1}}}", writer, held)
                             : carries_last(link) ? fmt::format("{{{}, {}}}", ends_event(link, writer, reset), held)
                                                  : held;
    // A kernel may not know that its event has ended when it reserves a place, so it reserves one in every FIFO.
    const bool reserves_all = varies(link.from) && ways > 1;
    const std::string is_last = design_.is_unbounded(link) ? writer + "_final" : "";
    const auto reserving = reserves_all ? std::vector<std::string>(ways)
                                        : turns(names_.take("reserving_" + writer), design_.words(link), ways,
                                                when(writer + "_reserve", is_last), reset);
    const std::string pushes = reserves_all ? "(" + push + ")" : push;
    const auto pushing =
        turns(names_.take("pushing_" + writer), design_.words(link), ways, when(pushes, is_last), reset);
    if (!reserves_all) rooms_[writer].push_back(chosen(fifos, 0, 1, reserving, "_room"));
    for (int way = 0; way < ways; ++way) {
      const std::string& fifo = fifos[way];
      if (reserves_all) rooms_[writer].push_back(fifo + "_room");
      const std::string gives_back =
          reserves_all ? fmt::format("({}) || ({} && !({}))", cancel, pushes, pushing[way]) : cancel;
      module_.instance(pins_.prefix + "_fifo",
                       fmt::format(".WIDTH({}), .DEPTH({})", fifo_width(link), flow_.fifo_depths[index]),
                       fifo + "_unit", {"clk",     "clk",
                                        "rst",     reset,
                                        "room",    fifo + "_room",
                                        "reserve", when(writer + "_reserve", reserving[way]),
                                        "push",    when(pushes, pushing[way]),
                                        "cancel",  gives_back,
                                        "word",    word,
                                        "valid",   fifo + "_valid",
                                        "ready",   fifo + "_ready",
                                        "data",    fifo + "_data"});
    }
  }

  bool is_chained(int k) const {
    return !design_.kernels[k].graph.inputs.empty() && hardware_plan(design_).is_direct[design_.link_into({k, 0})];
  }

  /// A link with no FIFO, whose writer sees and reserves the room at its reader's outputs.
  void print_direct_link(const Link& link) {
    const std::string writer = stem(link.from, true);
    const std::string reader = stem(link.to, false);
    assign(reader + "_valid", writer + "_push");
    assign(reader + "_data", packed(link, writer + "_word"));
    module_.unused.push_back(reader + "_ready");
    for (int port = 0; port < std::ssize(design_.kernels[link.to.kernel].graph.outputs); ++port) {
      const std::string next = stem({link.to.kernel, port}, true);
      rooms_[writer].push_back(next + "_room");
      assign(next + "_reserve", writer + "_reserve");
    }
    full_.emplace_back("1'b0");
    starved_.emplace_back("1'b0");
  }

  /// Event e passes through FIFO e % count, from writer e % writers to reader e % readers.
  void print_link(int index) {
    const Link& link = design_.links[index];
    if (hardware_plan(design_).is_direct[index]) return print_direct_link(link);
    const int count = fifo_count(design_, link);
    const int writers = design_.writers(link);
    const int readers = design_.readers(link);
    const std::int64_t width = fifo_width(link);
    std::vector<std::string> fifos(count);
    for (std::string& fifo : fifos) {
      fifo = names_.take("fifo_" + design_.sink_name(link.to));
      module_.wire(fifo + "_room", 1);
      declare_reader(fifo, width);
    }
    for (int copy = 0; copy < readers; ++copy) {
      const std::string reader = stem(link.to, false, copy);
      // An unbounded link counts as one word an event, which is the one that is marked as last.
      const std::string is_last = design_.is_unbounded(link) ? fmt::format("{}_data[{}]", reader, width - 1) : "";
      const auto turn = turns(reader, design_.words(link), count / readers,
                              when(fmt::format("{0}_valid && {0}_ready", reader), is_last), reset_of(link.to, copy));
      assign(reader + "_valid", chosen(fifos, copy, readers, turn, "_valid"));
      assign(reader + "_data", chosen(fifos, copy, readers, turn, "_data"));
      for (std::size_t way = 0; way < turn.size(); ++way)
        assign(fifos[copy + way * readers] + "_ready", when(reader + "_ready", turn[way]));
    }
    for (int copy = 0; copy < writers; ++copy) {
      std::vector<std::string> own;
      for (int fifo = copy; fifo < count; fifo += writers) own.push_back(fifos[fifo]);
      print_fifos(index, copy, own);
    }
    std::vector<std::string> rooms(fifos.size());
    std::transform(fifos.begin(), fifos.end(), rooms.begin(), [](const std::string& fifo) { return fifo + "_room"; });
    full_.push_back(fmt::format("!({})", join(rooms, " && ")));
    starved_.push_back(link.to.is_host()
                           ? "1'b0"
                           : fmt::format("{}_copy0.{}_awaited", instances_[link.to.kernel],
                                         kernel_pins(design_.kernels[link.to.kernel].graph).inputs[link.to.port]));
  }

  void print_harness_port() {
    const std::size_t links = design_.links.size();
    module_.ports.back() += fmt::format("\n`ifdef HEADRACE_HARNESS\n  , output wire {}harness_status\n`endif",
                                        bit_range(static_cast<std::int64_t>(2 * links + 1)));
    module_.body += fmt::format(
        "`ifdef HEADRACE_HARNESS\n  // Whether anything moves; then, for each stream, whether its reader waits; then "
        "whether it is full.\n"
        "  assign harness_status = {{{},\n      {},\n      |{}}};\n`endif\n",
        concatenation(full_), concatenation(starved_), concatenation(busy_));
  }

  std::map<std::string, std::vector<std::string>> rooms_;
  std::vector<std::string> instances_;
  std::vector<std::string> busy_;
  std::vector<std::string> starved_;
  std::vector<std::string> full_;
};

}  // namespace

Module top_module(const DesignData& design, const Interface& pins, const std::vector<std::string>& kernel_modules) {
  return StreamingTopPrinter(design, pins).print(kernel_modules);
}

}  // namespace headrace
