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
  wire [$clog2(DEPTH)-1:0] put_at, take_at;
  wire unused_put_wraps, take_wraps;
  wire [$clog2(DEPTH)-1:0] next_take_at = !taken ? take_at : take_wraps ? {$clog2(DEPTH){1'b0}} : take_at + 1'b1;

  headrace_counter #(.EXTENT(DEPTH)) puts (.clk(clk), .clear(rst), .step(put), .value(put_at), .at_last(unused_put_wraps));
  headrace_counter #(.EXTENT(DEPTH)) takes (.clk(clk), .clear(rst), .step(taken), .value(take_at), .at_last(take_wraps));
  headrace_word_store #(.WIDTH(WIDTH), .DEPTH(DEPTH)) storage (
      .clk(clk), .write(put), .write_at(put_at), .word(word), .read_at(take_at), .next_read_at(next_take_at), .data(data));
endmodule
