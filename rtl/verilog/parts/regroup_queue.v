// A short queue of elements, which takes up to IN and gives up to OUT on each cycle, the oldest in the lowest bits.
// Put only while there is `room`, and take no more than `held`. Bits past a count mean nothing.
module headrace_regroup_queue #(
  parameter WIDTH = 1,
  parameter IN = 1,
  parameter OUT = 1,
  // Every take is of OUT elements, which saves a shifter.
  parameter TAKES_ALL = 0,
  parameter BITS = $clog2(IN + 2 * OUT)
) (
  input wire clk,
  input wire rst,
  output wire room,
  input wire put,
  input wire [BITS-1:0] put_count,
  input wire [IN*WIDTH-1:0] given,
  output reg [BITS-1:0] held,
  input wire take,
  input wire [BITS-1:0] take_count,
  output wire [OUT*WIDTH-1:0] oldest
);
  // With room for two takes, `room` need not wait to see whether this cycle has one.
  localparam SIZE = IN + 2 * OUT - 1;
  localparam [31:0] FULL = 2 * OUT;

  reg [SIZE*WIDTH-1:0] elements, older, newer;
  wire [BITS-1:0] kept = take ? held - take_count : held;

  assign room = held < FULL[BITS-1:0];
  assign oldest = elements[OUT*WIDTH-1:0];

  integer i;
  always @* begin
    older = elements;
    newer = 0;
    newer[IN*WIDTH-1:0] = given;
    if (TAKES_ALL != 0 && take) older = older >> WIDTH * OUT;
    for (i = 0; i < $clog2(OUT + 1); i = i + 1) if (TAKES_ALL == 0 && take && take_count[i]) older = older >> (WIDTH << i);
    for (i = 0; i < $clog2(2 * OUT); i = i + 1) if (kept[i]) newer = newer << (WIDTH << i);
  end

  genvar e;
  generate for (e = 0; e < SIZE; e = e + 1) begin : element
    localparam [31:0] PLACE = e;
    always @(posedge clk) elements[e*WIDTH +: WIDTH] <= put && kept <= PLACE[BITS-1:0] ? newer[e*WIDTH +: WIDTH] : older[e*WIDTH +: WIDTH];
  end endgenerate

  always @(posedge clk) held <= rst ? {BITS{1'b0}} : put ? kept + put_count : kept;
endmodule
