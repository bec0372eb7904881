// Describes a design's pins, streams, registers and off-chip arrays in JSON. docs/registers.md lists the keys.
#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "lang/number.hpp"
#include "manager/off_chip.hpp"
#include "manager/schedule/hardware_plan.hpp"
#include "manager/store.hpp"
#include "rtl/board/board.hpp"
#include "rtl/verilog/pins.hpp"
#include "rtl/verilog/register_map.hpp"

namespace headrace {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kInterfaceVersion = 1;

template <class T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

Json element_json(Type type) {
  Json json{{"name", type.element().name()}, {"kind", type.is_float() ? "float" : "fixed"}, {"width", type.width()}};
  if (type.is_float()) {
    json.update({{"exponent_bits", type.exponent_bits()}, {"mantissa_bits", type.fraction_bits()}});
  } else {
    json.update({{"signed", type.is_signed()},
                 {"fraction_bits", type.fraction_bits()},
                 {"scale", std::ldexp(1, -type.fraction_bits())}});
  }
  return json;
}

Json streams_json(const DesignData& design, const Interface& pins, bool are_inputs) {
  Json streams = Json::array();
  for (const int index : design.ports_of_host(are_inputs)) {
    const Port& port = (are_inputs ? design.inputs : design.outputs)[index];
    const StreamPins& own = (are_inputs ? pins.inputs : pins.outputs)[index];
    const bool is_wrapped = are_inputs ? !design.fixed_latency : is_wrapper_stream(design, index);
    streams.push_back(
        {{"name", port.name},
         {"prefix", own.prefix},
         {"wrapper_prefix", is_wrapped ? Json((are_inputs ? "s_axis_" : "m_axis_") + own.prefix) : Json()},
         {"element", element_json(port.type)},
         {"lanes", port.type.lanes()},
         {"word_bytes", own.bytes},
         {"channels", own.channels},
         {"shape", port.shape},
         {"words_per_event", port.has_run_time_length ? Json() : Json(words_per_event(port))},
         {"data_dependent", port.data_dependent}});
    if (port.conversion) {
      streams.back()["rounding"] = kRoundingNames.at(static_cast<int>(port.conversion->rounding));
      streams.back()["overflow"] = kOverflowNames.at(static_cast<int>(port.conversion->overflow));
    }
    if (are_inputs) streams.back()["takes_packets"] = design.takes_packets(index);
    if (port.wide_type) streams.back()["wide_element"] = element_json(*port.wide_type);
  }
  return streams;
}

Json registers_json(const DesignData& design, const Interface& pins, const RegisterMap& map) {
  Json json{{"in_top_module", has_registers(design)},
            {"address_bits", map.address_bits},
            {"control", RegisterMap::kControl},
            {"hash", map.hash},
            {"status", map.status},
            {"status_bits",
             {{"running", kRunning},
              {"done", kDone},
              {"bad_command", kBadCommand},
              {"read_error", kReadError},
              {"write_error", kWriteError},
              {"stopping", kStopping}}},
            {"interrupt_enable", map.interrupt_enable},
            {"event_limit", map.event_limit},
            {"counts", Json::array()},
            {"settings", Json::array()},
            {"scalar_outputs", Json::array()}};
  constexpr std::array kCounted{"input", "output", "off_chip"};
  for (const RegisterMap::Count& count : map.counts)
    json["counts"].push_back(
        {{"name", count.name}, {"of", kCounted.at(static_cast<int>(count.of))}, {"offset", count.offset}});
  for (std::size_t i = 0; i < design.parameters.size(); ++i) {
    const Parameter& parameter = design.parameters[i];
    const Region& region = pins.regions[i];
    json["settings"].push_back({{"name", parameter.name},
                                {"element", element_json(parameter.type)},
                                {"lanes", parameter.type.lanes()},
                                {"words", parameter.initial.size() / parameter.type.lanes()},
                                {"offset", 4 * region.base},
                                {"lane_stride", 4U << region.half_bits},
                                {"word_stride", 4U << (region.half_bits + region.lane_bits)}});
  }
  for (const RegisterMap::Scalar& scalar : map.scalars) {
    const Port& port = design.outputs[scalar.output];
    json["scalar_outputs"].push_back({{"name", port.name},
                                      {"element", element_json(port.type)},
                                      {"lanes", port.type.lanes()},
                                      {"offset", scalar.offset},
                                      {"lane_stride", 4 * scalar.words_a_lane}});
  }
  return json;
}

Json off_chip_json(const DesignData& design, const RegisterMap& map) {
  Json json{{"bus_bits", design.memory_bus_bits}};
  const std::vector<std::uint64_t> bases = initial_bases(design);
  for (std::size_t i = 0; i < design.arrays.size(); ++i) {
    const OffChipArray& array = design.arrays[i];
    json["arrays"].push_back({{"name", array.name},
                              {"element", element_json(array.type)},
                              {"element_bytes", element_bytes(array.type)},
                              {"size", array.size},
                              {"base_register", map.bases[i]},
                              {"initial_base", bases[i]}});
  }
  return json;
}

}  // namespace

std::string interface_json(const DesignData& design) {
  const Interface pins = make_interface(design);
  const RegisterMap map = register_map(design, pins);
  const Dataflow& flow = hardware_plan(design).dataflow;
  Json json{{"format", "headrace-interface"},
            {"version", kInterfaceVersion},
            {"name", design.name},
            {"hash", fmt::format("{:016x}", hardware_hash(design))},
            {"top", pins.top},
            {"wrapper", design.fixed_latency ? Json() : Json(pins.prefix + "_axi")},
            {"assumed_clock_mhz", design.timing.clock_mhz},
            {"fixed_latency", design.fixed_latency},
            {"latency_cycles", or_null(flow.latency_cycles)},
            {"interval_cycles", or_null(flow.interval_cycles)},
            {"inputs", streams_json(design, pins, true)},
            {"outputs", streams_json(design, pins, false)},
            {"registers", can_have_registers(design) ? registers_json(design, pins, map) : Json()},
            {"off_chip", design.arrays.empty() ? Json() : off_chip_json(design, map)}};
  for (const Pin& pin : top_pins(design, pins))
    json["pins"].push_back({{"name", pin.name}, {"direction", pin.is_input ? "in" : "out"}, {"width", pin.width}});
  return json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace headrace
