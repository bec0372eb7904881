// Pieces of Verilog syntax as text, and Module, which collects a module's declarations and statements.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "manager/gates/netlist.hpp"
#include "support/text.hpp"

namespace headrace {

/// The range of a declaration, as in "[7:0] ".
std::string bit_range(std::int64_t width);
/// Some bits of a signal, as in "x[7:4]".
std::string bit_field(const std::string& signal, std::int64_t low, int width);
/// A sized literal, as in "8'd5".
std::string sized(int width, std::uint64_t value);
/// Hexadecimal digits of bits that are lowest first.
std::string hex_digits(const std::vector<bool>& bits);
/// "{a, b}" from parts that are lowest first, or the only part.
std::string concatenation(std::vector<std::string> parts);
/// These bits of a signal, which are in rising order, side by side.
std::string packed_bits(const std::string& signal, const std::vector<int>& bits);
/// Undoes packed_bits(), with zeros for the rest of `width` bits.
std::string unpacked_bits(const std::string& signal, const std::vector<int>& bits, std::int64_t width);
/// The parts joined by an operator, or `if_none`.
std::string joined_or(const std::vector<std::string>& parts, std::string_view separator, std::string_view if_none);

/// One module, collected in the order that Verilog needs.
struct Module {
  std::string name;
  std::string comment;
  std::vector<std::string> ports = {};
  std::string declarations = {};
  std::string body = {};
  /// Clocked statements, in blocks, since Yosys takes time that grows with the square of a block.
  std::vector<std::string> clocked = {};
  /// The block of each register. All statements for one register share a block, where their order counts.
  std::map<std::string, std::size_t> block_of_register = {};
  /// Bits that are dropped on purpose. Listing each lets a linter still find any that are dropped by mistake.
  std::vector<std::string> unused = {};
  std::vector<std::string> parameters = {};

  void wire(const std::string& signal, std::int64_t width, const std::string& value = "");
  void reg(const std::string& signal, std::int64_t width);
  /// A clocked assignment, when `enable` is true unless that is empty.
  void load(const std::string& enable, const std::string& signal, const std::string& value);
  /// A register with its one assignment, which synthesis must not merge with an equal one.
  void kept_register(const std::string& signal, std::int64_t width, const std::string& enable, const std::string& value,
                     bool starts_high = false);
  /// `connections` alternates port and signal.
  void instance(const std::string& module, const std::string& overrides, const std::string& label,
                const std::vector<std::string>& connections);
  std::string text() const;
};

}  // namespace headrace
