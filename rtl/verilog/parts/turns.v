// Says whose turn it is: the next of WAYS after every WORDS steps. It deals events to copies, and collects them.
module headrace_turns #(
  parameter WORDS = 1,
  parameter WAYS = 2
) (
  input wire clk,
  input wire rst,
  input wire step,
  output wire [$clog2(WAYS)-1:0] way
);
  wire [(WORDS > 1 ? $clog2(WORDS) : 1)-1:0] unused_word;
  wire last_word, unused_last_way;

  headrace_counter #(.EXTENT(WORDS)) words (.clk(clk), .clear(rst), .step(step), .value(unused_word), .at_last(last_word));
  headrace_counter #(.EXTENT(WAYS)) ways (.clk(clk), .clear(rst), .step(step && last_word), .value(way), .at_last(unused_last_way));
endmodule
