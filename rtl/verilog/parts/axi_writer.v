// Regroups a stream's words into the beats of its bursts, with strobes for the bytes that they cover. It asks for a
// burst only when it holds all of it, so a kernel that is slow never holds up the bus.
module headrace_axi_writer #(
  parameter BUS_BYTES = 4,
  parameter ELEMENT_BYTES = 1,
  parameter WIDTH = 8,
  parameter LANES = 1,
  // An element's sign fills the spare bits of its bytes.
  parameter IS_SIGNED = 0
) (
  input wire clk,
  input wire rst,
  input wire burst_valid,
  output wire burst_ready,
  input wire [63:0] address,
  input wire [3:0] length,
  input wire [6:0] skip,
  input wire [11:0] count,
  input wire [7:0] ends,
  input wire valid,
  output wire ready,
  input wire [LANES*WIDTH-1:0] word,
  // `bursts` have been asked for, and the next waits for `may_write`.
  output reg [31:0] bursts,
  input wire may_write,
  output wire request,
  output wire [67:0] requested,
  input wire granted,
  // A beat is {last, strobes, data}.
  input wire beat_ready,
  output wire [9*BUS_BYTES:0] beat,
  input wire answered,
  // The events whose writes have all been answered.
  output reg [31:0] finished,
  output wire busy
);
  localparam IN_BEAT = BUS_BYTES / ELEMENT_BYTES;
  localparam BITS = $clog2(LANES + 2 * IN_BEAT);
  localparam [31:0] BEAT_COUNT = IN_BEAT, WORD_COUNT = LANES;

  wire has_beat_room, has_waiting_room, has_flight_room, unused_beat_valid;
  wire is_waiting, waiting_is_empty, is_in_flight, flight_is_empty;
  wire [7:0] waiting_ends, flight_ends;
  wire [BITS-1:0] held;
  wire [IN_BEAT*WIDTH-1:0] oldest, stored;
  wire [IN_BEAT-1:0] stored_covers;
  reg is_begun, is_packed, packed_is_final, closes;
  reg [11:0] rest;
  reg [76:0] closed;
  reg [6:0] answers;
  reg [IN_BEAT*WIDTH-1:0] shifted, packed_elements;
  reg [IN_BEAT-1:0] packed_covers;

  wire [11:0] passed = is_begun ? 12'd0 : {5'd0, skip};
  wire [11:0] left = is_begun ? rest : count;
  wire [11:0] most = BEAT_COUNT[11:0] - passed;
  wire is_final = left <= most;
  wire [31:0] wanted = {20'd0, is_final ? left : most};
  wire packs = burst_valid && count != 12'd0 && held >= wanted[BITS-1:0] && has_beat_room && has_waiting_room;
  wire launches = is_waiting && (waiting_is_empty ? has_flight_room : granted);
  wire lands = is_in_flight && (flight_is_empty || answers != 7'd0);
  wire unused_bits = &{1'b0, wanted};

  assign burst_ready = count == 12'd0 ? has_waiting_room : packs && is_final;
  assign request = is_waiting && !waiting_is_empty && has_flight_room && may_write;
  assign busy = (valid && ready) || packs || is_packed || closes || launches || answered || lands;

  headrace_regroup_queue #(.WIDTH(WIDTH), .IN(LANES), .OUT(IN_BEAT)) queue (
      .clk(clk), .rst(rst), .room(ready), .put(valid && ready), .put_count(WORD_COUNT[BITS-1:0]), .given(word),
      .held(held), .take(packs), .take_count(wanted[BITS-1:0]), .oldest(oldest));
  headrace_fifo #(.WIDTH(IN_BEAT * (WIDTH + 1) + 1), .DEPTH(64)) beats (
      .clk(clk), .rst(rst), .room(has_beat_room), .reserve(packs), .push(is_packed), .cancel(1'b0),
      .word({packed_is_final, packed_covers, packed_elements}), .valid(unused_beat_valid), .ready(beat_ready),
      .data({beat[9*BUS_BYTES], stored_covers, stored}));
  headrace_fifo #(.WIDTH(77), .DEPTH(8)) waiting (
      .clk(clk), .rst(rst), .room(has_waiting_room), .reserve(burst_valid && burst_ready), .push(closes), .cancel(1'b0),
      .word(closed), .valid(is_waiting), .ready(launches), .data({waiting_ends, waiting_is_empty, requested}));
  headrace_fifo #(.WIDTH(9), .DEPTH(64)) in_flight (
      .clk(clk), .rst(rst), .room(has_flight_room), .reserve(launches), .push(launches), .cancel(1'b0),
      .word({waiting_ends, waiting_is_empty}), .valid(is_in_flight), .ready(lands),
      .data({flight_ends, flight_is_empty}));

  genvar e;
  generate for (e = 0; e < IN_BEAT; e = e + 1) begin : element
    localparam [11:0] PLACE = e;
    wire is_negative = IS_SIGNED != 0 && stored[e*WIDTH + WIDTH - 1];
    wire [8*ELEMENT_BYTES+WIDTH-1:0] extended = {{(8 * ELEMENT_BYTES){is_negative}}, stored[e*WIDTH +: WIDTH]};
    wire unused_sign = &{1'b0, extended};
    wire is_covered = PLACE - passed < wanted[11:0];
    assign beat[8*ELEMENT_BYTES*e +: 8*ELEMENT_BYTES] = extended[8*ELEMENT_BYTES-1:0];
    assign beat[8*BUS_BYTES + ELEMENT_BYTES*e +: ELEMENT_BYTES] = {ELEMENT_BYTES{stored_covers[e]}};
    always @(posedge clk) begin
      packed_covers[e] <= is_covered;
      packed_elements[e*WIDTH +: WIDTH] <= is_covered ? shifted[e*WIDTH +: WIDTH] : {WIDTH{1'b0}};
    end
  end endgenerate

  integer i;
  always @* begin
    shifted = oldest;
    for (i = 0; i < $clog2(IN_BEAT); i = i + 1) if (passed[i]) shifted = shifted << (WIDTH << i);
  end

  always @(posedge clk) begin
    if (packs) rest <= left - most;
    packed_is_final <= is_final;
    closed <= {ends, count == 12'd0, length, address};
    if (rst) begin
      {is_begun, is_packed, closes} <= 3'b0;
      answers <= 7'd0;
      finished <= 32'd0;
      bursts <= 32'd0;
    end else begin
      if (packs) is_begun <= !is_final;
      is_packed <= packs;
      closes <= burst_valid && burst_ready;
      answers <= answers + {6'd0, answered} - {6'd0, lands && !flight_is_empty};
      if (lands) finished <= finished + {24'd0, flight_ends};
      if (granted) bursts <= bursts + 32'd1;
    end
  end
endmodule
