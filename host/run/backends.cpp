// Runs a design's session, a programmed engine, the float reference or a probed design, and collects its arrays.
#include "host/run/backends.hpp"

#include <cmath>
#include <limits>

#include "host/port_values.hpp"
#include "host/run/layer_probes.hpp"
#include "support/fail.hpp"
#include "support/process.hpp"

namespace headrace {
namespace {

using Gives = RunnerOptions::Gives;
using Integers = std::vector<std::int64_t>;

template <class Float>
bool holds_exactly(Type type) {
  using Limits = std::numeric_limits<Float>;
  if (type.is_float()) {
    return type.fraction_bits() < Limits::digits && (1 << (type.exponent_bits() - 1)) <= Limits::max_exponent;
  }
  return type.width() <= Limits::digits && type.integer_bits() < Limits::max_exponent &&
         -type.fraction_bits() >= Limits::min_exponent;
}

/// No values, of the narrowest element that holds the type.
ExactValues exact_element(Type type) {
  if (!type.is_float() && type.fraction_bits() == 0)
    return type.is_signed() || type.width() < 64 ? ExactValues(Integers()) : std::vector<std::uint64_t>();
  if (holds_exactly<float>(type)) return std::vector<float>();
  return holds_exactly<double>(type) ? ExactValues(std::vector<double>()) : std::vector<long double>();
}

void append_values(ExactValues& to, const std::vector<double>& values) {
  std::visit([&](auto& held) { held.insert(held.end(), values.begin(), values.end()); }, to);
}

void clear_values(ExactValues& values) {
  std::visit([](auto& held) { held.clear(); }, values);
}

void refuse_settings(const RunInput& input, std::string_view engine) {
  if (!input.settings.empty())
    fail("'{}' cannot be set: {} has no host scalars or memories", input.settings.begin()->first, engine);
}

class SessionBackend : public Backend {
 public:
  SessionBackend(Design design, const RunnerOptions& options)
      : design_(std::move(design)), options_(options.session), gives_bits_(options.gives == Gives::OutputBits) {
    for (const OffChipArray& array : gives_bits_ ? std::vector<OffChipArray>() : design_.off_chip_arrays()) {
      const auto writes_it = [&](const OffChipStream& stream) {
        return stream.writes && design_.data().arrays[stream.array].name == array.name;
      };
      if (std::ranges::any_of(design_.data().off_chip_streams, writes_it))
        written_arrays_.push_back({array.name, array.type, {}});
    }
  }

  std::vector<ResultArray> arrays() const override {
    std::vector<ResultArray> made;
    for (const Port& port : design_.outputs()) {
      made.push_back({port.name, port.data_dependent ? std::vector<int>() : port.shape,
                      gives_bits_ ? Integers() : exact_element(port.type)});
      if (port.data_dependent) made.push_back({port.name + "_counts", {}, Integers()});
    }
    for (const Port& array : written_arrays_) made.push_back({array.name, {}, exact_element(array.type)});
    return made;
  }

  void prepare() override { session_ = start_session(design_, options_); }

  RunReport run(const RunInput& input, std::size_t events, std::vector<ResultArray>& arrays) override {
    apply_settings(*session_, input.settings);
    give_inputs(*session_, input);
    std::vector<bool> is_attached;
    auto array = arrays.begin();
    for (const Port& port : design_.outputs()) {
      is_attached.push_back(!port.data_dependent &&
                            (attach<float>(port, *array, events) || attach<double>(port, *array, events)));
      array += port.data_dependent ? 2 : 1;
    }
    RunReport report = session_->run(events);
    array = arrays.begin();
    for (std::size_t i = 0; i < is_attached.size(); ++i, ++array) {
      const Port& port = design_.outputs()[i];
      if (!is_attached[i]) copy_values(port, session_->output_bits(port.name), array->values);
      if (!port.data_dependent) continue;
      auto& counts = (++array)->values.emplace<Integers>();
      for (const std::size_t words : session_->output_words(port.name)) counts.push_back(words * port.type.lanes());
    }
    for (const Port& own : written_arrays_) copy_values(own, session_->read_off_chip_bits(own.name), array++->values);
    return report;
  }

 private:
  /// Lets the session write straight into the array, if it holds this element.
  template <class Float>
  bool attach(const Port& port, ResultArray& array, std::size_t events) {
    auto* const values = std::get_if<std::vector<Float>>(&array.values);
    if (values == nullptr) return false;
    values->resize(events * port.values_per_event());
    session_->attach_output(port.name, std::span(*values));
    return true;
  }

  static void copy_values(const Port& port, Integers bits, ExactValues& values) {
    if (std::holds_alternative<Integers>(values)) {
      values = std::move(bits);
    } else if (auto* const naturals = std::get_if<std::vector<std::uint64_t>>(&values)) {
      naturals->assign(bits.begin(), bits.end());
    } else if (auto* const wide = std::get_if<std::vector<long double>>(&values)) {
      wide->clear();
      for (const std::int64_t pattern : bits) wide->push_back(decode(from_stored(pattern, port.type), port.type));
    } else {
      clear_values(values);
      append_values(values, output_values(port, bits));
    }
  }

  Design design_;
  SessionOptions options_;
  bool gives_bits_;
  std::vector<Port> written_arrays_;
  std::optional<Session> session_;
};

class LayersBackend : public Backend {
 public:
  LayersBackend(const DirectoryData& directory, SessionOptions options)
      : saved_(directory.network()), watched_(watch_layers(directory.design(), saved_)), options_(std::move(options)) {
    std::erase_if(watched_.streams, [](const WatchedStream& stream) { return stream.port.data_dependent; });
  }

  std::vector<ResultArray> arrays() const override {
    std::vector<ResultArray> made;
    for (const auto& [probe, port, layer, places] : watched_.streams) {
      made.push_back(
          {probe.kernel + "." + probe.port, {words_per_event(port), port.type.lanes()}, std::vector<double>()});
      if (!layer) continue;
      made.back().name = saved_->network[*layer].name;
      made.back().shape = saved_->network[*layer].shape();
    }
    return made;
  }

  void prepare() override { session_ = start_session(watched_.design, options_); }

  RunReport run(const RunInput& input, std::size_t events, std::vector<ResultArray>& arrays) override {
    apply_settings(*session_, input.settings);
    give_inputs(*session_, input);
    RunReport report = session_->run(events);
    for (std::size_t i = 0; i < arrays.size(); ++i)
      arrays[i].values = watched_.streams[i].in_order(session_->output(watched_.streams[i].port.name));
    return report;
  }

 private:
  const network::SavedNetwork* saved_;
  WatchedDesign watched_;
  SessionOptions options_;
  std::optional<Session> session_;
};

class FloatBackend : public Backend {
 public:
  FloatBackend(const network::Network& network, std::vector<Port> inputs, int threads)
      : network_(network), inputs_(std::move(inputs)), threads_(threads > 0 ? threads : available_cores()) {}

  std::vector<ResultArray> arrays() const override {
    std::vector<ResultArray> made;
    for (const network::Output& output : network_.outputs())
      made.push_back({output.name, output.shape, std::vector<float>()});
    return made;
  }

  RunReport run(const RunInput& input, std::size_t, std::vector<ResultArray>& arrays) override {
    refuse_settings(input, "the float engine");
    network::LayerValues results =
        evaluate(network_, reference_inputs(network_, inputs_, input.values), {.threads = threads_});
    for (std::size_t i = 0; i < arrays.size(); ++i) arrays[i].values = std::move(results[i]);
    return {};
  }

 private:
  const network::Network& network_;
  std::vector<Port> inputs_;
  int threads_;
};

/// A logic engine or an overlay, or the netlist that is a logic engine's reference.
class ProgramBackend : public Backend {
 public:
  ProgramBackend(const engines::Program& program, RunnerOptions options)
      : program_(program), options_(std::move(options)) {}

  std::vector<ResultArray> arrays() const override {
    std::vector<ResultArray> made;
    for (const Port& port : program_.outputs)
      made.push_back({port.name, port.shape,
                      options_.gives == Gives::Reference ? std::vector<float>() : exact_element(port.type)});
    return made;
  }

  void prepare() override {
    runner_ = options_.gives == Gives::Reference ? program_.netlist : program_.start(options_.session);
  }

  RunReport run(const RunInput& input, std::size_t events, std::vector<ResultArray>& arrays) override {
    refuse_settings(input, "a programmed engine");
    for (ResultArray& array : arrays) clear_values(array.values);
    RunReport report;
    for (std::size_t first = 0; first < events; first += program_.chunk_events) {
      const std::size_t count = std::min(program_.chunk_events, events - first);
      engines::PortValues part;
      for (const Port& port : program_.inputs) {
        const auto take = [&, size = port.values_per_event()](auto values) {
          part.emplace_back(values.begin() + first * size, values.begin() + (first + count) * size);
        };
        std::visit(take, input.values[part.size()]);
      }
      if (program_.netlist && first_non_bit(part[0])) fail("a netlist takes only 0 and 1");
      const engines::ProgramRun run = runner_(part, count);
      for (std::size_t i = 0; i < arrays.size(); ++i) append_values(arrays[i].values, run.outputs[i]);
      report.latency_cycles = std::max(report.latency_cycles, run.report.latency_cycles);
      if (!report.interval_cycles) report.interval_cycles = run.report.interval_cycles;
    }
    return report;
  }

 private:
  const engines::Program& program_;
  RunnerOptions options_;
  engines::ProgramRunner runner_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const DirectoryData& directory, const RunnerOptions& options) {
  if (options.gives == Gives::Reference && !directory.is_netlist()) {
    const network::SavedNetwork* const saved = directory.network();
    if (saved == nullptr)
      fail("{}: the design was not built from a network, so it has no float engine", directory.name());
    return std::make_unique<FloatBackend>(saved->network, directory.inputs(), options.session.threads);
  }
  if (!directory.program()) {
    if (options.gives == Gives::Layers) return std::make_unique<LayersBackend>(directory, options.session);
    return std::make_unique<SessionBackend>(directory.design(), options);
  }
  if (options.gives == Gives::Layers)
    fail("{}: a programmed engine has no streams between layers to trace", directory.name());
  if (options.gives == Gives::OutputBits)
    fail("{}: a programmed engine gives values, and no raw words", directory.name());
  return std::make_unique<ProgramBackend>(*directory.program(), options);
}

network::LayerValues reference_inputs(const network::Network& network, const std::vector<Port>& ports,
                                      const std::vector<InputValues>& values) {
  network::LayerValues ordered;
  for (const int layer : network.inputs()) {
    const auto port = std::ranges::find(ports, network[layer].name, &Port::name);
    std::visit([&](auto given) { ordered.emplace_back(given.begin(), given.end()); }, values.at(port - ports.begin()));
  }
  return ordered;
}

}  // namespace headrace
