// Tidies each netlist format for Yosys, and has Yosys flatten the circuit to one-bit cells.
#include "engines/logic/read_netlist.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "engines/logic/port_order.hpp"
#include "engines/logic/yosys_cells.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"
#include "support/json_text.hpp"
#include "support/process.hpp"
#include "support/text.hpp"

namespace headrace::boolean {
namespace {

/// The Yosys steps from a netlist to one-bit cells. None of them optimises, as that would hide an undriven net.
constexpr std::string_view kToGates =
    "proc -noopt\nflatten\nmemory_collect\nmemory_map\ntechmap\nwrite_json cells.json\n";

std::string kind_of(const std::filesystem::path& path) { return lower_case(path.extension().string()); }

/// Yosys takes only lines that end in a line feed, and in AIGER no space before it.
std::string read_lines(const std::filesystem::path& path) {
  std::string plain;
  char last = 0;
  for (const char c : read_text(path)) {
    if (std::exchange(last, c) == '\r' && c == '\n') continue;
    const bool ends_line = c == '\r' || c == '\n';
    if (ends_line) plain.erase(plain.find_last_not_of(" \t") + 1);
    plain += ends_line ? '\n' : c;
  }
  return plain;
}

/// The file goes by a name of ours, so that no text of the user's is in the script.
std::string run_reader(const std::filesystem::path& path, const std::string& content, const std::string& reading) {
  const ScratchDirectory scratch;
  write_file(scratch.path() / "netlist", content);
  std::filesystem::create_directory_symlink(std::filesystem::absolute(path).parent_path(), scratch.path() / "beside");
  write_file(scratch.path() / "read.ys", reading + "\n" + std::string(kToGates));
  const ProcessResult yosys = run_process({"yosys", "-q", "-q", "-s", "read.ys"}, scratch.path());
  if (yosys.status == 0) return read_file(scratch.path() / "cells.json");
  std::string cause = yosys.output.substr(0, std::min<std::size_t>(yosys.output.find('\n'), 300));
  if (cause.starts_with("netlist:")) cause.replace(0, cause.find(':') + 1, "line ");
  fail("Yosys cannot read it: {}", cause.empty() ? "it stopped with no message" : comment_text(cause));
}

Gates read_verilog(const std::filesystem::path& path, const std::optional<std::string>& top) {
  const auto is_plain = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
  if (top && (top->empty() || !std::ranges::all_of(*top, is_plain))) fail("--top '{}' is not a module's name", *top);
  return gates_of_cells(
      run_reader(path, read_lines(path),
                 fmt::format("read_verilog {} -Ibeside netlist\nhierarchy -check {}",
                             kind_of(path) == ".sv" ? "-sv" : "", top ? "-top " + *top : "-auto-top")));
}

Gates read_blif(const std::filesystem::path& path) {
  const std::string text = read_lines(path);
  const ListedPorts ports = outline_blif(text);
  // The first model is the circuit, and gets a name that the script can use.
  std::string plain;
  bool is_named = false;
  for (std::vector<std::string> words : blif_statements(text)) {
    if (words[0] == ".model" && !std::exchange(is_named, true)) words = {".model", "headrace_circuit"};
    plain += join(words, " ") + "\n";
  }
  return gates_of_cells(run_reader(path, plain, "read_blif -sop netlist\nhierarchy -check -top headrace_circuit"),
                        ports);
}

Gates read_aiger(const std::filesystem::path& path) {
  std::string bytes = read_file(path);
  if (!bytes.starts_with("aig ")) bytes = read_lines(path);
  if (!bytes.starts_with("aig ") && !bytes.starts_with("aag ")) fail("it does not start as an AIGER file does");
  const ListedPorts ports = outline_aiger(bytes);
  return gates_of_cells(run_reader(path, bytes, "read_aiger -module_name circuit netlist\nhierarchy -top circuit"),
                        ports, true);
}

}  // namespace

bool is_netlist(const std::filesystem::path& path) {
  return std::ranges::count(std::array{".v", ".sv", ".blif", ".aig", ".aag"}, kind_of(path)) > 0;
}

Gates read_netlist(const std::filesystem::path& path, const std::optional<std::string>& top) {
  const bool is_verilog = kind_of(path) == ".v" || kind_of(path) == ".sv";
  try {
    if (top && !is_verilog) fail("--top is for Verilog");
    Gates gates = is_verilog ? read_verilog(path, top) : kind_of(path) == ".blif" ? read_blif(path) : read_aiger(path);
    if (gates.inputs() == 0 || gates.outputs.empty()) fail("a circuit needs at least one input and one output");
    return gates;
  } catch (const Error& error) {
    if (std::string_view(error.what()).starts_with(path.string() + ":")) throw;
    fail("{}: {}", path.string(), error.what());
  }
}

}  // namespace headrace::boolean
