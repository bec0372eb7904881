// Takes a stream's commands, checks them, and joins those that follow on from each other, so that short rows and short
// events still make long bursts. A command that lies outside the array sets `fault`, and none passes from then on.
module headrace_axi_commands #(
  parameter LANES = 1,
  parameter [63:0] SIZE = 1,
  // A stretch waits to reach this many elements for as long as commands keep coming. With 0 none are joined.
  parameter [63:0] JOINS_UP_TO = 0,
  // Another stream waits for each event to finish, so none may be joined to the next.
  parameter IS_ORDERED = 0,
  // The stream's reader takes packets, so an event must end with a word.
  parameter PACKETS = 0
) (
  input wire clk,
  input wire rst,
  // The events to take, or 0 for any number; and whether the one that `events` numbers may begin.
  input wire [31:0] limit,
  input wire is_open,
  output reg [1:0] events,
  output reg fault,
  output wire busy,
  // A command is {words, first element}. Without `keep` it is only the end of an event.
  input wire [95:0] command,
  input wire command_keep,
  input wire command_last,
  input wire command_valid,
  output wire command_ready,
  // Neighbouring elements, perhaps none, and how many events end with them.
  output wire valid,
  input wire ready,
  output wire [47:0] first,
  output wire [47:0] elements,
  output reg [7:0] ends
);
  localparam BITS = $clog2(SIZE + 64'd1);
  // Holds the end of any command whose two fields are below 2^BITS.
  localparam SUM_BITS = BITS + $clog2(LANES + 1) + 1;
  localparam [31:0] WORD = LANES;
  localparam [SUM_BITS+63:0] WIDE_SIZE = {{SUM_BITS{1'b0}}, SIZE};

  wire has_room, is_queued, queued_is_empty, queued_last;
  wire [BITS-1:0] queued_first, queued_end;
  reg is_closed, taken, taken_last, too_large, summed, summed_last, is_empty, is_too_large, is_held;
  reg [31:0] events_left;
  reg [SUM_BITS-1:0] product, taken_elements, summed_end;
  reg [BITS-1:0] taken_first, summed_first, held_first, held_end;

  wire [47:0] words = command_keep ? command[95:48] : 48'd0;
  wire takes = command_valid && command_ready;
  wire is_bad = is_empty ? PACKETS != 0 && summed_last : is_too_large || summed_end > WIDE_SIZE[SUM_BITS-1:0];
  wire [BITS-1:0] held_elements = held_end - held_first;
  wire can_join = JOINS_UP_TO != 0 && is_held && is_queued && ends != (IS_ORDERED != 0 ? 8'd1 : 8'hff)
      && (queued_is_empty || queued_first == held_end);
  wire gives = valid && ready;
  wire joins = can_join && !gives;
  wire loads = is_queued && (!is_held || gives);

  assign command_ready = has_room && is_open && !is_closed && !rst;
  assign valid = is_held && (!can_join || {{(64 - BITS){1'b0}}, held_elements} >= JOINS_UP_TO);
  assign first = {{(48 - BITS){1'b0}}, held_first};
  assign elements = {{(48 - BITS){1'b0}}, held_elements};
  assign busy = takes || taken || summed || joins || loads || gives;

  headrace_fifo #(.WIDTH(2 * BITS + 2), .DEPTH(8)) checked (
      .clk(clk), .rst(rst), .room(has_room), .reserve(takes), .push(summed && !is_bad && !fault), .cancel(1'b0),
      .word({summed_last, is_empty, summed_end[BITS-1:0], summed_first}), .valid(is_queued), .ready(joins || loads),
      .data({queued_last, queued_is_empty, queued_end, queued_first}));

  // Shifts and additions, since a product would take DSPs.
  integer i;
  always @* begin
    product = {SUM_BITS{1'b0}};
    for (i = 0; i < $clog2(LANES + 1); i = i + 1)
      if (WORD[i]) product = product + ({{(SUM_BITS - BITS){1'b0}}, words[BITS-1:0]} << i);
  end

  always @(posedge clk) begin
    {taken_last, taken_elements, taken_first} <= {command_last, product, command[BITS-1:0]};
    too_large <= words != 48'd0 && (words | command[47:0]) >> BITS != 48'd0;
    {summed_last, is_too_large, summed_first} <= {taken_last, too_large, taken_first};
    is_empty <= !too_large && taken_elements == {SUM_BITS{1'b0}};
    summed_end <= {{(SUM_BITS - BITS){1'b0}}, taken_first} + taken_elements;
    if (loads) held_first <= queued_first;
    if (loads || (joins && !queued_is_empty)) held_end <= queued_end;
    if (loads || joins) ends <= (loads ? 8'd0 : ends) + {7'd0, queued_last};
    if (rst) begin
      {taken, summed, is_held, fault, is_closed} <= 5'b0;
      events <= 2'd0;
      events_left <= limit;
    end else begin
      {taken, summed} <= {takes, taken};
      is_held <= loads || (is_held && !gives);
      if (summed && is_bad) fault <= 1'b1;
      if (takes && command_last) begin
        events <= events + 2'd1;
        is_closed <= events_left == 32'd1;
        if (events_left != 32'd0) events_left <= events_left - 32'd1;
      end
    end
  end
endmodule
