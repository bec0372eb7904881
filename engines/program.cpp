// The steps that both engines' runners share.
#include "engines/program.hpp"

namespace headrace::engines {

ProgramRunner design_runner(const Design& design, const SessionOptions& options) {
  return [design, session = std::make_shared<Session>(design, options)](const PortValues& inputs, std::size_t events) {
    for (std::size_t port = 0; port < inputs.size(); ++port)
      session->attach_input(design.inputs().at(port).name, std::span(inputs[port]));
    ProgramRun run{{}, session->run(events)};
    for (const Port& port : design.outputs()) run.outputs.push_back(session->output(port.name));
    return run;
  };
}

RunReport run_raw(Session& session, const RawRun& run) {
  for (std::size_t port = 0; port < run.inputs.size(); ++port) {
    session.queue_bits(session.design().inputs().at(port).name, run.inputs[port]);
    session.end_events(session.design().inputs()[port].name, run.words_of(port));
  }
  return session.run(run.events);
}

}  // namespace headrace::engines
