// Fits the interpreter, which takes and gives raw bits, to OffChipRun.
#include "host/off_chip/off_chip_run.hpp"
#include "host/port_values.hpp"
#include "manager/off_chip.hpp"

namespace headrace {

OffChipRun::Core interpreted_core(const DesignData& design, const ParameterValues& parameters,
                                  const std::filesystem::path& waveform) {
  std::vector<Port> inputs = design.inputs;
  std::vector<Port> outputs = design.outputs;
  for (const OffChipStream& stream : design.off_chip_streams) {
    Type& word = (stream.writes ? outputs : inputs)[stream.data].type;
    word = stored_type(word.element()).lanes(word.lanes());
  }
  return [inputs, outputs,
          interpreter = std::make_shared<Interpreter>(design, parameters, waveform)](const EmulatorCall& call) {
    RawRun run{call.events, {}, {}, {}, call.is_partial};
    for (const runtime::InputBuffer& input : call.inputs) {
      run.inputs.push_back(input_bits(inputs[run.inputs.size()], input));
      run.input_words.emplace_back(input.words, input.words + input.packets);
    }
    RawResult raw = interpreter->run(run);
    EmulatorResult result{.report = std::move(raw.report), .waiting = std::move(raw.waiting)};
    for (int i = 0; i < std::ssize(raw.outputs); ++i) {
      runtime::OutputBuffer buffer = call.outputs[i];
      buffer.data = call.grow(i, raw.outputs[i].size());
      store_output(outputs[i], raw.outputs[i], buffer);
      std::ranges::copy(raw.words[i], buffer.words);
      result.delivered.push_back({raw.outputs[i].size(), raw.words[i].size()});
    }
    return result;
  };
}

RawResult interpret_with_memory(const DesignData& whole, const RawRun& run, std::size_t most_bytes) {
  if (whole.arrays.empty()) return interpret(whole, run);
  DesignData design = whole;
  for (OffChipArray& array : design.arrays)
    array.size = static_cast<std::int64_t>(std::min<std::size_t>(array.size, most_bytes / element_bytes(array.type)));
  const std::size_t outputs = design.outputs.size();
  RawResult result{ParameterValues(outputs), std::vector<std::vector<std::size_t>>(outputs), {}, run.arrays};
  result.arrays.resize(design.arrays.size());
  EmulatorCall call{.events = run.events, .is_partial = run.is_partial};
  std::vector<std::vector<std::size_t>> packets(run.inputs.size());
  for (std::size_t i = 0; i < design.host_inputs.size(); ++i) {
    packets[i] = run.words_of(i);
    call.inputs.push_back(
        {run.inputs[i].data(), run.inputs[i].size(), runtime::Encoding::Bits, packets[i].data(), packets[i].size()});
  }
  std::vector<std::vector<std::uint8_t>> few_words(outputs, std::vector<std::uint8_t>(run.events));
  for (std::size_t i = 0; i < outputs; ++i) {
    result.words[i].resize(run.events);
    call.outputs.push_back({nullptr, runtime::Encoding::Bits, result.words[i].data()});
    call.few_words.push_back(few_words[i].data());
  }
  call.grow = [&](int output, std::size_t values) -> void* {
    result.outputs[output].resize(values);
    return result.outputs[output].data();
  };
  EmulatorResult given = OffChipRun(design, result.arrays, interpreted_core(design, run.parameters)).run(call);
  for (std::size_t i = 0; i < outputs; ++i) {
    result.outputs[i].resize(given.delivered[i].values);
    if (has_few_words(design.outputs[i])) std::ranges::copy(few_words[i], result.words[i].begin());
    result.words[i].resize(design.outputs[i].data_dependent ? given.delivered[i].events : 0);
  }
  result.report = std::move(given.report);
  return result;
}

}  // namespace headrace
