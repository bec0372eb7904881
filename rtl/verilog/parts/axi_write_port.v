// The write half of the AXI4 master. A burst's beats follow without waiting for its address to be taken. An error
// response sets `failed`, and its stream is not told that the burst is written.
module headrace_axi_write_port #(
  parameter STREAMS = 1,
  parameter BUS_BYTES = 4
) (
  input wire clk,
  input wire rst,
  input wire halts,
  input wire [STREAMS-1:0] requests,
  input wire [68*STREAMS-1:0] requested,
  output wire [STREAMS-1:0] grants,
  output wire [STREAMS-1:0] beat_ready,
  input wire [(9*BUS_BYTES+1)*STREAMS-1:0] beats,
  output reg [STREAMS-1:0] answered,
  output reg failed,
  output wire busy,
  output wire [63:0] awaddr,
  output wire [7:0] awlen,
  output wire awvalid,
  input wire awready,
  output reg [8*BUS_BYTES-1:0] wdata,
  output reg [BUS_BYTES-1:0] wstrb,
  output reg wlast,
  output reg wvalid,
  input wire wready,
  input wire [1:0] bresp,
  input wire bvalid,
  output wire bready
);
  localparam BEAT = 9 * BUS_BYTES + 1;

  wire [STREAMS-1:0] owner, sender;
  wire has_room, has_sender;
  reg [BEAT-1:0] chosen;
  wire is_granted = grants != {STREAMS{1'b0}};
  wire sends = has_sender && (!wvalid || wready);
  wire is_bad = bvalid && bresp != 2'b00;

  assign awlen[7:4] = 4'd0;
  assign bready = 1'b1;
  assign beat_ready = sends ? sender : {STREAMS{1'b0}};

  headrace_axi_arbiter #(.STREAMS(STREAMS)) arbiter (
      .clk(clk), .rst(rst), .halts(halts || !has_room), .requests(requests), .requested(requested), .grants(grants),
      .valid(awvalid), .ready(awready), .address(awaddr), .length(awlen[3:0]), .answered(bvalid), .owner(owner),
      .busy(busy));
  headrace_fifo #(.WIDTH(STREAMS), .DEPTH(4)) senders (
      .clk(clk), .rst(rst), .room(has_room), .reserve(is_granted), .push(is_granted), .cancel(1'b0), .word(grants),
      .valid(has_sender), .ready(sends && chosen[BEAT-1]), .data(sender));

  integer i;
  always @* begin
    chosen = 0;
    for (i = 0; i < STREAMS; i = i + 1) if (sender[i]) chosen = chosen | beats[BEAT*i +: BEAT];
  end

  always @(posedge clk) begin
    if (sends) {wlast, wstrb, wdata} <= chosen;
    wvalid <= !rst && (sends || (wvalid && !wready));
    answered <= !rst && bvalid && !is_bad && !failed ? owner : {STREAMS{1'b0}};
    failed <= !rst && (failed || is_bad);
  end
endmodule
