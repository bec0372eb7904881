// A FIFO whose writer reserves a place first and fills it, or gives it back, any number of cycles later. A
// pipeline that holds its reservations therefore never has to stall. The read side is an AXI4-Stream.
module headrace_fifo #(
  parameter WIDTH = 1,
  parameter DEPTH = 2
) (
  input wire clk,
  input wire rst,
  output reg room,
  input wire reserve,
  input wire push,
  input wire cancel,
  input wire [WIDTH-1:0] word,
  output reg valid,
  input wire ready,
  output wire [WIDTH-1:0] data
);
  localparam PLACES = DEPTH > 1 ? DEPTH : 2;
  localparam ADDRESS_BITS = $clog2(PLACES);
  localparam COUNT_BITS = $clog2(PLACES + 1);
  localparam [31:0] LAST_PLACE = PLACES - 1;
  localparam [31:0] ONE_SHORT = DEPTH - 1;
  localparam [COUNT_BITS-1:0] ONE = 1;

  reg [ADDRESS_BITS-1:0] head, tail;
  reg [COUNT_BITS-1:0] reserved, stored;
  wire pop = valid && ready;
  wire [COUNT_BITS-1:0] kept = cancel ? reserved - ONE : reserved;
  wire [ADDRESS_BITS-1:0] next_head = !pop ? head : head == LAST_PLACE[ADDRESS_BITS-1:0] ? {ADDRESS_BITS{1'b0}} : head + 1'b1;

  headrace_word_store #(.WIDTH(WIDTH), .DEPTH(PLACES)) storage (
      .clk(clk), .write(push), .write_at(tail), .word(word), .read_at(head), .next_read_at(next_head), .data(data));

  always @(posedge clk) begin
    if (rst) begin
      head <= {ADDRESS_BITS{1'b0}};
      tail <= {ADDRESS_BITS{1'b0}};
      reserved <= {COUNT_BITS{1'b0}};
      stored <= {COUNT_BITS{1'b0}};
      room <= 1'b1;
      valid <= 1'b0;
    end else begin
      if (push) tail <= tail == LAST_PLACE[ADDRESS_BITS-1:0] ? {ADDRESS_BITS{1'b0}} : tail + 1'b1;
      head <= next_head;
      reserved <= reserve == pop ? kept : reserve ? kept + ONE : kept - ONE;
      stored <= push == pop ? stored : push ? stored + ONE : stored - ONE;
      room <= pop || cancel || (room && !(reserve && reserved == ONE_SHORT[COUNT_BITS-1:0]));
      valid <= push || (valid && !(pop && stored == ONE));
    end
  end
endmodule
