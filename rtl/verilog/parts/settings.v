// The AXI4-Lite port. It takes one whole 32-bit word at a time, and looks only at the low ADDRESS_BITS of an address,
// so it works at any base that is a multiple of its size. What is not mapped, or not writable, answers SLVERR.
module headrace_settings #(
  parameter ADDRESS_BITS = 12
) (
  input wire clk,
  input wire rst,
  input wire [31:0] awaddr,
  input wire awvalid,
  output wire awready,
  input wire [31:0] wdata,
  input wire [3:0] wstrb,
  input wire wvalid,
  output wire wready,
  output reg [1:0] bresp,
  output reg bvalid,
  input wire bready,
  input wire [31:0] araddr,
  input wire arvalid,
  output wire arready,
  output reg [31:0] rdata,
  output reg [1:0] rresp,
  output reg rvalid,
  input wire rready,
  // The address counts words. `answer` must be the word there three cycles after it changes.
  output reg write,
  output reg [29:0] address,
  output reg [31:0] data,
  input wire is_readable,
  input wire is_writable,
  input wire [31:0] answer
);
  localparam [1:0] OKAY = 2'b00, SLVERR = 2'b10;
  localparam [31:0] WINDOW = 32'hffffffff >> (32 - ADDRESS_BITS);

  reg accepting, is_aligned;
  reg [3:0] reading;
  wire is_free = !accepting && !write && reading == 4'b0;
  // A response that waits to be taken gives the other direction its turn.
  wire starts_write = is_free && awvalid && wvalid && !bvalid;
  wire starts_read = is_free && arvalid && !rvalid && !starts_write;
  wire [31:0] offset = (starts_write ? awaddr : araddr) & WINDOW;
  wire takes_word = is_writable && is_aligned && &wstrb;
  wire gives_word = is_readable && is_aligned;

  assign awready = accepting;
  assign wready = accepting;
  assign arready = reading[0];

  always @(posedge clk) begin
    if (starts_write || starts_read) begin
      address <= offset[31:2];
      is_aligned <= offset[1:0] == 2'b00;
    end
    if (starts_write) data <= wdata;
    if (accepting) bresp <= takes_word ? OKAY : SLVERR;
    if (reading[3]) begin
      rresp <= gives_word ? OKAY : SLVERR;
      rdata <= gives_word ? answer : 32'b0;
    end
    if (rst) begin
      accepting <= 1'b0;
      reading <= 4'b0;
      write <= 1'b0;
      bvalid <= 1'b0;
      rvalid <= 1'b0;
      bresp <= OKAY;
      rresp <= OKAY;
      rdata <= 32'b0;
    end else begin
      accepting <= starts_write;
      reading <= {reading[2:0], starts_read};
      write <= accepting && takes_word;
      bvalid <= accepting || (bvalid && !bready);
      rvalid <= reading[3] || (rvalid && !rready);
    end
  end
endmodule
