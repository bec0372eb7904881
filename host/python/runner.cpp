#include "host/python/runner.hpp"

#include <cmath>

#include "manager/probes.hpp"
#include "support/fail.hpp"

namespace headrace::python {

using datasets::Element;

Runner::Runner(const Directory& directory, const std::string& engine, int threads)
    : directory_(directory), is_reference_(engine == "float") {
  const SessionOptions options{.engine = cli::engine_named(engine), .threads = threads, .counts_unread = true};
  if (engine == "trace") {
    start_trace(options);
  } else if (directory.hosted) {
    program_ = is_reference_ ? directory.hosted->reference : directory.hosted->start(options);
    arrays_ = cli::hosted_arrays(directory.outputs(), is_reference_);
  } else if (is_reference_) {
    start_reference();
  } else {
    session_.emplace(directory.design, options);
    arrays_ = cli::Outputs(directory.design).arrays();
  }
}

void Runner::start_reference() {
  std::optional<network::SavedNetwork> saved = network::load_network(directory_.design.data().directory);
  if (!saved) fail("the design was not built from a network, so it has no float engine");
  const auto network = std::make_shared<const network::Network>(std::move(saved->network));
  for (const network::Output& output : network->outputs()) arrays_.push_back({output.name, output.shape});
  program_ = [network, ports = directory_.inputs()](const cli::HostedValues& inputs, std::size_t events) {
    cli::HostedValues in_order;
    for (const int layer : network->inputs())
      in_order.push_back(inputs.at(std::ranges::find(ports, (*network)[layer].name, &Port::name) - ports.begin()));
    return cli::float_reference(network)(in_order, events);
  };
}

void Runner::start_trace(const SessionOptions& options) {
  if (directory_.hosted) fail("a programmed engine has no streams between layers to trace");
  const std::optional<network::SavedNetwork> saved = network::load_network(directory_.design.data().directory);
  const std::vector<network::LayerStream> streams = saved ? saved->streams : std::vector<network::LayerStream>();
  const auto trace_of = [&](const std::string& kernel) {
    return std::ranges::find(streams, kernel, &network::LayerStream::kernel);
  };
  const ProbedDesign probed = add_probes(
      directory_.design, [&](const std::string& kernel) { return !saved || trace_of(kernel) != streams.end(); });
  for (const Probe& probe : probed.probes) {
    const Port& port = *std::ranges::find(probed.design.outputs(), probe.values, &Port::name);
    if (port.data_dependent) continue;
    Watched& watched = watched_.emplace_back(Watched{port.name, port.values_per_event(), {}});
    if (!saved) {
      arrays_.push_back(
          {probe.kernel + "." + probe.port, {words_per_event(port), port.type.lanes()}, Element::Float64});
      for (std::size_t i = 0; i < watched.size; ++i) watched.places.emplace_back(i, 1);
      continue;
    }
    const network::LayerStream& trace = *trace_of(probe.kernel);
    const network::Layer& layer = saved->network[trace.layer];
    arrays_.push_back({layer.name, layer.shape(), Element::Float64});
    for (int i = 0; i < layer.values(); ++i)
      watched.places.emplace_back(trace.tiling.position(i / layer.columns, i % layer.columns),
                                  std::ldexp(1, -trace.exponents[i % layer.columns]));
  }
  session_.emplace(probed.design, options);
}

std::vector<cli::ExactValues> Runner::run(const std::vector<InputSpan>& inputs, std::size_t events,
                                          const Settings& settings) {
  losses_ = cli::Losses(directory_.inputs());
  if (!is_reference_) losses_.add_inputs(inputs);
  if (!session_) {
    if (!settings.empty()) fail("this engine has no host scalars or memories");
    return run_program(inputs, events);
  }
  for (const Parameter& parameter : directory_.design.data().parameters)
    session_->set_memory_bits(parameter.name, parameter.initial);
  for (const auto& [name, values] : settings) session_->set_memory(name, values);
  for (std::size_t i = 0; i < inputs.size(); ++i)
    std::visit([&](auto values) { cli::give_input(*session_, directory_.inputs().at(i), values); }, inputs[i]);
  if (watched_.empty()) return run_design(events);

  losses_.add_run(session_->run(events));
  std::vector<cli::ExactValues> results;
  for (const auto& [port, size, places] : watched_) {
    const std::vector<double> words = session_->output(port);
    std::vector<double> values;
    for (std::size_t event = 0; event < events; ++event) {
      for (const auto& [place, scale] : places) values.push_back(words[event * size + place] * scale);
    }
    results.emplace_back(std::move(values));
  }
  return results;
}

std::vector<cli::ExactValues> Runner::run_design(std::size_t events) {
  cli::Outputs outputs(directory_.design);
  outputs.attach(*session_, events);
  losses_.add_run(session_->run(events));
  return outputs.take(*session_);
}

std::vector<cli::ExactValues> Runner::run_program(const std::vector<InputSpan>& inputs, std::size_t events) const {
  constexpr std::size_t kReferenceChunk = 1024;
  const std::size_t chunk = directory_.hosted ? directory_.hosted->chunk_events : kReferenceChunk;
  cli::HostedValues all(arrays_.size());
  for (std::size_t first = 0; first < events; first += chunk) {
    const std::size_t count = std::min(chunk, events - first);
    cli::HostedValues part;
    for (const Port& port : directory_.inputs()) {
      const std::size_t size = port.values_per_event();
      std::visit(
          [&](auto values) {
            part.emplace_back(values.begin() + first * size, values.begin() + (first + count) * size);
          },
          inputs.at(part.size()));
    }
    if (directory_.hosted && directory_.hosted->takes_bits && cli::first_non_bit(part[0]))
      fail("a netlist takes only 0 and 1");
    const cli::HostedValues results = program_(part, count).outputs;
    for (std::size_t i = 0; i < all.size(); ++i) all[i].insert(all[i].end(), results[i].begin(), results[i].end());
  }
  return {all.begin(), all.end()};
}

}  // namespace headrace::python
