// Off-chip memory for the test bench: an AXI4 slave that serves one burst at a time in each direction, and idles on
// `stall` percent of cycles. The bench loads `words` before a run, and `expected` for check() after it.
module headrace_bench_memory #(
  parameter BUS_BYTES = 4,
  parameter WORDS = 1
) (
  input wire clk,
  input wire rst,
  input wire [31:0] stall,
  input wire [63:0] araddr,
  input wire [7:0] arlen,
  input wire arvalid,
  output wire arready,
  output reg [8*BUS_BYTES-1:0] rdata,
  output reg rlast,
  output reg rvalid,
  input wire rready,
  input wire [63:0] awaddr,
  input wire awvalid,
  output wire awready,
  input wire [8*BUS_BYTES-1:0] wdata,
  input wire [BUS_BYTES-1:0] wstrb,
  input wire wlast,
  input wire wvalid,
  output wire wready,
  output reg bvalid,
  input wire bready
);
  reg [8*BUS_BYTES-1:0] words [0:WORDS-1];
  reg [8*BUS_BYTES-1:0] expected [0:WORDS-1];
  reg [63:0] read_at, write_at;
  reg [8:0] unread;
  reg writing, may_read, may_write;
  integer seed = 1;
  integer i;

  assign arready = unread == 0 && may_read;
  assign awready = !writing && !bvalid && may_write;
  assign wready = writing && may_write;

  task check;
    for (i = 0; i < WORDS; i = i + 1)
      if (words[i] !== expected[i]) $fatal(1, "FAIL: word %0d of off-chip memory is %h, not %h", i, words[i], expected[i]);
  endtask

  always @(posedge clk) begin
    may_read <= {$random(seed)} % 100 >= stall;
    may_write <= {$random(seed)} % 100 >= stall;
    if (rready) rvalid <= 1'b0;
    if (bready) bvalid <= 1'b0;
    if (arvalid && arready) begin
      read_at <= araddr / BUS_BYTES;
      unread <= arlen + 1;
    end
    if (unread != 0 && may_read && (!rvalid || rready)) begin
      {rvalid, rlast, rdata} <= {1'b1, unread == 1, words[read_at]};
      read_at <= read_at + 1;
      unread <= unread - 1;
    end
    if (awvalid && awready) {writing, write_at} <= {1'b1, awaddr / BUS_BYTES};
    if (wvalid && wready) begin
      for (i = 0; i < BUS_BYTES; i = i + 1) if (wstrb[i]) words[write_at][8*i +: 8] <= wdata[8*i +: 8];
      write_at <= write_at + 1;
      if (wlast) {writing, bvalid} <= 2'b01;
    end
    if (rst) {unread, rvalid, writing, bvalid} <= 0;
  end
endmodule
