// The steps that both engines' runners share.
#include "engines/program.hpp"

#include "host/off_chip/array_values.hpp"
#include "manager/off_chip.hpp"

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
  session.clear_off_chip();
  for (std::size_t i = 0; i < run.arrays.size(); ++i) {
    const OffChipArray& array = session.design().off_chip_arrays().at(i);
    session.write_off_chip_bits(array.name,
                                read_array(array, run.arrays[i], 0, run.arrays[i].size() / element_bytes(array.type)));
  }
  for (std::size_t i = 0; i < run.parameters.size(); ++i)
    session.set_memory_bits(session.design().data().parameters.at(i).name, run.parameters[i]);
  return session.run(run.events);
}

}  // namespace headrace::engines
