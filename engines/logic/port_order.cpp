// Parses just enough of BLIF, and of text and binary AIGER, to list the ports and refuse latches.
#include "engines/logic/port_order.hpp"

#include <array>
#include <sstream>

#include "support/fail.hpp"

namespace headrace::boolean {
namespace {

constexpr long long kMostAigerVariables = 1 << 24;

/// Each gate of a binary file is two numbers, in seven bits a byte.
void skip_binary_gates(std::istream& stream, long long gates) {
  for (long long left = 2 * gates; left > 0;) {
    const int byte = stream.get();
    if (!stream) fail("it ends before its last gate");
    left -= byte < 0x80 ? 1 : 0;
  }
}

}  // namespace

std::vector<std::vector<std::string>> blif_statements(const std::string& text) {
  std::vector<std::vector<std::string>> statements;
  std::istringstream lines(text);
  bool continues = false;
  for (std::string line; std::getline(lines, line);) {
    line.resize(std::min(line.size(), line.find('#')));
    line.erase(line.find_last_not_of(" \t\r") + 1);
    if (line.empty()) continue;
    if (!continues) statements.emplace_back();
    continues = line.back() == '\\';
    std::istringstream words(line.substr(0, line.size() - (continues ? 1 : 0)));
    for (std::string word; words >> word;) statements.back().push_back(word);
  }
  std::erase_if(statements, [](const std::vector<std::string>& words) { return words.empty(); });
  return statements;
}

ListedPorts outline_blif(const std::string& text) {
  ListedPorts ports;
  bool has_model = false;
  for (const std::vector<std::string>& words : blif_statements(text)) {
    if (words[0] == ".end" && has_model) return ports;
    has_model = has_model || words[0] == ".model";
    if (words[0] == ".latch" && words.size() > 2)
      fail("'{}' is a latch, and only combinational logic can run", words[2]);
    if (words[0] != ".inputs" && words[0] != ".outputs") continue;
    for (std::size_t i = 1; i < words.size(); ++i)
      (words[0] == ".inputs" ? ports.inputs : ports.outputs).push_back({words[i]});
  }
  fail("it has no {}", has_model ? ".end, so it may have been cut short" : ".model");
}

ListedPorts outline_aiger(std::string& bytes) {
  std::istringstream stream(bytes);
  std::string line;
  const auto next_line = [&] {
    if (!std::getline(stream, line)) fail("it ends early");
    return std::istringstream(line);
  };
  std::istringstream header = next_line();
  std::string format;
  std::array<long long, 5> counts{};
  header >> format;
  for (long long& count : counts) {
    if (!(header >> count) || count < 0 || count > kMostAigerVariables)
      fail("its header needs five counts of at most {}", kMostAigerVariables);
  }
  for (long long properties = 0; header >> properties;) {
    if (properties != 0) fail("it has properties to check, which are not combinational outputs");
  }
  const auto [variables, inputs, latches, outputs, gates] = counts;
  const bool is_text = format == "aag";
  ListedPorts ports;
  for (int i = 0; i < inputs; ++i) {
    int literal = 2 * (i + 1);
    if (is_text && !(next_line() >> literal)) fail("input {} is not a number", i);
    ports.inputs.push_back({fmt::format("i{}", i), literal / 2});
  }
  for (long long i = 0; i < latches + outputs + (is_text ? gates : 0); ++i) next_line();
  for (int i = 0; i < outputs; ++i) ports.outputs.push_back({fmt::format("o{}", i), i});
  if (!is_text) skip_binary_gates(stream, gates);

  const std::size_t end = stream.eof() ? bytes.size() : static_cast<std::size_t>(stream.tellg());
  std::string latch = "l0";
  for (char kind = 0; stream >> kind && kind != 'c';) {
    std::size_t index = 0;
    if (!(stream >> index) || !std::getline(stream >> std::ws, line)) fail("its symbols are damaged");
    std::vector<ListedPort>& list = kind == 'i' ? ports.inputs : ports.outputs;
    if (kind == 'l' && index == 0) latch = line;
    if (kind != 'l' && index < list.size()) list[index].name = line;
  }
  if (latches > 0) fail("'{}' is a latch, and only combinational logic can run", latch);
  bytes.resize(end);
  return ports;
}

}  // namespace headrace::boolean
