#include "host/cli/workspace.hpp"

#include <sched.h>

#include <algorithm>
#include <charconv>

#include "host/cli/progress.hpp"
#include "support/fail.hpp"

namespace headrace::cli {
namespace {

std::pair<std::string, double> parse_setting(const std::string& text) {
  const std::size_t equals = text.rfind('=');
  if (equals != std::string::npos) {
    double value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data() + equals + 1, end, value);
    if (error == std::errc() && stop == end) return {text.substr(0, equals), value};
  }
  fail("--set '{}': expected NAME=NUMBER", text);
}

bool ports_match(const network::Network& network, const Design& design) {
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

}  // namespace

Workspace::Workspace(const Job& job) : directory_(job.directory), design_(Design::load(job.directory)) {
  for (const std::string& setting : job.settings) scalars_.push_back(parse_setting(setting));
}

std::optional<network::SavedNetwork> Workspace::load_network() const {
  std::optional<network::SavedNetwork> saved = network::load_network(directory_);
  if (saved && !ports_match(saved->network, design_)) {
    fail("{}: the float reference in network/ does not have the design's inputs and outputs", directory_.string());
  }
  return saved;
}

Session Workspace::start(const Design& design, const SessionOptions& options) const {
  const Progress progress(options.engine == Engine::Verilator ? "Building the Verilator model"
                                                              : "Compiling the emulator");
  Session session(design, options);
  for (const auto& [name, value] : scalars_) session.set_scalar(name, value);
  return session;
}

int available_cores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

}  // namespace headrace::cli
