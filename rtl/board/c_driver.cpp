// Joins the C driver's fixed text to a table of a design's ports and registers, and writes the image of its host
// memories.
#include <fmt/core.h>

#include <algorithm>

#include "lang/number.hpp"
#include "manager/off_chip.hpp"
#include "manager/store.hpp"
#include "rtl/board/board.hpp"
#include "rtl/verilog/parts.hpp"
#include "rtl/verilog/pins.hpp"
#include "rtl/verilog/register_map.hpp"

namespace headrace {

extern const std::map<std::string_view, std::string_view> kDriverTexts;

namespace {

constexpr int kImageVersion = 1;

/// Octal escapes end after three digits, and leave no trigraph.
std::string c_string(std::string_view text) {
  std::string quoted = "\"";
  for (const unsigned char c : text) {
    const bool is_plain = std::isalnum(c) != 0 || c == '_' || c == '.' || c == ' ' || c == '-';
    quoted += is_plain ? std::string(1, static_cast<char>(c)) : fmt::format("\\{:03o}", c);
  }
  return quoted + "\"";
}

/// A row of the driver's table, whose fields driver/types.in explains.
struct Item {
  std::string_view sort;
  std::string name;
  Type type = {};
  bool is_wide = false;
  std::uint64_t word_bytes = 0;
  std::size_t words = 0;
  std::uint32_t offset = 0;
  Conversion conversion = {};

  std::string row() const {
    return fmt::format("  {{{}, {}, {}, {:d}, {}, {}, {:d}, {}, {}, {}, 0x{:x}, {}, {}}},\n", c_string(name), sort,
                       type.width(), type.is_signed() && !type.is_float(), type.is_float() ? type.exponent_bits() : 0,
                       type.fraction_bits(), is_wide, type.lanes(), word_bytes, words, offset,
                       kRoundingNames.at(static_cast<int>(conversion.rounding)),
                       kOverflowNames.at(static_cast<int>(conversion.overflow)));
  }
};

std::string table_text(const DesignData& design, const Interface& pins) {
  const RegisterMap map = register_map(design, pins);
  std::string rows;
  for (const bool is_input : {true, false}) {
    for (const int index : design.ports_of_host(is_input)) {
      const Port& port = (is_input ? design.inputs : design.outputs)[index];
      const std::uint64_t bytes = (is_input ? pins.inputs : pins.outputs)[index].bytes;
      rows += Item{is_input ? "INPUT" : "OUTPUT",         port.name, port.type, port.wide_type.has_value(), bytes, 0, 0,
                   port.conversion.value_or(Conversion())}
                  .row();
    }
  }
  for (std::size_t i = 0; i < design.arrays.size(); ++i) {
    const OffChipArray& array = design.arrays[i];
    const std::uint64_t bytes = element_bytes(array.type);
    rows += Item{"ARRAY", array.name, array.type, false, bytes, 0, map.bases[i]}.row();
  }
  for (const RegisterMap::Scalar& scalar : map.scalars) {
    const Port& port = design.outputs[scalar.output];
    rows += Item{"SCALAR_OUTPUT", port.name, port.type, port.wide_type.has_value(), 0, 1, scalar.offset}.row();
  }
  for (std::size_t i = 0; i < design.parameters.size(); ++i) {
    const auto& [name, type, initial] = design.parameters[i];
    const Region& region = pins.regions[i];
    const std::uint64_t stride = std::uint64_t{4} << (region.lane_bits + region.half_bits);
    rows += Item{"SETTING", name, type, false, stride, initial.size() / type.lanes(), 4 * region.base}.row();
  }
  // The first of a name is the one that is found, and inputs come first in the map.
  for (auto count = map.counts.rbegin(); count != map.counts.rend(); ++count)
    rows += Item{.sort = "COUNT", .name = count->name, .offset = count->offset}.row();
  return fmt::format(
      "static const int HAS_REGISTERS = {:d};\nstatic const uint64_t HASH = 0x{:016x}u;\n"
      "static const uint32_t HASH_OFFSET = 0x{:x}, STATUS_OFFSET = 0x{:x}, INTERRUPT_ENABLE_OFFSET = 0x{:x}, "
      "EVENT_LIMIT_OFFSET = 0x{:x};\nstatic const item ITEMS[] = {{\n{}  {{NULL, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, "
      "0}}\n}};\n",
      can_have_registers(design), hardware_hash(design), map.hash, map.status, map.interrupt_enable, map.event_limit,
      rows);
}

/// Empty if the design has no host memory. Scalars are left out, since they are a run's settings.
std::string image_bytes(const DesignData& design) {
  std::vector<bool> is_memory(design.parameters.size());
  for (const KernelData& kernel : design.kernels) {
    for (const MemoryInfo& memory : kernel.graph.memories) {
      if (memory.kind == MemoryKind::Host && !memory.is_scalar) is_memory[design.parameter_index(memory.name)] = true;
    }
  }
  ParameterValues values;
  for (const Parameter& parameter : design.parameters) values.push_back(parameter.initial);
  const RegisterWrites writes =
      parameter_writes(design, values, [&](std::size_t index, std::size_t) { return is_memory[index]; });
  if (writes.empty()) return "";
  const auto hash = static_cast<std::int64_t>(hardware_hash(design));
  std::vector<std::int64_t> words{kImageVersion, std::ssize(writes), hash, hash >> 32};
  for (const auto& [offset, value] : writes) words.insert(words.end(), {offset, value});
  return "HEADRACE" + pack_words(words, Type::uinteger(32));
}

}  // namespace

FileSet driver_files(const DesignData& design) {
  const Interface pins = make_interface(design);
  const std::string stem = pins.prefix + "_driver";
  const auto text = [&](const char* name) { return with_prefix(kDriverTexts.at(name), pins.prefix); };
  FileSet files{{stem + ".h", text("header")},
                {stem + ".c", fmt::format("/* Generated by Headrace. */\n#include \"{}.h\"\n\n{}{}{}", stem,
                                          text("types"), table_text(design, pins), text("functions"))}};
  if (std::string image = image_bytes(design); !image.empty()) files["image.bin"] = std::move(image);
  return files;
}

}  // namespace headrace
