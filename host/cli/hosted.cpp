#include "host/cli/hosted.hpp"

#include "network/ir/reference.hpp"
#include "support/fail.hpp"

namespace headrace::cli {

std::optional<HostedProgram> load_hosted_program(const std::filesystem::path& directory) {
  std::optional<HostedProgram> program = load_logic_program(directory);
  return program ? program : load_overlay_program(directory);
}

std::shared_ptr<const network::Network> load_hosted_network(const std::filesystem::path& directory) {
  std::optional<network::SavedNetwork> saved = network::load_network(directory);
  if (!saved) fail("{}: is missing; build the design again", (directory / "network").string());
  return std::make_shared<const network::Network>(std::move(saved->network));
}

HostedRunner float_reference(const std::shared_ptr<const network::Network>& network) {
  return [network](const HostedValues& inputs, std::size_t) {
    network::LayerValues batch;
    for (const std::vector<double>& values : inputs) batch.emplace_back(values.begin(), values.end());
    HostedRun run;
    for (const std::vector<float>& values : evaluate(*network, batch))
      run.outputs.emplace_back(values.begin(), values.end());
    return run;
  };
}

HostedRunner design_runner(const Design& design, const SessionOptions& options) {
  return
      [design, session = std::make_shared<Session>(design, options)](const HostedValues& inputs, std::size_t events) {
        for (std::size_t port = 0; port < inputs.size(); ++port)
          session->attach_input(design.inputs().at(port).name, std::span(inputs[port]));
        HostedRun run{{}, session->run(events)};
        for (const Port& port : design.outputs()) run.outputs.push_back(session->output(port.name));
        return run;
      };
}

RunReport run_raw(Session& session, const Design& design, const RawRun& run) {
  for (std::size_t port = 0; port < run.inputs.size(); ++port)
    session.queue_bits(design.inputs().at(port).name, run.inputs[port]);
  return session.run(run.events);
}

}  // namespace headrace::cli
