// Gives one of AXI4's address channels to streams in turn. All bursts have one ID, so answers come in order, and
// `owner` marks the stream of the oldest burst that has not been `answered`. A request is {length, address}.
module headrace_axi_arbiter #(
  parameter STREAMS = 1
) (
  input wire clk,
  input wire rst,
  input wire halts,
  input wire [STREAMS-1:0] requests,
  input wire [68*STREAMS-1:0] requested,
  output wire [STREAMS-1:0] grants,
  output reg valid,
  input wire ready,
  output reg [63:0] address,
  output reg [3:0] length,
  input wire answered,
  output wire [STREAMS-1:0] owner,
  output wire busy
);
  localparam [STREAMS-1:0] NONE = 0, ONE = 1;

  wire has_room;
  // The streams after the one that was served last.
  reg [STREAMS-1:0] later;
  reg [67:0] chosen;
  wire [STREAMS-1:0] rivals = (requests & later) != NONE ? requests & later : requests;
  wire [STREAMS-1:0] winner = rivals & (~rivals + ONE);
  wire serves = requests != NONE && (!valid || ready) && has_room && !halts;

  assign grants = serves ? winner : NONE;

  headrace_fifo #(.WIDTH(STREAMS), .DEPTH(64)) owners (
      .clk(clk), .rst(rst), .room(has_room), .reserve(serves), .push(serves), .cancel(1'b0), .word(winner), .valid(busy),
      .ready(answered), .data(owner));

  integer i;
  always @* begin
    chosen = 68'd0;
    for (i = 0; i < STREAMS; i = i + 1) if (winner[i]) chosen = chosen | requested[68*i +: 68];
  end

  always @(posedge clk) begin
    if (rst) begin
      {valid, length, address} <= 69'd0;
      later <= NONE;
    end else if (serves) begin
      {valid, length, address} <= {1'b1, chosen};
      later <= ~(winner | (winner - ONE));
    end else if (ready) begin
      valid <= 1'b0;
    end
  end
endmodule
