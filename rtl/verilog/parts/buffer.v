// A delay whose length differs from word to word. The schedule says when each word is put and taken, so nothing is checked.
module headrace_buffer #(
  parameter WIDTH = 1,
  parameter DEPTH = 2
) (
  input wire clk,
  input wire rst,
  input wire put,
  input wire [WIDTH-1:0] word,
  input wire taken,
  output wire [WIDTH-1:0] data
);
  reg [WIDTH-1:0] words [0:DEPTH-1];
  wire [$clog2(DEPTH)-1:0] put_at, take_at;
  wire unused_put_wraps, unused_take_wraps;

  headrace_counter #(.EXTENT(DEPTH)) puts (.clk(clk), .clear(rst), .step(put), .value(put_at), .at_last(unused_put_wraps));
  headrace_counter #(.EXTENT(DEPTH)) takes (.clk(clk), .clear(rst), .step(taken), .value(take_at), .at_last(unused_take_wraps));
  assign data = words[take_at];

  always @(posedge clk) begin
    if (put) words[put_at] <= word;
  end
endmodule
