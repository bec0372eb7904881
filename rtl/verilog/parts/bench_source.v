// From `go` on, sends the words of FILE from `first` up to `past_last`, each {tlast, tdata}, and idles on `stall`
// percent of cycles.
module headrace_bench_source #(
  parameter WIDTH = 8,
  parameter COUNT = 1,
  parameter FILE = "",
  parameter SEED = 1
) (
  input wire clk,
  input wire go,
  input wire [31:0] first,
  input wire [31:0] past_last,
  input wire [31:0] stall,
  output wire [WIDTH-1:0] tdata,
  output reg tvalid,
  input wire tready,
  output wire tlast
);
  reg [WIDTH:0] words [0:COUNT];
  integer sent = 0;
  integer seed = SEED;
  wire [31:0] next = sent + (tvalid && tready);

  assign {tlast, tdata} = tvalid ? words[sent] : {(WIDTH + 1){1'bx}};

  initial begin
    tvalid = 1'b0;
    if (COUNT > 0) $readmemh(FILE, words, 0, COUNT - 1);
  end

  always @(posedge clk) begin
    if (go) begin
      sent <= next;
      if (!tvalid || tready) tvalid <= next < past_last && {$random(seed)} % 100 >= stall;
    end else begin
      sent <= first;
      tvalid <= 1'b0;
    end
  end
endmodule
