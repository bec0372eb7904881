// LoopWriter, which writes the C++ function behind each step of a tile program.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "emulator/tiles/tile_program.hpp"

namespace headrace {

/// Writes the functions that a tile program's steps call. Each is a template over the lanes of a slot, and returns how
/// many of the next steps to skip.
class LoopWriter {
 public:
  /// Functions and their tables are appended to `text`.
  LoopWriter(const EventGraph& event, const TileProgram& program, std::string& text)
      : event_(event), program_(program), text_(text) {}

  /// A row of the generated table of steps. Each function reads the four numbers in its own way.
  struct Call {
    std::string function;
    int count = 0;
    int output = 0;
    int operands = 0;
    int constants = 0;
    bool is_only_for_lone_events = false;
  };

  /// The row for a step. The step's function is written on first use.
  Call call_for(const Step& step);

 private:
  /// The parts of an expression's loop. Term `i` has its lanes at in0, in1 and so on, of which `l` is computed.
  struct ExpressionText {
    std::string operands;
    std::string constants;
    /// These two are for each term.
    std::string pointers;
    std::string varying;
    std::string each_lane;
  };

  std::string function_named(std::string name, const std::function<std::string()>& body);
  Call call_for(const FusedStep& step);
  Call call_for(const SumsStep& step);
  Call call_for(const StretchesStep& step);
  Call call_for(const SplitSumsStep& step);
  Call call_for(const ListedSumsStep& step);
  Call call_for(const DecisionsStep& step);
  Call call_for(const LookupsStep& step);
  Call call_for(const ParametersStep& step);
  Call call_for(const GuardStep& step);
  Call call_for(const RecallStep& step);
  std::string sums_body(const SumsStep& step) const;
  std::string lookup(int index, const std::string& address, const std::string& lane, bool hides_address);
  std::vector<bool> addresses_to_hide(const FusedExpression& fused) const;
  std::string line_text(const FusedExpression::Line& line, const std::vector<std::string>& leaves, bool hides_address);
  std::optional<int> longest_step_in_order(int expression) const;
  /// It writes the expression's tables on first use.
  const ExpressionText& expression_text(int index);
  std::string fused_body(int index);
  std::string activation_named(int expression);

  const EventGraph& event_;
  const TileProgram& program_;
  std::string& text_;
  std::set<std::string> written_;
  std::map<int, ExpressionText> expressions_;
  std::map<const MemoryInfo*, std::string> lookup_tables_;
};

/// The name that generated code gives to the array of one carrier's slots.
std::string arena_name(Carrier carrier);

}  // namespace headrace
