// The loop that feeds an engine a chunk of each input whose readers need it, and passes on what comes out.
#include "host/off_chip/off_chip_run.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "host/off_chip/array_values.hpp"
#include "host/port_values.hpp"

namespace headrace {
namespace {

constexpr std::size_t kChunkValues = 1 << 15;
/// Kernels that only give commands would otherwise queue up those of a whole run.
constexpr std::size_t kMostEventsAhead = 1 << 13;

/// Each chunk's lines come kernel by kernel, and so must those of them all.
void sort_by_kernel(const DesignData& design, std::vector<std::string>& log) {
  std::ranges::stable_sort(log, {}, [&](const std::string& line) {
    const auto printed_it = [&](const KernelData& kernel) { return line.starts_with(kernel.name + ": "); };
    return std::ranges::find_if(design.kernels, printed_it) - design.kernels.begin();
  });
}

}  // namespace

char* OffChipRun::Outlet::at(std::size_t value) {
  return reinterpret_cast<char*>(storage.data()) + value * runtime::element_bytes(encoding);
}

char* OffChipRun::Outlet::room_for(std::size_t values) {
  const std::size_t needed = ((end + values) * runtime::element_bytes(encoding) + 7) / 8;
  if (needed > storage.size()) storage.resize(std::max(needed, 2 * storage.size()));
  return at(end);
}

OffChipRun::OffChipRun(const DesignData& design, ArrayBytes& arrays, Core core)
    : design_(design),
      server_(design, arrays),
      core_(std::move(core)),
      outlets_(design.outputs.size()),
      waiting_(design.links.size()) {
  for (const OffChipStream& stream : design.off_chip_streams) {
    if (stream.writes) outlets_[stream.data].encoding = stored_encoding(design.arrays[stream.array].type);
  }
}

std::size_t OffChipRun::chunk_values(int input) const {
  const std::size_t lanes = design_.inputs[input].type.lanes();
  return std::max<std::size_t>(kChunkValues / lanes, 1) * lanes;
}

bool OffChipRun::is_hungry(int input) const {
  return std::ranges::any_of(design_.links_from({kHost, input}),
                             [&](int link) { return waiting_[link] < chunk_values(input); });
}

runtime::InputBuffer OffChipRun::next_input(int input, const EmulatorCall& call, bool is_forced) {
  const std::size_t most = is_forced || is_hungry(input) ? chunk_values(input) : 0;
  if (const OffChipStream* const stream = design_.stream_at(input, true))
    return server_.read(design_.index_of(*stream), most);
  const runtime::InputBuffer& whole = call.inputs[input];
  runtime::InputBuffer chunk = rest_of(whole, fed_[input]);
  chunk.count = std::min(chunk.count, most);
  chunk.words = whole.words;
  chunk.packets = has_told_packets_ ? 0 : whole.packets;
  fed_[input] += chunk.count;
  return chunk;
}

runtime::OutputBuffer OffChipRun::next_output(int output) {
  Outlet& outlet = outlets_[output];
  const std::size_t room = std::max<std::size_t>(2 * kChunkValues, design_.outputs[output].type.lanes());
  outlet.event_words.resize(std::max(outlet.event_words.size(), begun_events_ - outlet.total.events));
  const OffChipStream* const stream = design_.stream_at(output, false);
  if (stream != nullptr && stream->commands != output && outlet.end == 0)
    outlet.in_array = server_.place_to_write(design_.index_of(*stream), room);
  return {outlet.in_array != nullptr ? outlet.in_array : outlet.room_for(room), outlet.encoding,
          outlet.event_words.data(), room};
}

std::size_t OffChipRun::next_events(bool is_forced) const {
  std::size_t finished = begun_events_;
  for (const Outlet& outlet : outlets_) finished = std::min(finished, outlet.total.events);
  for (int stream = 0; stream < std::ssize(design_.off_chip_streams); ++stream)
    finished = std::min(finished, server_.finished_events(stream));
  const std::size_t horizon = std::max((is_forced ? begun_events_ : finished) + kMostEventsAhead, begun_events_);
  return std::min(allowed_events_, horizon) - begun_events_;
}

bool OffChipRun::step(const EmulatorCall& call, bool is_forced, bool is_final) {
  const std::uint64_t progress = server_.progress();
  EmulatorCall chunk{.events = next_events(is_forced), .resumes = has_begun_, .is_partial = !is_final};
  begun_events_ += chunk.events;
  // Outputs come first. A read counts as finished once it is handed out, and must not open its elements to this chunk.
  for (int output = 0; output < std::ssize(outlets_); ++output) chunk.outputs.push_back(next_output(output));
  chunk.few_words.resize(outlets_.size());
  chunk.grow = [&](int output, std::size_t values) -> void* {
    Outlet& outlet = outlets_[output];
    const std::size_t capacity = chunk.outputs[output].capacity;
    char* const room = outlet.room_for(std::max(values, capacity));
    if (const char* const begun = std::exchange(outlet.in_array, nullptr))
      std::memcpy(room, begun, capacity * runtime::element_bytes(outlet.encoding));
    return room;
  };
  bool has_moved = chunk.events > 0;
  for (int input = 0; input < std::ssize(design_.inputs); ++input) {
    const runtime::InputBuffer& given = chunk.inputs.emplace_back(next_input(input, call, is_forced));
    has_moved = has_moved || given.count > 0 || given.packets > 0;
  }

  EmulatorResult given = core_(chunk);
  has_begun_ = has_told_packets_ = true;
  result_.status = given.status;
  if (given.status != runtime::Status::Done) return false;
  waiting_ = std::move(given.waiting);
  std::ranges::move(given.report.log, std::back_inserter(result_.report.log));
  result_.report.unread = std::move(given.report.unread);
  // Words come before commands, which may move an array's bytes.
  for (int stream = 0; stream < std::ssize(design_.off_chip_streams); ++stream) {
    if (const OffChipStream& own = design_.off_chip_streams[stream]; own.writes)
      write_to_array(stream, given.delivered[own.data].values);
  }
  for (int output = 0; output < std::ssize(outlets_); ++output) {
    has_moved = has_moved || given.delivered[output].values > 0 || given.delivered[output].events > 0;
    take_output(output, given.delivered[output], call);
  }
  return result_.status == runtime::Status::Done && (has_moved || server_.progress() != progress);
}

void OffChipRun::write_to_array(int stream, std::size_t new_values) {
  Outlet& outlet = outlets_[design_.off_chip_streams[stream].data];
  if (const char* const written = std::exchange(outlet.in_array, nullptr)) {
    server_.write(stream, {written, new_values, outlet.encoding});
    return;
  }
  outlet.end += new_values;
  outlet.first += server_.write(stream, outlet.waiting());
  if (outlet.first == 0 || 2 * outlet.first < outlet.end) return;
  std::memmove(outlet.at(0), outlet.at(outlet.first), outlet.at(outlet.end) - outlet.at(outlet.first));
  outlet.end -= std::exchange(outlet.first, 0);
}

void OffChipRun::take_output(int output, const runtime::Delivered& given, const EmulatorCall& call) {
  Outlet& outlet = outlets_[output];
  const Port& port = design_.outputs[output];
  outlet.total.values += given.values;
  const std::size_t events =
      port.data_dependent ? given.events : outlet.total.values / port.values_per_event() - outlet.total.events;
  outlet.total.events += events;
  const OffChipStream* const stream = design_.stream_at(output, false);
  if (stream == nullptr) {
    give_to_host(output, given.values, call);
    for (std::size_t i = 0; port.data_dependent && i < events; ++i) {
      const std::size_t event = result_.delivered[output].events + i;
      if (!has_few_words(port)) host_outputs_[output].words[event] = outlet.event_words[i];
      if (has_few_words(port)) call.few_words[output][event] = static_cast<std::uint8_t>(outlet.event_words[i]);
    }
    result_.delivered[output].events += events;
  } else if (stream->commands == output) {
    if (!port.data_dependent) std::fill_n(outlet.event_words.begin(), events, words_per_event(port));
    server_.add_commands(design_.index_of(*stream), std::span(outlet.storage).first(given.values),
                         std::span(outlet.event_words).first(events));
  }
}

void OffChipRun::give_to_host(int output, std::size_t values, const EmulatorCall& call) {
  Outlet& outlet = outlets_[output];
  runtime::OutputBuffer& buffer = host_outputs_[output];
  std::size_t& delivered = result_.delivered[output].values;
  if (values == 0 || result_.status != runtime::Status::Done) return;
  if (delivered + values > buffer.capacity) {
    buffer.capacity = 2 * (delivered + values);
    buffer.data = call.grow(output, buffer.capacity);
    if (buffer.data == nullptr) {
      result_.status = runtime::Status::OutputFull;
      return;
    }
  }
  const std::size_t bytes = runtime::element_bytes(buffer.encoding);
  std::memcpy(static_cast<char*>(buffer.data) + delivered * bytes, outlet.at(0), values * bytes);
  delivered += values;
}

/// A write that waits for words is a stall, and words that no command writes are lost.
void OffChipRun::check_finished() {
  for (int index = 0; index < std::ssize(design_.off_chip_streams); ++index) {
    const OffChipStream& stream = design_.off_chip_streams[index];
    if (!stream.writes) continue;
    const Link& link = design_.links[design_.link_into({kHost, stream.data})];
    const std::string& name = design_.data_port(stream).name;
    if (server_.finished_events(index) < begun_events_) {
      throw Stalled(fmt::format("{}\n  {}: in event {}, '{}' has a command to write more words than '{}' gives",
                                stall_message(design_, {}, {}), link.where.text(), server_.finished_events(index), name,
                                design_.source_name(link.from)));
    }
    if (const std::size_t left = outlets_[stream.data].waiting().count; left > 0)
      result_.report.unread.push_back({design_.source_name(link.from), name, left});
  }
}

EmulatorResult OffChipRun::run(const EmulatorCall& call) {
  allowed_events_ += call.events;
  fed_.assign(call.inputs.size(), 0);
  host_outputs_ = call.outputs;
  has_told_packets_ = false;
  result_ = {.delivered = std::vector<runtime::Delivered>(outlets_.size())};
  for (std::size_t output = 0; output < call.outputs.size(); ++output) {
    if (design_.stream_at(static_cast<int>(output), false) == nullptr)
      outlets_[output].encoding = call.outputs[output].encoding;
  }
  const auto is_well = [&] { return result_.status == runtime::Status::Done; };
  while (is_well() && (step(call, false, false) || (is_well() && step(call, true, false)))) continue;
  if (is_well() && !call.is_partial) {
    // An overlap may be what has made it stall.
    server_.check_overlaps();
    step(call, true, true);
    check_finished();
  }
  sort_by_kernel(design_, result_.report.log);
  return std::move(result_);
}

}  // namespace headrace
