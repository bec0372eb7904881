#pragma once

#include <map>
#include <set>

#include "emulator/tile_program.hpp"

namespace headrace {

/// Writes the functions that a tile program's steps call. Each is a template over the lanes of a slot, and returns how
/// many of the next steps to skip.
class LoopWriter {
 public:
  /// Functions and their tables are appended to `text`.
  LoopWriter(const Trace& trace, const TileProgram& program, std::string& text)
      : trace_(trace), program_(program), text_(text) {}

  /// The name of the step's function, which is written on first use.
  std::string loop_for(const Step& step);

 private:
  std::string body_of(const Step& step);
  std::string sums_body(const Step& step) const;
  std::string lookup(int index, const std::string& address, const std::string& lane);
  std::string line_text(const Shape::Line& line, const std::vector<std::string>& leaves);
  bool reads_in_order(int shape) const;
  std::string fused_body(int index);

  const Trace& trace_;
  const TileProgram& program_;
  std::string& text_;
  std::set<std::string> written_;
  std::map<const MemoryInfo*, std::string> lookup_tables_;
};

/// The slots of one carrier, in generated code.
std::string arena_name(Carrier carrier);

}  // namespace headrace
