// Counts steps from 0 to EXTENT - 1, round and round. at_last is a register, so that chains stay shallow.
module headrace_counter #(
  parameter EXTENT = 2,
  parameter BITS = EXTENT > 1 ? $clog2(EXTENT) : 1
) (
  input wire clk,
  input wire clear,
  input wire step,
  output reg [BITS-1:0] value,
  output reg at_last
);
  localparam [31:0] BEFORE_LAST = EXTENT - 2;

  always @(posedge clk) begin
    if (clear || (step && at_last)) begin
      value <= {BITS{1'b0}};
      at_last <= EXTENT == 1;
    end else if (step) begin
      value <= value + 1'b1;
      at_last <= value == BEFORE_LAST[BITS-1:0];
    end
  end
endmodule
