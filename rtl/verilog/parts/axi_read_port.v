// The read half of the AXI4 master. An error response sets `failed`, and no beat reaches a stream from then on.
module headrace_axi_read_port #(
  parameter STREAMS = 1,
  parameter BUS_BYTES = 4
) (
  input wire clk,
  input wire rst,
  input wire halts,
  input wire [STREAMS-1:0] requests,
  input wire [68*STREAMS-1:0] requested,
  output wire [STREAMS-1:0] grants,
  output reg [STREAMS-1:0] beat_valid,
  output reg [8*BUS_BYTES-1:0] beat,
  output reg failed,
  output wire busy,
  output wire [63:0] araddr,
  output wire [7:0] arlen,
  output wire arvalid,
  input wire arready,
  input wire [8*BUS_BYTES-1:0] rdata,
  input wire [1:0] rresp,
  input wire rlast,
  input wire rvalid,
  output wire rready
);
  wire [STREAMS-1:0] owner;
  wire is_bad = rvalid && rresp != 2'b00;

  assign arlen[7:4] = 4'd0;
  assign rready = 1'b1;

  headrace_axi_arbiter #(.STREAMS(STREAMS)) arbiter (
      .clk(clk), .rst(rst), .halts(halts), .requests(requests), .requested(requested), .grants(grants), .valid(arvalid),
      .ready(arready), .address(araddr), .length(arlen[3:0]), .answered(rvalid && rlast), .owner(owner), .busy(busy));

  always @(posedge clk) begin
    beat <= rdata;
    beat_valid <= !rst && rvalid && !is_bad && !failed ? owner : {STREAMS{1'b0}};
    failed <= !rst && (failed || is_bad);
  end
endmodule
