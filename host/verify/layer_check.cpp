// Emulates a copy of the design with a probe on each layer, and compares what the probes see.
#include "host/verify/layer_check.hpp"

#include "host/port_values.hpp"
#include "host/run/backends.hpp"
#include "host/run/saturation.hpp"
#include "host/verify/compare.hpp"

namespace headrace {
namespace {

template <class Values>
double largest_finite(const Values& values, double largest) {
  for (const auto value : values) {
    const double size = std::abs(static_cast<double>(value));
    if (std::isfinite(size)) largest = std::max(largest, size);
  }
  return largest;
}

}  // namespace

LayerCheck::LayerCheck(const DirectoryData& directory, std::size_t events)
    : saved_(directory.network()),
      watched_(watch_layers(directory.design(), saved_)),
      evaluator_(saved_ != nullptr ? EventEvaluator::for_short_job(watched_.design.data(), events) : std::nullopt) {
  if (!evaluator_) session_ = start_session(watched_.design, {});
  for (const Port& port : watched_.design.inputs()) inputs_.push_back({"input " + port.name, port.type.element()});
  std::erase_if(watched_.streams,
                [](const WatchedStream& stream) { return !stream.layer && stream.probe.overflows.empty(); });
  for (const auto& [probe, port, layer, places] : watched_.streams)
    tallies_.push_back({{layer ? probe.kernel : probe.kernel + "." + probe.port, port.type.element()}});
  if (saved_ != nullptr && !saved_->is_exact.empty()) exact_.emplace(*saved_);
}

LayerCheck::FlagReader LayerCheck::evaluate_probes(const RunInput& input) {
  std::vector<std::vector<Bits>> patterns;
  for (const Port& port : watched_.design.inputs()) {
    const InputValues& given = input.values[patterns.size()];
    std::vector<Bits>& own = patterns.emplace_back();
    std::visit(
        [&](auto values) {
          for (const auto value : values) own.push_back(port_pattern(port, value));
        },
        given);
  }
  FlagReader bits_of = [this,
                        outputs = evaluator_.value().run(patterns, input.events.value())](const std::string& name) {
    return outputs[find_named(watched_.design.outputs(), name, "output")];
  };
  for (std::size_t i = 0; i < tallies_.size(); ++i) {
    const Port& port = watched_.streams[i].port;
    tallies_[i].words = output_values(port, bits_of(port.name));
  }
  return bits_of;
}

LayerCheck::FlagReader LayerCheck::emulate_probes(const RunInput& input) {
  Session& session = session_.value();
  for (std::size_t i = 0; saved_ != nullptr && i < tallies_.size(); ++i) {
    const Port& port = watched_.streams[i].port;
    tallies_[i].words.resize(input.events.value() * port.values_per_event());
    session.attach_output(port.name, std::span(tallies_[i].words));
  }
  apply_settings(session, input.settings);
  give_inputs(session, input);
  session.run(input.events);
  return [&](const std::string& name) { return session.output_bits(name); };
}

void LayerCheck::add(const RunInput& input) {
  const FlagReader flags_of = evaluator_ ? evaluate_probes(input) : emulate_probes(input);
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    StreamCheck& own = inputs_[i];
    own.saturations += count_outside(input.values[i], watched_.design.inputs()[i]);
    std::visit([&](auto values) { own.largest_value = largest_finite(values, own.largest_value); }, input.values[i]);
  }
  for (std::size_t i = 0; i < tallies_.size(); ++i) {
    StreamCheck& own = tallies_[i].figures;
    for (const std::string& flags : watched_.streams[i].probe.overflows)
      own.saturations += std::ranges::count_if(flags_of(flags), [](std::int64_t bit) { return bit != 0; });
    own.largest_value = largest_finite(tallies_[i].words, own.largest_value);
  }
  if (exact_) check_exactness(input);
  if (saved_ != nullptr && !tallies_.empty()) compare_with_reference(input);
}

void LayerCheck::compare_with_reference(const RunInput& input) {
  network::ReferenceOptions wanted;
  for (const WatchedStream& stream : watched_.streams) wanted.layers.push_back(stream.layer.value());
  const network::LayerValues reference =
      evaluate(saved_->network, reference_inputs(saved_->network, watched_.design.inputs(), input.values), wanted);
  for (std::size_t i = 0; i < tallies_.size(); ++i) {
    Tally& tally = tallies_[i];
    const std::vector<double> values = watched_.streams[i].in_order(tally.words);
    for (std::size_t at = 0; at < values.size(); ++at) {
      const double expected = reference[i][at];
      const double error = distance(values[at], expected);
      tally.squared_error += error * error;
      tally.squared_reference += std::isfinite(expected) ? expected * expected : 0;
      tally.largest_error = std::max(tally.largest_error, error);
    }
    tally.compared += values.size();
  }
}

void LayerCheck::check_exactness(const RunInput& input) {
  const std::vector<Port>& ports = watched_.design.inputs();
  std::map<int, std::vector<double>> seen;
  for (std::size_t event = 0; event < input.events.value(); ++event) {
    for (const int layer : saved_->network.inputs()) {
      const auto port = std::ranges::find(ports, saved_->network[layer].name, &Port::name);
      std::vector<double>& held = seen[layer];
      held.resize(port->values_per_event());
      const auto round_to_port = [&](const auto& given) {
        for (std::size_t i = 0; i < held.size(); ++i)
          held[i] = static_cast<double>(decode(port_pattern(*port, given[event * held.size() + i]), port->type));
      };
      std::visit(round_to_port, input.values[port - ports.begin()]);
    }
    for (std::size_t i = 0; i < tallies_.size(); ++i) {
      const WatchedStream& stream = watched_.streams[i];
      const std::size_t size = stream.port.values_per_event();
      seen[stream.layer.value()] = stream.in_order(std::span(tallies_[i].words).subspan(event * size, size));
    }
    exact_->add(seen);
  }
}

std::vector<StreamCheck> LayerCheck::streams() const {
  std::vector<StreamCheck> all = inputs_;
  for (const Tally& tally : tallies_) {
    StreamCheck& own = all.emplace_back(tally.figures);
    const auto root_mean = [&](double sum) { return std::sqrt(sum / static_cast<double>(tally.compared)); };
    if (tally.compared > 0)
      own.errors = {root_mean(tally.squared_reference), root_mean(tally.squared_error), tally.largest_error};
  }
  return all;
}

}  // namespace headrace
