// The AXI4-Lite port for scalars and memories. Bit 0 of address 0 runs the design; while it is 0, as after reset,
// kernels and FIFOs are held in reset. Other addresses take whole 32-bit writes, and cannot be read.
module headrace_settings (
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
  output wire [31:0] rdata,
  output reg [1:0] rresp,
  output reg rvalid,
  input wire rready,
  output reg stopped,
  output reg write,
  output reg [29:0] address,
  output reg [31:0] data
);
  localparam [1:0] OKAY = 2'b00, SLVERR = 2'b10;

  reg accepting, was_running;
  wire whole_word = &wstrb && awaddr[1:0] == 2'b00;

  assign awready = accepting;
  assign wready = accepting;
  assign arready = !rvalid;
  assign rdata = {31'b0, was_running};

  always @(posedge clk) begin
    address <= awaddr[31:2];
    data <= wdata;
    if (accepting) bresp <= whole_word ? OKAY : SLVERR;
    if (!rvalid) begin
      rresp <= araddr == 32'b0 ? OKAY : SLVERR;
      was_running <= araddr == 32'b0 && !stopped;
    end
    if (rst) begin
      accepting <= 1'b0;
      bvalid <= 1'b0;
      rvalid <= 1'b0;
      write <= 1'b0;
      stopped <= 1'b1;
    end else begin
      accepting <= awvalid && wvalid && !accepting && !bvalid;
      bvalid <= accepting || (bvalid && !bready);
      rvalid <= rvalid ? !rready : arvalid;
      write <= accepting && whole_word;
      if (write && address == 30'b0) stopped <= !data[0];
    end
  end
endmodule
