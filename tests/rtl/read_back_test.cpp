// Tests that every value of a host memory reads back through the AXI4-Lite port, and that the gaps between them do not.
#include <fmt/core.h>

#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "headrace/headrace.hpp"
#include "support/files.hpp"
#include "support/process.hpp"

namespace headrace {
namespace {

constexpr std::string_view kReaderText = R"(module bench;
  reg clk = 0, rst = 1, asks = 0;
  reg [31:0] address;
  wire ready, valid;
  wire [1:0] response;
  wire [31:0] word;
  held_top top (.clk(clk), .rst(rst), .x_tvalid(1'b0), .s_axil_awvalid(1'b0), .s_axil_wvalid(1'b0), .s_axil_araddr(address),
      .s_axil_arvalid(asks), .s_axil_arready(ready), .s_axil_rdata(word), .s_axil_rresp(response), .s_axil_rvalid(valid),
      .s_axil_rready(1'b1));
  always #5 clk = !clk;
  task read(input [31:0] offset);
    begin
      {{asks, address}} <= {{1'b1, 32'h43c00000 + offset}};
      @(posedge clk) while (!ready) @(posedge clk);
      asks <= 0;
      while (!valid) @(posedge clk);
      $display("%0d %h", response, word);
    end
  endtask
  initial begin
    repeat (4) @(posedge clk);
    rst <= 0;
{}    $finish;
  end
endmodule
)";

}  // namespace

TEST_CASE("host memories of any shape read back, even one that no kernel uses") {
  const std::vector<std::pair<Type, int>> shapes{{Type::integer(9).lanes(5), 3},
                                                 {Type::integer(45).lanes(3), 70},
                                                 {Type::integer(33), 1},
                                                 {Type::integer(20).lanes(2), 1}};
  const auto value_at = [](int place) { return (place % 2 == 0 ? -1 : 1) * (place + 1); };
  Manager manager("held");
  const KernelHandle kernel = manager.add("holder", [&](Kernel& k) {
    Stream total = k.input("x", Type::uinteger(7));
    const Stream address = total;
    for (std::size_t i = 0; i < shapes.size(); ++i) {
      std::vector<double> values;
      while (std::ssize(values) < std::int64_t{shapes[i].second} * shapes[i].first.lanes())
        values.push_back(value_at(static_cast<int>(values.size())));
      const Memory memory = k.host_memory(fmt::format("memory{}", i), values, shapes[i].first);
      if (i + 1 < shapes.size()) total = total + memory.read(address).lane(0);
    }
    k.output("y", total);
  });
  manager.duplicate(kernel, 2);
  const ScratchDirectory scratch;
  manager.build().save(scratch.path());
  const std::filesystem::path rtl = scratch.path() / "rtl";

  std::string reads;
  std::string expected;
  const nlohmann::json interface = nlohmann::json::parse(read_file(rtl / "interface.json"));
  REQUIRE(interface["registers"]["settings"].size() == shapes.size());
  for (const nlohmann::json& setting : interface["registers"]["settings"]) {
    const int lanes = setting["lanes"];
    const int lane_stride = setting["lane_stride"];
    const int word_stride = setting["word_stride"];
    for (int at = 0; at < setting["words"].get<int>() * word_stride; at += 4) {
      const int lane = at % word_stride / lane_stride;
      const std::int64_t value = value_at(at / word_stride * lanes + lane);
      reads += fmt::format("    read({});\n", setting["offset"].get<int>() + at);
      expected +=
          lane >= lanes ? "2 00000000\n" : fmt::format("0 {:08x}\n", value >> 8 * (at % lane_stride) & 0xFFFFFFFF);
    }
  }
  std::vector<std::string> lint{"verilator", "--lint-only", "-Wall"};
  std::vector<std::string> compile{"iverilog", "-o", "bench.vvp", "bench.sv"};
  for (const auto& [name, text] : read_files(rtl)) {
    if (name.ends_with(".v")) lint.push_back(compile.emplace_back(name));
  }
  CHECK(run_tool(lint, rtl).empty());
  write_file(rtl / "bench.sv", fmt::format(kReaderText, reads));
  run_tool(compile, rtl);
  const bool reads_back = run_tool({"vvp", "-n", "bench.vvp"}, rtl) == expected;
  CHECK(reads_back);
}

}  // namespace headrace
