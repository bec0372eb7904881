// The format of program/logic.json, whose program is checked as it is read.
#include "engines/logic/program_file.hpp"

#include <nlohmann/json.hpp>

#include "support/stored_json.hpp"
#include "support/text.hpp"

namespace headrace::boolean {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kProgramVersion = 1;

/// The opcodes' names, indexed by the function that logic() takes.
constexpr std::array kOpcodeNames{"and", "a_and_not_b", "nand", "b_or_not_a", "or",  "a_or_not_b",
                                  "nor", "b_and_not_a", "xor",  "",           "xnor"};

std::string json_text(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

std::string operation_json(const Operation& operation) {
  const auto& [unit, role, function, a, b, result, port] = operation;
  if (role == Role::Load) return fmt::format(R"({{"unit":{},"input":{},"to":{}}})", unit, port, result);
  return fmt::format(R"({{"unit":{},"op":"{}","a":[{},{}],"b":[{},{}],"{}":{}}})", unit, kOpcodeNames.at(function),
                     a.bank, a.address, b.bank, b.address, role == Role::Emit ? "output" : "to",
                     role == Role::Emit ? port : result);
}

Operation restore_operation(const Json& json) {
  if (json.contains("input"))
    return {.unit = json.at("unit"), .role = Role::Load, .result = json.at("to"), .port = json.at("input")};
  const std::string name = json.at("op");
  const auto* const opcode = std::find(kOpcodeNames.begin(), kOpcodeNames.end(), name);
  if (opcode == kOpcodeNames.end() || name.empty()) fail("'{}' is not an opcode", name);
  const auto location = [&](const char* key) { return BankAddress{json.at(key).at(0), json.at(key).at(1)}; };
  const bool emits = json.contains("output");
  return {json.at("unit"),
          emits ? Role::Emit : Role::Gate,
          static_cast<int>(opcode - kOpcodeNames.begin()),
          location("a"),
          location("b"),
          emits ? 0 : json.at("to").get<int>(),
          json.value("output", 0)};
}

Gates restore_netlist(const Json& json, const Program& program) {
  Gates circuit{program.input_names, program.output_names};
  const auto literal = [&](const Json& number) {
    if (number < 0 || number >= 2 * circuit.nodes()) fail("its netlist reads a gate that is not yet there");
    return number.get<Literal>();
  };
  for (const Json& gate : json.at("gates"))
    circuit.gates.push_back({gate.at(0) == "xor", literal(gate.at(1)), literal(gate.at(2))});
  for (const Json& output : json.at("outputs")) circuit.outputs.push_back(literal(output));
  if (circuit.outputs.size() != program.output_names.size()) fail("its netlist has other outputs");
  return circuit;
}

StoredProgram restore_program(const Json& json) {
  if (json.at("version") != kProgramVersion)
    fail("it has version {}, and this Headrace reads version {}", json_text(json.at("version")), kProgramVersion);
  const LogicEngine engine{json.at("units"), json.at("values")};
  if (engine.units < 1 || engine.units > LogicEngine::kMostUnits || engine.values < 1 ||
      engine.values > LogicEngine::kMostValues)
    fail("no engine has {} units with {} values each", engine.units, engine.values);
  StoredProgram stored{engine,
                       {engine.units, json.at("inputs").get<std::vector<std::string>>(),
                        json.at("outputs").get<std::vector<std::string>>()}};
  for (const Json& step : json.at("steps"))
    std::transform(step.begin(), step.end(), std::back_inserter(stored.program.steps.emplace_back()),
                   restore_operation);
  check_program(stored.program, engine);
  if (json.contains("netlist")) {
    stored.written = restore_netlist(json.at("netlist"), stored.program);
  } else {
    stored.surroundings = {json.at("input_levels").get<Levels>(), json.at("output_levels").get<Levels>()};
  }
  return stored;
}

}  // namespace

FileSet program_files(const StoredProgram& stored) {
  const Program& program = stored.program;
  Json head{{"version", kProgramVersion},
            {"units", stored.engine.units},
            {"values", stored.engine.values},
            {"inputs", program.input_names},
            {"outputs", program.output_names}};
  if (stored.surroundings)
    head.update(
        {{"input_levels", stored.surroundings->input_levels}, {"output_levels", stored.surroundings->output_levels}});
  if (stored.written) {
    Json& netlist = head["netlist"] = {{"gates", Json::array()}, {"outputs", stored.written->outputs}};
    for (const auto [is_xor, a, b] : stored.written->gates) netlist["gates"].push_back({is_xor ? "xor" : "and", a, b});
  }
  // The file has a line for each key and each step.
  std::string text = "{\n";
  for (const auto& item : head.items()) text += fmt::format("\"{}\":{},\n", item.key(), json_text(item.value()));
  std::vector<std::string> lines;
  for (const Step& step : program.steps) {
    std::vector<std::string> operations(step.size());
    std::ranges::transform(step, operations.begin(), operation_json);
    lines.push_back("[" + join(operations, ",") + "]");
  }
  return {{kProgramPath, text + "\"steps\":[\n" + join(lines, ",\n") + "\n]}\n"}};
}

std::optional<StoredProgram> load_program(const std::filesystem::path& directory) {
  return read_stored_json<Json>(directory / kProgramPath, restore_program);
}

}  // namespace headrace::boolean
