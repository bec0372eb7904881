// What a Session holds. session.cpp fills and reads its ports, and session_run.cpp runs the engines on them.
#pragma once

#include "emulator/compiled.hpp"
#include "emulator/interpreter.hpp"
#include "headrace/session.hpp"
#include "host/event_counter.hpp"
#include "host/off_chip/off_chip_run.hpp"
#include "host/port_values.hpp"
#include "host/replay.hpp"

namespace headrace {

struct OutputState {
  std::vector<std::int64_t> bits;
  /// The words of each event, in whichever of these two the engine filled.
  std::vector<std::size_t> words;
  std::vector<std::uint8_t> few_words;
  std::size_t size = 0;
  std::size_t ended_events = 0;
  /// The caller's memory, for the next run.
  std::optional<runtime::OutputBuffer> attached;
  bool went_to_caller = false;
  std::optional<std::vector<std::int64_t>> latest_word;
};

/// What lasts from one chunk of a run to the next.
struct OpenRun {
  EventCounter counter;
  std::vector<runtime::Delivered> delivered;
  /// For an engine that takes only whole events: the input and the events that it has not had yet.
  std::vector<InputValuesQueue> held_back;
  std::size_t events_held_back = 0;
  bool has_begun = false;
  std::optional<Interpreter> interpreter = {};
  Replay replay = {};
  std::optional<OffChipRun> off_chip = {};
};

struct Session::State {
  Design design;
  SessionOptions options;
  ParameterValues parameters = {};
  ArrayBytes arrays = {};
  /// These follow the host's inputs.
  std::vector<InputValuesQueue> inputs = {};
  std::vector<std::vector<std::size_t>> marked_events = {};
  /// These follow all of DesignData::outputs, and those of off-chip streams stay empty.
  std::vector<OutputState> outputs = {};
  std::optional<CompiledEmulator> emulator = {};
  std::optional<Simulator> simulator = {};
  std::optional<OpenRun> open_run = {};

  std::size_t input_index(std::string_view name) const { return find_named(design.inputs(), name, "input"); }
  std::size_t output_index(std::string_view name) const;
  const Port& output_port(std::size_t index) const { return design.data().outputs[index]; }
  /// Fails between the chunks of a run.
  std::size_t array_index(std::string_view name) const;

  void queue(std::string_view name, const runtime::InputBuffer& values);
  std::size_t free_input(std::string_view name);
  void attach_input(std::string_view name, const runtime::InputBuffer& values);
  void attach_output(std::string_view name, void* data, std::size_t size, Type element, runtime::Encoding encoding);
  const OutputState& kept_output(std::string_view name) const;

  /// Copies each input that an output would overwrite, since the emulator writes before it has read everything.
  void separate_attached_memory();
  [[noreturn]] void fail_for_room(std::size_t index, const std::string& needed) const;
  /// The values that an output is likely to give. The emulator asks for more room if it must.
  std::size_t likely_values(std::size_t index, const EmulatorCall& call, const OpenRun& run) const;
  /// Whether the engine that emulate() calls can stop inside an event.
  bool can_resume() const { return !arrays.empty() || emulator->can_resume(); }
  RunReport emulate(EmulatorCall call, OpenRun& run);
  RawResult simulate(RawRun& raw, OpenRun& run);
  RunReport run_on_bits(const EmulatorCall& call, std::vector<std::vector<std::size_t>> input_words, OpenRun& run);
  /// Joins what was held back to a chunk, cuts that to whole events, and holds back the rest.
  void cut_to_whole_events(EmulatorCall& call, OpenRun& run);
  /// Counts what each output gave, and returns the events that all of them finished.
  std::size_t tally_outputs(OpenRun& run, bool is_partial);
  OpenRun& begin_run();
  RunReport run(std::optional<std::size_t> events, bool is_partial);
  /// Whether or not it succeeds, a run uses up its inputs and lets go of the caller's memory.
  RunReport run_and_tidy(std::optional<std::size_t> events, bool is_partial);
};

}  // namespace headrace
