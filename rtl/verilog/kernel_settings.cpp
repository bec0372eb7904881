// Prints a kernel's scalars and host memories, which the registers write and read back through one port.
#include <algorithm>
#include <utility>

#include "rtl/verilog/kernel_module.hpp"
#include "rtl/verilog/register_module.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// The word of a memory that the registers address.
std::string addressed_word(const std::string& array, const MemoryInfo& memory, const Region& region) {
  if (memory.depth == 1) return array;
  return fmt::format("{}[{}]", array,
                     bit_field("setting_address", region.lane_bits + region.half_bits, region.word_bits));
}

}  // namespace

std::string KernelPrinter::is_addressed(const Region& region) {
  const int bits = 30 - region.address_bits();
  return fmt::format("{} == {}", bit_field("setting_address", region.address_bits(), bits),
                     sized(bits, region.base >> region.address_bits()));
}

std::string KernelPrinter::host_array(int index) {
  std::string& name = arrays_[{index, {}}];
  if (!name.empty()) return name;
  const MemoryInfo& memory = graph_.memories[index];
  const Region& region = interface_.regions[design_.parameter_index(memory.name)];
  const int width = memory.type.width();
  const int lanes = memory.type.lanes();
  std::vector<std::pair<int, int>> fields(lanes);
  for (int lane = 0; lane < lanes; ++lane) fields[lane] = {lane, width};
  const std::string contents = memory_file(memory, fields);
  name = datapath_.fresh_stem(memory.name) + "_words";
  if (memory.is_scalar) {
    module_.reg(name, std::int64_t{width} * lanes);
    module_.body +=
        fmt::format("  initial {} = {}'h{};\n", name, width * lanes, contents.substr(0, contents.size() - 1));
  } else {
    module_.declarations +=
        fmt::format("  reg {}{} [0:{}];\n", bit_range(std::int64_t{width} * lanes), name, memory.depth - 1);
    load_array(name, contents, false);
    if (memory.depth == 1) name += "[0]";
  }
  const int part_bits = region.lane_bits + region.half_bits;
  for (int part = 0; part < lanes << region.half_bits; ++part) {
    const int low = region.half_bits * (part % 2) * 32;
    const int count = std::min(width - low, 32);
    const std::string own = part_bits == 0 ? ""
                                           : fmt::format(" && {} == {}", bit_field("setting_address", 0, part_bits),
                                                         sized(part_bits, part));
    module_.load(
        "setting_write && " + is_addressed(region) + own,
        bit_field(addressed_word(name, memory, region), std::int64_t{part >> region.half_bits} * width + low, count),
        bit_field("setting_data", 0, count));
  }
  return name;
}

/// A word is read at the address that would write it, through a register if it may be in block RAM.
void KernelPrinter::print_answers() {
  std::vector<std::string> answers;
  for (int index = 0; index < std::ssize(graph_.memories); ++index) {
    const MemoryInfo& memory = graph_.memories[index];
    if (memory.kind != MemoryKind::Host) continue;
    const Region& region = interface_.regions[design_.parameter_index(memory.name)];
    const std::string stem = datapath_.fresh_stem(memory.name + "_back");
    const std::string is_its = is_addressed(region);
    std::string word = addressed_word(host_array(index), memory, region);
    if (memory.depth > design_.timing.family().memory.lut_words) {
      module_.reg(stem + "_word", std::int64_t{memory.type.width()} * memory.type.lanes());
      module_.load(is_its, stem + "_word", std::exchange(word, stem + "_word"));
    }
    // Halving it picks a lane with no product in the index, which would take a DSP.
    std::int64_t width = std::int64_t{memory.type.width()} * memory.type.lanes();
    for (int bit = region.lane_bits - 1; bit >= 0; --bit) {
      const int half = memory.type.width() << bit;
      std::vector<std::string> upper{bit_field(word, half, static_cast<int>(width - half))};
      if (width - half < half)
        upper.push_back(bit_field(word, width - half, static_cast<int>(std::int64_t{2} * half - width)));
      const std::string choice = fmt::format("setting_address[{}] ? {} : {}", region.half_bits + bit,
                                             concatenation(upper), bit_field(word, 0, half));
      module_.wire(word = fmt::format("{}_half{}", stem, bit), width = half, choice);
    }
    module_.reg(stem + "_lane", 64);
    module_.load("", stem + "_lane", fmt::format("{} ? {} : 64'd0", is_its, extended_lane(word, 0, memory.type)));
    module_.unused.push_back(stem + "_lane");
    answers.push_back(region.half_bits == 0
                          ? stem + "_lane[31:0]"
                          : fmt::format("(setting_address[0] ? {0}_lane[63:32] : {0}_lane[31:0])", stem));
  }
  module_.body += fmt::format("  assign setting_answer = {};\n", join(answers, "\n      | "));
}

}  // namespace headrace
