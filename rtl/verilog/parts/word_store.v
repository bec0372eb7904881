// The words of a queue: `data` is the word at `read_at`, which becomes `next_read_at` on each cycle. Up to 64 words
// are LUTs. More follow the vendors' template for a simple dual-port block RAM, whose read is a register with no reset.
module headrace_word_store #(
  parameter WIDTH = 1,
  parameter DEPTH = 2
) (
  input wire clk,
  input wire write,
  input wire [$clog2(DEPTH)-1:0] write_at,
  input wire [WIDTH-1:0] word,
  input wire [$clog2(DEPTH)-1:0] read_at,
  input wire [$clog2(DEPTH)-1:0] next_read_at,
  output wire [WIDTH-1:0] data
);
  reg [WIDTH-1:0] words [0:DEPTH-1];
  wire unused_address = &{1'b0, read_at, next_read_at};

  always @(posedge clk) begin
    if (write) words[write_at] <= word;
  end

  generate if (DEPTH <= 64) begin : shallow
    assign data = words[read_at];
  end else begin : deep
    // A word that is wanted on the cycle after it is written goes round the RAM.
    reg [WIDTH-1:0] stored, passed;
    reg is_passed;
    always @(posedge clk) begin
      stored <= words[next_read_at];
    end
    always @(posedge clk) begin
      passed <= word;
      is_passed <= write && write_at == next_read_at;
    end
    assign data = is_passed ? passed : stored;
  end endgenerate
endmodule
