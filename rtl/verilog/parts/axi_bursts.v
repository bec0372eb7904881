// Cuts stretches of an array into AXI4 bursts. None crosses a multiple of 16 beats, so none crosses 4 KiB. A stretch of
// no elements gives one burst of none, which only carries the ends of events.
module headrace_axi_bursts #(
  parameter BUS_BYTES = 4,
  parameter ELEMENT_BYTES = 1
) (
  input wire clk,
  input wire rst,
  input wire [63:0] base,
  input wire stretch_valid,
  output wire stretch_ready,
  input wire [47:0] first,
  input wire [47:0] elements,
  input wire [7:0] stretch_ends,
  output wire busy,
  output reg valid,
  input wire ready,
  // AXI's address and length, the elements of the first beat to pass over, and those to move.
  output reg [63:0] address,
  output reg [3:0] length,
  output reg [6:0] skip,
  output reg [11:0] count,
  output reg [7:0] ends
);
  localparam ELEMENT_SHIFT = $clog2(ELEMENT_BYTES);
  localparam BEAT_SHIFT = $clog2(BUS_BYTES / ELEMENT_BYTES);
  localparam [63:0] ONE = 1;
  localparam [63:0] IN_BEAT = (ONE << BEAT_SHIFT) - ONE;
  localparam [63:0] IN_BURST = (ONE << (BEAT_SHIFT + 4)) - ONE;

  wire has_room, is_cut;
  wire [63:0] cut_at;
  wire [11:0] cut_count;
  wire [7:0] cut_ends;
  reg cutting;
  // Places count elements from address 0.
  reg [63:0] at;
  reg [47:0] left;
  reg [7:0] own_ends;

  wire [11:0] to_boundary = IN_BURST[11:0] - (at[11:0] & IN_BURST[11:0]) + 12'd1;
  wire is_final = left[47:12] == 36'd0 && left[11:0] <= to_boundary;
  wire cuts = cutting && has_room;
  wire offers = !valid || ready;
  wire [11:0] last_beat = ((cut_at[11:0] & IN_BEAT[11:0]) + cut_count - 12'd1) >> BEAT_SHIFT;
  wire unused_bits = &{1'b0, last_beat};

  assign stretch_ready = !cutting || (has_room && is_final);
  assign busy = cuts || (is_cut && offers) || (valid && ready);

  // It keeps the stream's `ready` from reaching back to the commands within a cycle.
  headrace_fifo #(.WIDTH(84), .DEPTH(4)) cut (
      .clk(clk), .rst(rst), .room(has_room), .reserve(cuts), .push(cuts), .cancel(1'b0),
      .word(is_final ? {own_ends, left[11:0], at} : {8'd0, to_boundary, at}), .valid(is_cut), .ready(offers),
      .data({cut_ends, cut_count, cut_at}));

  always @(posedge clk) begin
    if (stretch_ready) begin
      at <= (base >> ELEMENT_SHIFT) + {16'd0, first};
      {own_ends, left} <= {stretch_ends, elements};
    end else if (cuts) begin
      at <= (at | IN_BURST) + ONE;
      left <= left - {36'd0, to_boundary};
    end
    if (offers) begin
      address <= (cut_at & ~IN_BEAT) << ELEMENT_SHIFT;
      length <= last_beat[3:0];
      skip <= cut_at[6:0] & IN_BEAT[6:0];
      {ends, count} <= {cut_ends, cut_count};
    end
    cutting <= !rst && (stretch_valid || !stretch_ready);
    valid <= !rst && (is_cut || !offers);
  end
endmodule
