// From `go` on, expects the words of FILE from `first` up to `past_last`, and stops the simulation at any other, or
// at an unknown bit. For a stream with a fixed rate a word is {tlast, tdata}. For any other it is {0, tdata}, and an
// event ends with {1, zeros}.
module headrace_bench_sink #(
  parameter WIDTH = 8,
  parameter COUNT = 1,
  parameter FILE = "",
  parameter SEED = 1,
  parameter FIXED_RATE = 1
) (
  input wire clk,
  input wire go,
  input wire [31:0] first,
  input wire [31:0] past_last,
  input wire [31:0] stall,
  input wire [WIDTH-1:0] tdata,
  input wire tvalid,
  output reg tready,
  input wire tlast,
  input wire tkeep,
  output wire done
);
  reg [WIDTH:0] words [0:COUNT];
  integer seen = 0;
  integer seed = SEED;

  assign done = seen >= past_last;

  task check(input [WIDTH:0] word);
    begin
      if (word !== words[seen] || ^word === 1'bx) $fatal(1, "FAIL: word %0d of %0s is %h, not %h", seen, FILE, word, words[seen]);
      seen = seen + 1;
    end
  endtask

  initial begin
    tready = 1'b0;
    if (COUNT > 0) $readmemh(FILE, words, 0, COUNT - 1);
  end

  always @(posedge clk) begin
    if (!go) seen = first;
    if (go && !done) begin
      if (tvalid === 1'bx || (tvalid && ^{tlast, tkeep} === 1'bx)) $fatal(1, "FAIL: an unknown handshake for %0s", FILE);
      if (tvalid && tready && FIXED_RATE) check({tlast, tdata});
      if (tvalid && tready && !FIXED_RATE && tkeep) check({1'b0, tdata});
      if (tvalid && tready && !FIXED_RATE && tlast) check({1'b1, {WIDTH{1'b0}}});
    end
    tready <= go && !done && {$random(seed)} % 100 >= stall;
  end
endmodule
