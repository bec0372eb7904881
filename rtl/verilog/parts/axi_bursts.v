// Cuts a stream's commands into AXI4 bursts. None crosses a multiple of 16 beats, so none crosses 4 KiB. A command
// with no words gives one burst of no elements, which only carries `ends_event`. A command that lies outside the array
// sets `fault`, and is the last that is looked at.
module headrace_axi_bursts #(
  parameter BUS_BYTES = 4,
  parameter ELEMENT_BYTES = 1,
  parameter LANES = 1,
  parameter [63:0] SIZE = 1,
  // The stream's reader takes packets, so an event must end with a word.
  parameter PACKETS = 0
) (
  input wire clk,
  input wire rst,
  input wire [63:0] base,
  // Whether the event that `events` numbers may move.
  input wire is_open,
  output reg [31:0] events,
  output reg fault,
  output wire busy,
  // A command is {words, first element}. Without `keep` it is only the end of an event.
  input wire [95:0] command,
  input wire command_keep,
  input wire command_last,
  input wire command_valid,
  output wire command_ready,
  output reg valid,
  input wire ready,
  // AXI's address and length, the elements of the first beat to pass over, and those to move.
  output reg [63:0] address,
  output reg [3:0] length,
  output reg [6:0] skip,
  output reg [11:0] count,
  output reg ends_event
);
  localparam ELEMENT_SHIFT = $clog2(ELEMENT_BYTES);
  localparam BEAT_SHIFT = $clog2(BUS_BYTES / ELEMENT_BYTES);
  localparam SIZE_BITS = $clog2(SIZE + 64'd1);
  // Holds the end of any command whose two fields are below 2^SIZE_BITS.
  localparam SUM_BITS = SIZE_BITS + $clog2(LANES + 1) + 12;
  localparam [63:0] ONE = 1;
  localparam [63:0] IN_BEAT = (ONE << BEAT_SHIFT) - ONE;
  localparam [63:0] IN_BURST = (ONE << (BEAT_SHIFT + 4)) - ONE;
  localparam [63:0] FIELD = (ONE << SIZE_BITS) - ONE;
  localparam [31:0] WORD = LANES;

  reg taken, taken_last, too_large;
  reg [127:0] first, elements;
  reg checked, checked_last, is_bad;
  reg [63:0] start;
  reg [SUM_BITS-1:0] total;
  reg cutting, cutting_last;
  reg [63:0] at;
  reg [SUM_BITS-1:0] left;

  wire [63:0] words = command_keep ? {16'd0, command[95:48]} : 64'd0;
  wire [63:0] place = {16'd0, command[47:0]};
  wire [SUM_BITS-1:0] past_last = first[SUM_BITS-1:0] + elements[SUM_BITS-1:0];
  wire [127:0] limit = {64'd0, SIZE};
  wire is_empty = !too_large && elements[SUM_BITS-1:0] == {SUM_BITS{1'b0}};
  wire [11:0] to_boundary = IN_BURST[11:0] - (at[11:0] & IN_BURST[11:0]) + 12'd1;
  wire [SUM_BITS-1:0] whole = {{(SUM_BITS - 12){1'b0}}, to_boundary};
  wire is_final = left <= whole;
  wire [11:0] piece = is_final ? left[11:0] : to_boundary;
  wire [11:0] last_beat = ((at[11:0] & IN_BEAT[11:0]) + piece - 12'd1) >> BEAT_SHIFT;
  wire unused_bits = &{1'b0, first, elements, limit, last_beat};

  wire cuts = !valid || ready;
  wire loads = !cutting || (cuts && is_final);
  wire checks = !checked || (loads && !is_bad);
  wire takes = !taken || checks;
  assign command_ready = takes && is_open && !rst;
  assign busy = (taken && checks) || (checked && loads && !fault) || (cutting && cuts) || (valid && ready);

  always @(posedge clk) begin
    if (takes) begin
      taken_last <= command_last;
      too_large <= words != 64'd0 && ((words | place) & ~FIELD) != 64'd0;
      first <= {64'd0, place & FIELD};
      elements <= {64'd0, words & FIELD} * {96'd0, WORD};
    end
    if (checks) begin
      checked_last <= taken_last;
      is_bad <= is_empty ? PACKETS != 0 && taken_last : too_large || past_last > limit[SUM_BITS-1:0];
      start <= (base >> ELEMENT_SHIFT) + first[63:0];
      total <= elements[SUM_BITS-1:0];
    end
    if (loads) begin
      cutting_last <= checked_last;
      at <= start;
      left <= total;
    end else if (cuts) begin
      at <= (at | IN_BURST) + ONE;
      left <= left - whole;
    end
    if (cuts) begin
      address <= (at & ~IN_BEAT) << ELEMENT_SHIFT;
      length <= last_beat[3:0];
      skip <= at[6:0] & IN_BEAT[6:0];
      count <= piece;
      ends_event <= cutting_last && is_final;
    end
    if (rst) begin
      {taken, checked, cutting, valid, fault} <= 5'b0;
      events <= 32'd0;
    end else begin
      if (takes) taken <= command_valid && is_open;
      if (checks) checked <= taken;
      if (loads) cutting <= checked && !is_bad;
      if (cuts) valid <= cutting;
      if (checked && is_bad) fault <= 1'b1;
      if (command_valid && command_ready && command_last) events <= events + 32'd1;
    end
  end
endmodule
