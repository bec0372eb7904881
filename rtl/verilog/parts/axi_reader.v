// Reads a stream's bursts and regroups their beats into words. It asks for a burst only when it has room for all of
// it, so a kernel that waits never holds up the bus. Its 512 beats cover a memory's latency.
module headrace_axi_reader #(
  parameter BUS_BYTES = 4,
  parameter ELEMENT_BYTES = 1,
  parameter WIDTH = 8,
  parameter LANES = 1
) (
  input wire clk,
  input wire rst,
  input wire burst_valid,
  output wire burst_ready,
  input wire [3:0] length,
  input wire [6:0] skip,
  input wire [11:0] count,
  input wire [7:0] ends,
  output wire request,
  input wire granted,
  input wire beat_valid,
  input wire [8*BUS_BYTES-1:0] beat,
  output wire valid,
  input wire ready,
  output wire [LANES*WIDTH-1:0] word,
  output wire last,
  // The events and the bursts whose elements have all been read.
  output reg [31:0] finished,
  output reg [31:0] bursts,
  output wire busy
);
  localparam IN_BEAT = BUS_BYTES / ELEMENT_BYTES;
  localparam BITS = $clog2(IN_BEAT + 2 * LANES);
  localparam [31:0] BEAT_COUNT = IN_BEAT, WORD_COUNT = LANES;

  wire has_room, is_listed, has_beat, has_queue_room, unused_room;
  wire [6:0] own_skip;
  wire [11:0] own_count;
  wire [7:0] own_ends;
  wire [IN_BEAT*WIDTH-1:0] arriving, stored;
  // Above each element is whether it ends its event.
  wire [IN_BEAT*(WIDTH+1)-1:0] marked;
  wire [LANES*(WIDTH+1)-1:0] oldest;
  wire [BITS-1:0] held;
  reg [9:0] promised;
  reg is_begun, is_aligned, aligned_ends_event;
  reg [11:0] rest;
  reg [31:0] aligned_count;
  reg [IN_BEAT*WIDTH-1:0] shifted, aligned;

  wire [6:0] passed = is_begun ? 7'd0 : own_skip;
  wire [11:0] left = is_begun ? rest : own_count;
  wire [11:0] most = BEAT_COUNT[11:0] - {5'd0, passed};
  wire is_final = left <= most;
  wire aligns = !is_aligned || has_queue_room;
  wire unpacks = is_listed && own_count != 12'd0 && has_beat && aligns;
  wire retires = is_listed && (own_count == 12'd0 || (unpacks && is_final));
  wire lists = burst_valid && burst_ready;
  wire unused_bits = &{1'b0, beat, oldest, passed};

  assign request = burst_valid && count != 12'd0 && has_room && promised <= 10'd496;
  assign burst_ready = count == 12'd0 ? has_room : granted;
  assign valid = held >= WORD_COUNT[BITS-1:0];
  assign last = oldest[LANES*(WIDTH+1)-1];
  assign busy = beat_valid || unpacks || retires || (is_aligned && has_queue_room) || (valid && ready);

  genvar e;
  generate
    for (e = 0; e < IN_BEAT; e = e + 1) begin : element
      assign arriving[e*WIDTH +: WIDTH] = beat[8*ELEMENT_BYTES*e +: WIDTH];
      assign marked[e*(WIDTH+1) +: WIDTH+1] = {aligned_ends_event && aligned_count == e + 1, aligned[e*WIDTH +: WIDTH]};
    end
    for (e = 0; e < LANES; e = e + 1) begin : lane
      assign word[e*WIDTH +: WIDTH] = oldest[e*(WIDTH+1) +: WIDTH];
    end
  endgenerate

  headrace_fifo #(.WIDTH(27), .DEPTH(64)) in_flight (
      .clk(clk), .rst(rst), .room(has_room), .reserve(lists), .push(lists), .cancel(1'b0),
      .word({ends, count, skip}), .valid(is_listed), .ready(retires), .data({own_ends, own_count, own_skip}));
  headrace_fifo #(.WIDTH(IN_BEAT * WIDTH), .DEPTH(512)) beats (
      .clk(clk), .rst(rst), .room(unused_room), .reserve(beat_valid), .push(beat_valid), .cancel(1'b0), .word(arriving),
      .valid(has_beat), .ready(unpacks), .data(stored));
  headrace_regroup_queue #(.WIDTH(WIDTH + 1), .IN(IN_BEAT), .OUT(LANES), .TAKES_ALL(1)) queue (
      .clk(clk), .rst(rst), .room(has_queue_room), .put(is_aligned && has_queue_room),
      .put_count(aligned_count[BITS-1:0]), .given(marked), .held(held), .take(valid && ready),
      .take_count(WORD_COUNT[BITS-1:0]), .oldest(oldest));

  integer i;
  always @* begin
    shifted = stored;
    for (i = 0; i < $clog2(IN_BEAT); i = i + 1) if (passed[i]) shifted = shifted >> (WIDTH << i);
  end

  always @(posedge clk) begin
    if (unpacks) begin
      rest <= left - most;
      aligned <= shifted;
      aligned_count <= {20'd0, is_final ? left : most};
      aligned_ends_event <= own_ends != 8'd0 && is_final;
    end
    if (rst) begin
      promised <= 10'd0;
      {is_begun, is_aligned} <= 2'b0;
      finished <= 32'd0;
      bursts <= 32'd0;
    end else begin
      promised <= promised + (granted ? {6'd0, length} + 10'd1 : 10'd0) - {9'd0, unpacks};
      if (unpacks) is_begun <= !is_final;
      if (aligns) is_aligned <= unpacks;
      if (retires) finished <= finished + {24'd0, own_ends};
      if (unpacks && is_final) bursts <= bursts + 32'd1;
    end
  end
endmodule
