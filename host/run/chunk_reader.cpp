// Sizes chunks, takes a shard of the events, and refuses values that a port cannot take.
#include "host/run/chunk_reader.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/run/backends.hpp"
#include "host/run/uneven_inputs.hpp"
#include "support/fail.hpp"
#include "support/warn.hpp"

namespace headrace {
namespace {

/// Long enough to hide the cost of starting a run, and short enough to keep memory small.
constexpr std::size_t kChunkValues = 3 << 20;
/// Whole tiles for any vector width and a few threads.
constexpr std::size_t kChunkMultiple = 768;

std::size_t events_in_chunk(const std::vector<Port>& inputs, const std::vector<Port>& outputs) {
  std::size_t values = 1;
  for (const Port& port : inputs) values += port.values_per_event();
  for (const Port& port : outputs) values += port.values_per_event();
  const std::size_t events = std::max<std::size_t>(1, kChunkValues / values);
  return events > kChunkMultiple ? events - events % kChunkMultiple : events;
}

/// The first event of a shard, and how many it has.
std::pair<std::size_t, std::size_t> shard_range(const Shard& shard, std::size_t events) {
  const auto start = [&, count = shard.count](std::size_t index) {
    return events / count * index + events % count * index / count;
  };
  return {start(shard.index), start(shard.index + 1) - start(shard.index)};
}

Chunk::Values empty_values(const datasets::EventSource& source, std::size_t input, Type port) {
  if (source.exact_as_float(input)) return std::vector<float>();
  if (source.exact_as_double(input) || port.is_float()) return std::vector<double>();
  return std::vector<long double>();
}

/// The classes that labels could name: those of a lone output that is a list of scores.
std::size_t label_classes(const std::vector<Port>& outputs) {
  if (outputs.size() != 1) return 0;
  const Port& port = outputs.front();
  const bool fits_double = port.type.is_float() || port.type.width() <= std::numeric_limits<double>::digits;
  return fits_double && !port.data_dependent && port.shape.size() == 1 && port.shape[0] > 1 ? port.shape[0] : 0;
}

}  // namespace

RunInput Chunk::as_run(const Settings& settings) const {
  RunInput run{{}, events, settings, event_words};
  for (const Values& input : inputs)
    run.values.push_back(std::visit([](const auto& values) { return InputValues(std::span(values)); }, input));
  return run;
}

ChunkReader::ChunkReader(const DesignDirectory& directory, const DataFiles& data, const ChunkOptions& options)
    : inputs_(directory.inputs()),
      options_(options),
      in_one_piece_(!directory.has_independent_events()),
      takes_only_bits_(directory.data().is_netlist()) {
  const std::string name = directory.data().name();
  if (in_one_piece_ && options.shard) fail("{}: its events depend on each other, so --shard cannot split them", name);
  options_.most_events = std::min(options.most_events, events_in_chunk(inputs_, directory.outputs()));
  if (const auto& program = directory.data().program())
    options_.most_events = std::min(options_.most_events, program->chunk_events);
  if (inputs_.empty()) {
    if (!data.paths.empty()) fail("{}: the design has no inputs to read it into", data.paths.front().string());
    if (!data.events) fail("{}: the design has no inputs, so --events must say how long to run", name);
    events_ = shard_range(options.shard.value_or(Shard()), *data.events).second;
    return;
  }
  if (data.paths.empty()) fail("{}: the design has inputs, so it needs a data file", name);
  if (std::ranges::any_of(inputs_, &Port::has_run_time_length)) {
    read_uneven(directory, data);
    return;
  }
  try {
    open_source(directory, data);
  } catch (const datasets::UnevenArrays&) {
    if (std::ranges::none_of(inputs_, &Port::data_dependent)) throw;
    source_.reset();
    read_uneven(directory, data);
  }
}

void ChunkReader::read_uneven(const DesignDirectory& directory, const DataFiles& data) {
  if (options_.shard)
    fail("{}: its inputs do not have a row for each event, so --shard cannot split them", directory.data().name());
  is_uneven_ = true;
  ahead_ = read_uneven_inputs(directory.data().design().data(), data, options_.settings, uneven_origins_);
  events_ = ahead_.events;
  missing_events_ = data.events.value_or(events_) - events_;
}

void ChunkReader::open_source(const DesignDirectory& directory, const DataFiles& data) {
  std::vector<datasets::Input> wanted;
  for (const Port& port : inputs_) {
    const auto decode_bits = [type = port.type](std::uint64_t bits) {
      return decode(from_stored(static_cast<std::int64_t>(bits), type), type);
    };
    wanted.push_back({port.name, port.shape, port.type.width(), decode_bits});
  }
  source_.emplace(data.paths, wanted,
                  datasets::SourceOptions{data.events, options_.reads_labels ? label_classes(directory.outputs()) : 0,
                                          data.reading});
  events_ = source_->events();
  missing_events_ = data.events.value_or(events_) - events_;
  skip_to_shard();
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    current_.inputs.push_back(empty_values(*source_, i, inputs_[i].type));
  }
  ahead_ = current_;
}

void ChunkReader::skip_to_shard() {
  std::size_t before = 0;
  std::tie(before, events_) = shard_range(options_.shard.value_or(Shard()), source_->events());
  while (before > 0) before -= source_->next(before);
}

void ChunkReader::refuse_nan() {
  if (!source_) return;
  if (reading_.valid()) reading_.wait();
  options_.allows_nan = false;
  source_->rewind();
  skip_to_shard();
  for (const std::size_t read = std::exchange(events_read_, 0); events_read_ < read;) fill(current_);
}

const Chunk* ChunkReader::next() {
  if (is_uneven_) return std::exchange(events_read_, events_) < events_ ? &ahead_ : nullptr;
  if (reading_.valid()) {
    reading_.get();
    std::swap(current_, ahead_);
  } else {
    fill(current_);
  }
  if (options_.reads_ahead && events_read_ < events_) {
    reading_ = std::async(std::launch::async, [this] { fill(ahead_); });
  }
  return current_.events > 0 ? &current_ : nullptr;
}

void ChunkReader::warn_of_data() const {
  for (const std::string& warning : source_ ? source_->warnings() : std::vector<std::string>()) warn("{}", warning);
  const std::size_t held = source_ ? source_->events() : events_;
  if (missing_events_ > 0)
    warn("--events asks for {}, but the data holds only {} events", held + missing_events_, held);
}

void ChunkReader::fill(Chunk& chunk) {
  const std::size_t left = events_ - events_read_;
  const std::size_t wanted = in_one_piece_ ? left : std::min(left, options_.most_events);
  chunk.events = source_ ? 0 : wanted;
  chunk.labels.clear();
  while (chunk.events < wanted) {
    const std::size_t events = source_->next(wanted - chunk.events);
    if (events == 0) internal_error("the data ended early");
    append_from_source(chunk, events);
  }
  events_read_ += chunk.events;
}

void ChunkReader::append_from_source(Chunk& chunk, std::size_t events) {
  for (std::size_t input = 0; input < chunk.inputs.size(); ++input) {
    const Port& port = inputs_[input];
    const std::size_t size = port.values_per_event();
    const auto append = [&](auto& values) {
      values.resize((chunk.events + events) * size);
      const std::span added = std::span(values).subspan(chunk.events * size);
      source_->read_into(input, added);
      if (const auto at = takes_only_bits_ ? first_non_bit(added) : std::nullopt) {
        fail("{}: value {} is {}, and a netlist takes only 0 and 1", source_->describe(input, *at / size), *at % size,
             added[*at]);
      }
      if (port.type.is_float() || options_.allows_nan) return;
      const auto nan = std::ranges::find_if(added, [](auto value) { return std::isnan(value); });
      if (nan == added.end()) return;
      const std::size_t at = nan - added.begin();
      fail("{}: value {} is NaN, which the fixed-point input '{}' ({}) cannot hold",
           source_->describe(input, at / size), at % size, port.name, port.type.element().name());
    };
    std::visit(append, chunk.inputs[input]);
  }
  if (has_labels()) std::ranges::copy(source_->labels(), std::back_inserter(chunk.labels));
  chunk.events += events;
}

}  // namespace headrace
