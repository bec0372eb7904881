// Chooses how links share events, and gathers each event's words in order.
#include "datasets/link_events.hpp"

#include <algorithm>
#include <map>

#include "datasets/link_turns.hpp"
#include "datasets/names.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

/// A packet from each lane. It is one event, or several back to back if no end is marked.
using Burst = std::vector<const Packet*>;

constexpr std::string_view kAskForTurns =
    "give --link-turns 1 if every link carries a part of every event, or --link-turns N if N groups of links take "
    "events in turn; --links chooses some of them";

std::size_t length_of(const Packet* packet) { return packet->words.size(); }

bool has_equal_lengths(const Burst& burst) {
  return std::ranges::count(burst, length_of(burst[0]), length_of) == std::ssize(burst);
}

/// Whether filling frame after frame would give these lengths.
bool could_fill_frames(const Burst& burst) {
  return std::ranges::is_sorted(burst, std::greater(), length_of) &&
         length_of(burst.front()) <= length_of(burst.back()) + 1;
}

/// The words at places `first` to `end` of each packet.
std::vector<std::uint64_t> gather_words(const Burst& burst, LinkOrder order, std::size_t first, std::size_t end) {
  const bool by_link = order == LinkOrder::Links;
  const std::size_t places = end - first;
  std::vector<std::uint64_t> words;
  for (std::size_t at = 0; at < places * burst.size(); ++at) {
    const Packet* packet = burst[by_link ? at / places : at % burst.size()];
    const std::size_t place = first + (by_link ? at % places : at / burst.size());
    if (place < length_of(packet)) words.push_back(packet->words[place]);
  }
  return words;
}

std::size_t longest_in(const Burst& burst) { return length_of(std::ranges::max(burst, {}, length_of)); }

/// One way to read the links. Whatever does not fit it is an Error.
class LaneReading {
 public:
  LaneReading(const std::string& file, std::vector<Lane> lanes, std::size_t words_an_event, const ReadOptions& options)
      : file_(file), lanes_(std::move(lanes)), words_an_event_(words_an_event), options_(options) {
    std::size_t left = 0;
    for (const Lane& lane : lanes_) {
      for (const PatternLink* link : lane) left += link->packets.size();
    }
    for (; left > 0; left -= lanes_.size()) bursts_.push_back(whole_burst(bursts_.size()));
    order_ = options.link_order.value_or(std::ranges::all_of(bursts_, could_fill_frames) ? LinkOrder::Frames
                                                                                         : LinkOrder::Links);
  }

  /// Gathers every event's words. `frames` is the length of the file.
  LinkEvents read(std::size_t frames) const {
    LinkEvents events{{}, arrangement(), {}};
    const bool is_padded =
        std::ranges::all_of(bursts_, [&](const Burst& burst) { return is_padding(all_words(burst)); });
    const bool could_split = std::ranges::any_of(bursts_, [&](const Burst& burst) { return divides_evenly(burst); });
    const bool splits = !is_padded || (could_split && bursts_.size() == 1);
    if (!splits && could_split)
      events.warnings.push_back(fmt::format(
          "{}: no packet's end is marked, and the zeros after each one's first event are taken for padding", file_));
    if (splits && could_split && !options_.link_turns) refuse_unstaggered_turns(frames);

    // Links that take turns have their events back to back at the same time.
    std::multimap<std::size_t, std::vector<std::uint64_t>> by_frame;
    for (std::size_t index = 0; index < bursts_.size(); ++index) {
      const Burst& burst = bursts_[index];
      const std::size_t length = longest_in(burst);
      const std::size_t step = splits && may_hold_several(burst) ? frames_an_event() : length;
      for (std::size_t first = 0; first < length; first += step) {
        const std::size_t frame = burst[0]->first_frame + first;
        by_frame.emplace(frame, one_event(gather_words(burst, order_, first, std::min(first + step, length)), frame));
      }
    }
    for (const auto& [frame, words] : by_frame) events.words.insert(events.words.end(), words.begin(), words.end());
    return events;
  }

  /// Packets of lengths such as 3 and 2 can come from filling frame after frame, or from giving each link its own part.
  bool has_doubtful_order() const {
    const auto depends_on_order = [](const Burst& burst) {
      return !has_equal_lengths(burst) && length_of(burst[0]) > 1;
    };
    return !options_.link_order && order_ == LinkOrder::Frames && std::ranges::any_of(bursts_, depends_on_order);
  }

 private:
  Burst whole_burst(std::size_t index) const {
    Burst burst = packets_of(lanes_, index);
    const auto missing = std::ranges::find(burst, nullptr);
    if (missing == burst.end()) return burst;
    const Lane& lane = lanes_[missing - burst.begin()];
    fail("{}: link {} has no packet for event {}, though others go on; --links chooses some of them", file_,
         lane[index % lane.size()]->number, index);
  }

  std::size_t frames_an_event() const { return (words_an_event_ + lanes_.size() - 1) / lanes_.size(); }
  std::vector<std::uint64_t> all_words(const Burst& burst) const {
    return gather_words(burst, order_, 0, longest_in(burst));
  }

  /// Whether every word after the first event's is zero.
  bool is_padding(const std::vector<std::uint64_t>& words) const {
    return std::all_of(words.begin() + std::min(words.size(), words_an_event_), words.end(),
                       [](std::uint64_t word) { return word == 0; });
  }

  /// Whether the burst may be split into events. That takes unmarked packets of equal length, on links that are in step
  /// or whose turns the user gave.
  bool may_hold_several(const Burst& burst) const {
    const bool is_in_step = std::ranges::all_of(lanes_, [](const Lane& lane) { return lane.size() == 1; }) &&
                            std::ranges::count(burst, burst[0]->first_frame, &Packet::first_frame) == std::ssize(burst);
    return (is_in_step || options_.link_turns) && has_equal_lengths(burst) &&
           std::ranges::none_of(burst, &Packet::is_marked);
  }

  bool divides_evenly(const Burst& burst) const {
    return may_hold_several(burst) && length_of(burst[0]) > frames_an_event() &&
           length_of(burst[0]) % frames_an_event() == 0;
  }

  /// Unmarked packets that start together may also hold whole events each, on links that take turns with no delay.
  void refuse_unstaggered_turns(std::size_t frames) const {
    const std::size_t length = length_of(bursts_[0][0]);
    const auto is_like_first = [&](const Burst& burst) { return longest_in(burst) == length; };
    const bool is_one_event_a_group =
        length < frames && lanes_.size() % std::max<std::size_t>(length / frames_an_event(), 1) == 0;
    if (lanes_.size() > 1 && std::ranges::all_of(bursts_, is_like_first) &&
        (bursts_.size() > 1 || is_one_event_a_group))
      fail("{}: its packets hold several events, and it cannot say how its links share them; {}", file_, kAskForTurns);
  }

  std::vector<std::uint64_t> one_event(std::vector<std::uint64_t> words, std::size_t frame) const {
    if (words.size() < words_an_event_) {
      fail("{}: frame {}: a packet ends {} word(s) into an event, and the inputs take {}", file_, frame, words.size(),
           words_an_event_);
    }
    if (!is_padding(words)) {
      fail("{}: frame {}: an event has more than the {} word(s) that the inputs take{}", file_, frame, words_an_event_,
           lanes_.size() > 1 ? "; --links chooses some links, and --link-turns N has them take events in turn" : "");
    }
    words.resize(words_an_event_);
    return words;
  }

  std::string arrangement() const {
    std::vector<std::string> lanes;
    for (const Lane& lane : lanes_) {
      std::vector<std::string> numbers;
      for (const PatternLink* link : lane) numbers.push_back(std::to_string(link->number));
      lanes.push_back(lane.size() == 1 ? numbers[0] : fmt::format("({} in turn)", join(numbers, ", ")));
    }
    if (lanes_.size() == 1) return (lanes_[0].size() == 1 ? "link " : "links ") + lanes[0];
    return fmt::format("links {}, {}", short_list(lanes),
                       order_ == LinkOrder::Frames ? "frame by frame" : "link after link");
  }

  const std::string& file_;
  std::vector<Lane> lanes_;
  std::size_t words_an_event_;
  const ReadOptions& options_;
  std::vector<Burst> bursts_;
  LinkOrder order_ = LinkOrder::Frames;
};

/// The links that were asked for, or else all that carry packets.
std::vector<PatternLink> links_in_use(const std::string& file, std::vector<PatternLink> links,
                                      const std::vector<int>& asked) {
  std::vector<PatternLink> chosen;
  for (const int number : asked) {
    const auto link = std::ranges::find(links, number, &PatternLink::number);
    if (link == links.end() || link->packets.empty()) fail("{}: has no link {} with valid words", file, number);
    if (std::ranges::count(asked, number) > 1) fail("--links: link {} is given twice", number);
    chosen.push_back(std::move(*link));
  }
  if (asked.empty()) chosen = std::move(links);
  std::erase_if(chosen, [](const PatternLink& link) { return link.packets.empty(); });
  return chosen;
}

/// The only lanes that suit both the timing and the size of an event.
std::vector<Lane> infer_lanes(const std::string& file, const LinkPackets& read, std::size_t words_an_event,
                              const ReadOptions& options) {
  std::vector<std::vector<Lane>> timed;
  for (std::size_t turns = read.links.size(); turns > 0; --turns) {
    std::optional<std::vector<Lane>> lanes = lanes_for(read.links, turns);
    if (lanes && timing_suits(*lanes)) timed.push_back(std::move(*lanes));
  }
  if (timed.size() == 1) return timed[0];
  std::vector<std::size_t> fitting;
  std::string first_misfit;
  for (std::size_t index = 0; index < timed.size(); ++index) {
    try {
      LaneReading(file, timed[index], words_an_event, options).read(read.frames);
      fitting.push_back(index);
    } catch (const Error& error) {
      if (index == 0) first_misfit = error.what();
    }
  }
  // Links that are evenly spaced over a known period look like turns, and a size that fits otherwise may be chance.
  const bool has_period =
      std::ranges::any_of(read.links, [](const PatternLink& link) { return period_of(link).has_value(); });
  if (fitting.size() == 1 && (fitting[0] == 0 || !has_period)) return timed[fitting[0]];
  if (first_misfit.empty()) fail("{}: cannot say how its links share events; {}", file, kAskForTurns);
  fail("{}. That is if its links take events in turn, as their timing suggests; otherwise {}", first_misfit,
       kAskForTurns);
}

}  // namespace

LinkEvents assemble_events(const std::string& file, LinkPackets packets, std::size_t words_an_event,
                           const ReadOptions& options) {
  packets.links = links_in_use(file, std::move(packets.links), options.links);
  if (packets.links.empty()) return {{}, "no link", {file + ": has no valid words"}};
  const std::optional<std::vector<Lane>> lanes = options.link_turns
                                                     ? lanes_for(packets.links, *options.link_turns)
                                                     : infer_lanes(file, packets, words_an_event, options);
  if (!lanes)
    fail("{}: its {} link(s) with valid words do not divide as --link-turns says; --links chooses some of them", file,
         packets.links.size());
  const LaneReading reading(file, *lanes, words_an_event, options);
  LinkEvents events = reading.read(packets.frames);
  if (reading.has_doubtful_order()) {
    fail(
        "{}: cannot say in which order its links of unequal length hold an event's words; give --link-order frames if "
        "they fill frame after frame, or --link-order links if each link holds a part of its own",
        file);
  }
  return events;
}

}  // namespace headrace::datasets
