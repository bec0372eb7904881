// Holds an input's events GAP cycles apart, and LAST_GAP after every TURNS of them. Events then enter no faster
// than the slowest kernel takes them, so none waits inside and every one has the same latency.
module headrace_pacer #(
  parameter WORDS = 1,
  parameter TURNS = 1,
  parameter GAP = 1,
  parameter LAST_GAP = 1
) (
  input wire clk,
  input wire rst,
  input wire step,
  output wire open
);
  localparam BITS = $clog2(LAST_GAP + 1);
  localparam [31:0] WAIT = GAP - 1;
  localparam [31:0] LAST_WAIT = LAST_GAP - 1;
  localparam [BITS-1:0] ONE = 1;

  wire [(WORDS > 1 ? $clog2(WORDS) : 1)-1:0] unused_word;
  wire [(TURNS > 1 ? $clog2(TURNS) : 1)-1:0] unused_turn;
  wire last_word, last_turn;
  reg between_events, waited;
  reg [BITS-1:0] remaining;
  wire starts = step && between_events;
  wire [BITS-1:0] next_wait = last_turn ? LAST_WAIT[BITS-1:0] : WAIT[BITS-1:0];

  headrace_counter #(.EXTENT(WORDS)) words (.clk(clk), .clear(rst), .step(step), .value(unused_word), .at_last(last_word));
  headrace_counter #(.EXTENT(TURNS)) turns (.clk(clk), .clear(rst), .step(starts), .value(unused_turn), .at_last(last_turn));

  assign open = waited || !between_events;

  always @(posedge clk) begin
    if (rst) begin
      between_events <= 1'b1;
      waited <= 1'b1;
      remaining <= {BITS{1'b0}};
    end else begin
      if (step) between_events <= last_word;
      if (starts) begin
        remaining <= next_wait;
        waited <= next_wait == {BITS{1'b0}};
      end else if (!waited) begin
        remaining <= remaining - ONE;
        waited <= remaining == ONE;
      end
    end
  end
endmodule
