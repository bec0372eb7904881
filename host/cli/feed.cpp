#include "host/cli/feed.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "datasets/names.hpp"
#include "host/cli/report.hpp"
#include "host/design_directory.hpp"
#include "lang/number.hpp"
#include "support/fail.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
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

/// The first event of shard I/N, and how many it has.
std::pair<std::size_t, std::size_t> shard_range(const std::string& text, std::size_t events) {
  std::uint32_t index = 0;
  std::uint32_t count = 0;
  const char* const end = text.data() + text.size();
  const auto [slash, error] = std::from_chars(text.data(), end, index);
  if (error != std::errc() || slash == end || *slash != '/' || std::from_chars(slash + 1, end, count).ptr != end ||
      index >= count)
    fail("--shard '{}': expected I/N, with I from 0 to N - 1", text);
  const auto start = [&](std::size_t shard) { return events / count * shard + events % count * shard / count; };
  return {start(index), start(index + std::size_t{1}) - start(index)};
}

InputValues empty_values(const datasets::EventSource& source, std::size_t input, Type port) {
  if (source.exact_as_float(input)) return std::vector<float>();
  if (source.exact_as_double(input) || port.is_float()) return std::vector<double>();
  return std::vector<long double>();
}

/// Rounds and saturates as a Session would, for values that a double cannot carry to it.
std::vector<std::int64_t> fixed_point_bits(std::span<const long double> values, Type type) {
  const long double span = std::ldexp(1.0L, type.width() - (type.is_signed() ? 1 : 0));
  std::vector<std::int64_t> bits;
  for (const long double value : values) {
    const long double steps =
        std::clamp(std::nearbyint(std::ldexp(value, type.fraction_bits())), type.is_signed() ? -span : 0, span - 1);
    bits.push_back(steps < 0 ? static_cast<std::int64_t>(steps)
                             : static_cast<std::int64_t>(static_cast<std::uint64_t>(steps)));
  }
  return bits;
}

std::string origin_text(const datasets::InputOrigin& origin) {
  std::string text;
  if (!origin.columns.empty())
    text += fmt::format("column{} {} of ", origin.columns.size() > 1 ? "s" : "", datasets::short_list(origin.columns));
  if (!origin.array.empty()) text += fmt::format("array {} of ", datasets::quoted_excerpt(origin.array));
  text += origin.files[0].string();
  if (origin.files.size() > 1) text += fmt::format(" and {} more", origin.files.size() - 1);
  return origin.links.empty() ? text : text + ", " + origin.links;
}

}  // namespace

Feed::Feed(const Design& design, const Job& job, const FeedOptions& options)
    : Feed(design.inputs(), design.outputs(), job, options) {
  in_one_piece_ = !events_are_independent(design);
  if (in_one_piece_ && job.shard)
    fail("{}: its events depend on each other, so --shard cannot split them", job.directory.string());
}

Feed::Feed(std::vector<Port> inputs, const std::vector<Port>& outputs, const Job& job, const FeedOptions& options)
    : inputs_(std::move(inputs)), options_(options) {
  options_.most_events = std::min(options.most_events, events_in_chunk(inputs_, outputs));
  if (inputs_.empty()) {
    if (!job.data.empty()) fail("{}: the design has no inputs to read it into", job.data.front().string());
    if (!job.events) fail("{}: the design has no inputs, so --events must say how long to run", job.directory.string());
    events_ = job.shard ? shard_range(*job.shard, *job.events).second : *job.events;
    return;
  }
  if (job.data.empty()) fail("{}: the design has inputs, so it needs a data file", job.directory.string());

  std::vector<datasets::Input> wanted;
  for (const Port& port : inputs_) {
    const auto decode_bits = [type = port.type](std::uint64_t bits) {
      return decode(from_stored(static_cast<std::int64_t>(bits), type), type);
    };
    wanted.push_back({port.name, port.shape, port.type.width(), decode_bits});
  }
  source_.emplace(job.data, wanted, datasets::SourceOptions{job.events, options.label_classes, job.reading});
  events_ = source_->events();
  missing_events_ = job.events.value_or(events_) - events_;
  if (job.shard) {
    std::size_t before = 0;
    std::tie(before, events_) = shard_range(*job.shard, events_);
    while (before > 0) before -= source_->next(before);
  }
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    current_.inputs.push_back(empty_values(*source_, i, inputs_[i].type));
  }
  ahead_ = current_;
}

const Chunk* Feed::next() {
  if (reading_.valid()) {
    reading_.get();
    std::swap(current_, ahead_);
  } else {
    fill(current_);
  }
  if (options_.read_ahead && events_read_ < events_) {
    reading_ = std::async(std::launch::async, [this] { fill(ahead_); });
  }
  return current_.events > 0 ? &current_ : nullptr;
}

void Feed::describe(Report& report) const {
  Json sources = Json::array();
  for (const datasets::InputOrigin& origin : source_ ? source_->origins() : std::vector<datasets::InputOrigin>()) {
    report.line("Input '{}' came from {}", origin.input, origin_text(origin));
    Json source = {{"input", origin.input},
                   {"files", std::vector<std::string>(origin.files.begin(), origin.files.end())}};
    if (!origin.array.empty()) source["array"] = origin.array;
    if (!origin.columns.empty()) source["columns"] = origin.columns;
    if (!origin.links.empty()) source["links"] = origin.links;
    sources.push_back(std::move(source));
  }
  report.json["input_sources"] = std::move(sources);
}

void Feed::warn_of_data() const {
  if (!source_) return;
  for (const std::string& warning : source_->warnings()) warn("{}", warning);
  if (missing_events_ > 0)
    warn("--events asks for {}, but the data holds only {} events", source_->events() + missing_events_,
         source_->events());
}

void Feed::fill(Chunk& chunk) {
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

void Feed::append_from_source(Chunk& chunk, std::size_t events) {
  for (std::size_t input = 0; input < chunk.inputs.size(); ++input) {
    const Port& port = inputs_[input];
    const std::size_t size = port.values_per_event();
    const auto append = [&](auto& values) {
      values.resize((chunk.events + events) * size);
      const std::span added = std::span(values).subspan(chunk.events * size);
      source_->read_into(input, added);
      if (const auto at = options_.only_bits ? first_non_bit(added) : std::nullopt) {
        fail("{}: value {} is {}, and a netlist takes only 0 and 1", source_->describe(input, *at / size), *at % size,
             added[*at]);
      }
      if (port.type.is_float() || options_.allow_nan) return;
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

std::size_t label_classes(const std::vector<Port>& outputs) {
  if (outputs.size() != 1) return 0;
  const Port& port = outputs.front();
  const bool fits_double = port.type.is_float() || port.type.width() <= std::numeric_limits<double>::digits;
  return fits_double && !port.data_dependent && port.shape.size() == 1 && port.shape[0] > 1 ? port.shape[0] : 0;
}

void give_input(Session& session, const Port& port, std::span<const long double> values) {
  session.queue_bits(port.name, fixed_point_bits(values, port.type));
}

RunReport run_chunk(Session& session, const Design& design, const Chunk& chunk) {
  for (std::size_t input = 0; input < chunk.inputs.size(); ++input)
    std::visit([&](const auto& values) { give_input(session, design.inputs()[input], std::span(values)); },
               chunk.inputs[input]);
  return session.run(chunk.events);
}

std::vector<std::vector<double>> to_doubles(const Chunk& chunk) {
  std::vector<std::vector<double>> doubles;
  for (const InputValues& input : chunk.inputs)
    std::visit([&](const auto& values) { doubles.emplace_back(values.begin(), values.end()); }, input);
  return doubles;
}

network::LayerValues to_batch(const network::Network& network, const Design& design, const Chunk& chunk) {
  network::LayerValues batch;
  for (const int layer : network.inputs()) {
    const auto port = std::ranges::find(design.inputs(), network[layer].name, &Port::name);
    std::visit([&](const auto& values) { batch.emplace_back(values.begin(), values.end()); },
               chunk.inputs.at(port - design.inputs().begin()));
  }
  return batch;
}

}  // namespace headrace::cli
