// The rewrite for events that end at run time. The usual counters of ticks run ahead of the inputs, so they cannot hear
// of an event's end. Here they become loops that the scheduler places like any other.
#include <algorithm>
#include <map>

#include "lang/counters.hpp"
#include "manager/gates/rewrite.hpp"

namespace headrace {
namespace {

class LengthRewriter {
 public:
  explicit LengthRewriter(Graph& graph)
      : added_ticks_(graph.added_ticks()), kept_state_(graph.keeps_state), size_(graph.size()), rewriter_(graph) {}

  void run() {
    Graph& graph = rewriter_->graph;
    const bool is_packet = graph.length == EventLength::Packet;
    const int source = graph.find(is_packet ? Op::Input : Op::Length, is_packet ? graph.packet_input : 0).value();
    int longest_wait = 1;
    for (const Node& node : graph.nodes)
      longest_wait = std::max({longest_wait, node.lag + 1, node.op == Op::Warm ? node.size : 0});
    graph.ticks = 1;
    graph.length = EventLength::Fixed;
    graph.keeps_state = true;
    rewriter_.at(source, [&](const Node&, const std::vector<Stream>& operands) {
      is_final_ = is_packet ? watch_packets(source) : count_to_length(source, operands[0]);
      is_first_ = !rewriter_->warm(1) || rewriter_->delay(is_final_, 1);
      age_ = counted_while(is_first_, index_type(longest_wait));
      rewriter_->add({.op = Op::EndEvent}, {is_final_, condition(!kept_state_)});
    });
    for (int id = 0; id < size_; ++id) {
      rewriter_.at(id, [&](const Node& node, const std::vector<Stream>&) {
        if (node.op == Op::Warm && !kept_state_) rewriter_.replace(id, started(node.size));
        if (node.op == Op::Ended) rewriter_.replace(id, ended(node.size));
        if (node.op == Op::Tick) rewriter_.replace(id, counted_while(!started(node.lag + 1), node.type));
        if (node.op == Op::Counter) rewriter_.replace(id, counter(node));
      });
    }
    rewriter_.finish();
  }

 private:
  Stream condition(bool value) const { return rewriter_->constant({value ? 1 : 0}, Type::boolean()); }
  Stream declare(Type type) const { return rewriter_->kernel().declare(type); }

  /// The ticks since the latest on which `is_zero` was true.
  Stream counted_while(const Stream& is_zero, Type type) const {
    Stream count = declare(type);
    count.connect(select(is_zero, 0, (rewriter_->delay(count, 1) + 1).cast(type)));
    return count;
  }

  /// True from the tick after `pulse` to the end of the event.
  Stream after(const Stream& pulse, const Stream& is_final) const {
    Stream flag = declare(Type::boolean());
    flag.connect(rewriter_->warm(1) && rewriter_->delay((flag || pulse) && !is_final, 1));
    return flag;
  }

  Stream later(const Stream& pulse, int ticks) const {
    return ticks == 0 ? pulse : rewriter_->warm(ticks) && rewriter_->delay(pulse, ticks);
  }

  Stream count_to_length(int length_node, const Stream& length) {
    length_ = max(length, 1).cast(Type::uinteger(std::min(length.type().width(), kTickBits + 1)), Rounding::Truncate,
                                  Overflow::Saturate);
    const Kernel::Count count = restarting_count(*rewriter_, added_ticks_ == 0 ? *length_ : *length_ + added_ticks_,
                                                 condition(true), !rewriter_->warm(1));
    position_ = count.value;
    rewriter_.replace(length_node, length);
    return count.wraps;
  }

  Stream watch_packets(int input) {
    Stream is_last_word = rewriter_->add({.op = Op::Framing}, {rewriter_->stream_of(input)});
    packet_ends_ = is_last_word;
    if (added_ticks_ == 0) return is_last_word;
    // The input's enable comes straight from a register, as it steers the handshake.
    Stream is_final = declare(Type::boolean());
    const Stream is_closed = after(is_last_word, is_final);
    const int is_open = rewriter_->id(!is_closed);
    rewriter_->graph.nodes[input].operands = {is_open};
    packet_ends_ = is_last_word && !is_closed;
    is_final.connect(added_ticks_ == 1 ? is_closed : later(packet_ends_, added_ticks_));
    return is_final;
  }

  /// At least this many ticks of the event have passed.
  Stream started(int ticks) {
    if (ticks <= 1) return ticks == 0 ? condition(true) : !is_first_;
    if (!started_.contains(ticks)) {
      const bool follows_another = started_.contains(ticks - 1);
      started_[ticks] = after(follows_another ? started_[ticks - 1] : age_ == ticks - 1, is_final_);
    }
    return started_[ticks];
  }

  Stream ended(int ticks) const {
    if (ticks >= added_ticks_) return ticks == added_ticks_ ? is_final_ : condition(false);
    if (length_) return position_ + 1 >= *length_ + ticks;
    return ticks == 0 ? packet_ends_ || ended_by_packet(1) : ended_by_packet(ticks);
  }
  Stream ended_by_packet(int ticks) const { return after(later(packet_ends_, ticks - 1), is_final_); }

  Stream counter(const Node& node) {
    const Stream is_fresh = !started(node.lag + 1);
    const Stream steps =
        node.stride == 1 ? condition(true) : restarting_count(*rewriter_, node.stride, condition(true), is_fresh).wraps;
    return restarting_count(*rewriter_, node.size, steps, is_fresh).value;
  }

  int added_ticks_;
  bool kept_state_;
  int size_;
  Rewriter rewriter_;
  Stream is_first_;
  /// True on the last of all an event's ticks, those that future offsets add included.
  Stream is_final_;
  /// The low bits of the tick's index.
  Stream age_;
  std::map<int, Stream> started_;
  // If the host sets the length: that, and the tick's index.
  std::optional<Stream> length_;
  Stream position_;
  /// If packets do: true on the tick that takes a packet's last word.
  Stream packet_ends_;
};

}  // namespace

void count_ticks_in_loops(Graph& graph) {
  if (!graph.has_fixed_length()) LengthRewriter(graph).run();
}

}  // namespace headrace
