// Loads a design directory of any sort, and starts and feeds sessions on its design.
#include "host/run/directory.hpp"

#include <algorithm>
#include <cmath>

#include "host/event_counter.hpp"
#include "host/port_values.hpp"
#include "host/stimulus.hpp"
#include "manager/store.hpp"
#include "support/fail.hpp"
#include "support/overloaded.hpp"
#include "support/progress.hpp"

namespace headrace {
namespace {

bool ports_match(const network::Network& network, const DirectoryData& design) {
  const auto is_among = [](const std::vector<Port>& ports, const std::string& name, const std::vector<int>& shape) {
    const auto port = std::ranges::find(ports, name, &Port::name);
    return port != ports.end() && port->shape == shape;
  };
  return network.inputs().size() == design.inputs().size() && network.outputs().size() == design.outputs().size() &&
         std::ranges::all_of(
             network.inputs(),
             [&](int layer) { return is_among(design.inputs(), network[layer].name, network[layer].shape()); }) &&
         std::ranges::all_of(network.outputs(), [&](const network::Output& output) {
           return is_among(design.outputs(), output.name, output.shape);
         });
}

/// Rounds and saturates as a Session would, for values that a double cannot carry to it.
std::vector<std::int64_t> fixed_point_bits(std::span<const long double> values, const Port& port) {
  const Type type = port.type;
  std::vector<std::int64_t> bits;
  for (const long double value : values) {
    if (std::isnan(value))
      fail("input '{}': value {} is NaN, which {} cannot hold", port.name, bits.size(), type.element().name());
    bits.push_back(static_cast<std::int64_t>(port_pattern(port, value)));
  }
  return bits;
}

bool is_array(const DesignData& design, const std::string& name) {
  return std::ranges::count(design.arrays, name, &OffChipArray::name) > 0;
}

}  // namespace

DirectoryData::DirectoryData(const std::filesystem::path& path) : name_(path.string()), design_(Design::load(path)) {
  program_ = engines::load_logic_program(design_);
  if (!program_) program_ = engines::load_overlay_program(design_, [this] { return needed_network(); });
  if (program_ && !is_netlist()) needed_network();
  if (!program_ || !program_->system) return;
  // The network and the report are at the top of the directory, and not in the system's folder.
  DesignData system = program_->system->data();
  system.directory = design_.data().directory;
  design_ = Design(std::make_shared<const DesignData>(std::move(system)));
}

DirectoryData::DirectoryData(Design design, network::SavedNetwork saved)
    : design_(std::move(design)), network_(std::make_shared<const network::SavedNetwork>(std::move(saved))) {}

std::shared_ptr<const network::SavedNetwork> DirectoryData::stored_network() const {
  const std::lock_guard lock(network_mutex_);
  if (!network_) {
    std::optional<network::SavedNetwork> saved = network::load_network(design_.data().directory);
    network_ = saved ? std::make_shared<const network::SavedNetwork>(std::move(*saved)) : nullptr;
  }
  return *network_;
}

std::shared_ptr<const network::Network> DirectoryData::needed_network() const {
  const std::shared_ptr<const network::SavedNetwork> saved = stored_network();
  if (!saved) fail("{}: is missing; build the design again", (design_.data().directory / "network").string());
  return {saved, &saved->network};
}

const network::SavedNetwork* DirectoryData::network() const {
  const network::SavedNetwork* const saved = stored_network().get();
  if (saved != nullptr && !ports_match(saved->network, *this))
    fail("{}: the float reference in network/ does not have the design's inputs and outputs", name());
  return saved;
}

std::vector<std::string> DirectoryData::files_to_run() const {
  std::vector<std::string> files{kDesignFileNames.begin(), kDesignFileNames.end()};
  if (stored_network()) std::ranges::copy(network::network_file_names(), std::back_inserter(files));
  if (!program_) return files;
  files.push_back(program_->file);
  files.insert(files.end(), program_->part_files.begin(), program_->part_files.end());
  return files;
}

DesignDirectory::DesignDirectory(const std::filesystem::path& path)
    : data_(std::make_shared<const DirectoryData>(path)) {}
const std::vector<Port>& DesignDirectory::inputs() const { return data_->inputs(); }
const std::vector<Port>& DesignDirectory::outputs() const { return data_->outputs(); }
bool DesignDirectory::has_independent_events() const {
  return data_->program() || data_->design().data().has_independent_events();
}

Session start_session(const Design& design, const SessionOptions& options) {
  const Progress progress(options.engine == Engine::Verilator ? "Building the Verilator model"
                                                              : "Compiling the emulator");
  return Session(design, options);
}

void apply_settings(Session& session, const Settings& settings) {
  for (const Parameter& parameter : session.design().data().parameters)
    session.set_memory_bits(parameter.name, parameter.initial);
  session.clear_off_chip();
  for (const auto& [name, values] : settings)
    is_array(session.design().data(), name) ? session.write_off_chip(name, values) : session.set_memory(name, values);
}

ParameterValues parameters_from(const DesignData& design, const Settings& settings) {
  ParameterValues parameters = initial_parameters(design);
  for (const auto& [name, values] : settings) {
    if (is_array(design, name)) continue;
    const std::size_t index = find_named(design.parameters, name, "scalar or host memory");
    parameters[index] = setting_bits(design.parameters[index], values);
  }
  return parameters;
}

std::size_t count_events(const DesignData& design, const RunInput& input) {
  std::vector<std::size_t> sizes;
  for (const InputValues& values : input.values)
    sizes.push_back(std::visit([](auto own) { return own.size(); }, values));
  std::vector<std::vector<std::size_t>> marked = input.event_words;
  marked.resize(sizes.size());
  return EventCounter(design, parameters_from(design, input.settings)).count(sizes, marked, input.events, false).events;
}

void give_inputs(Session& session, const RunInput& input) {
  const std::vector<InputValues>& values = input.values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Port& port = session.design().inputs().at(i);
    const auto queue_wide = [&](std::span<const long double> wide) {
      if (port.type.is_float()) return session.queue(port.name, {wide.begin(), wide.end()});
      session.queue_bits(port.name, fixed_point_bits(wide, port));
    };
    const auto attach = [&](auto narrow) {
      // Arrays hold the halves of a wide port's lanes.
      if (port.wide_type) return queue_wide(std::vector<long double>(narrow.begin(), narrow.end()));
      session.attach_input(port.name, narrow);
    };
    std::visit(Overloaded{queue_wide, attach}, values[i]);
    if (i < input.event_words.size()) session.end_events(port.name, input.event_words[i]);
  }
}

}  // namespace headrace
