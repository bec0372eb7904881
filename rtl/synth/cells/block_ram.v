// What the vendors' block RAMs have in common, for simulating a netlist: bytes of nine bits behind two ports on one
// clock. A port of 1, 2 or 4 bits sees only the low eight of each byte. Addresses count those bits.
module headrace_block_ram #(
  parameter BYTES = 2048,
  parameter [8*BYTES-1:0] LOW_BITS = 0,
  parameter [BYTES-1:0] NINTH_BITS = 0,
  // Port A's, then port B's. A mode says what a port reads as it writes: "O" the old word, "N" the new, "-" nothing.
  parameter [63:0] READ_WIDTHS = 0,
  parameter [63:0] WRITE_WIDTHS = 0,
  parameter [15:0] MODES = "OO"
) (
  input wire clk,
  input wire [1:0] enable,
  input wire [1:0] clear,
  input wire [143:0] cleared,
  input wire [31:0] address,
  input wire [15:0] write,
  input wire [143:0] word,
  output reg [143:0] data
);
  reg [8:0] bytes [0:BYTES-1];
  integer i;
  initial for (i = 0; i < BYTES; i = i + 1) bytes[i] = {NINTH_BITS[i], LOW_BITS[8*i +: 8]};

  // The first of a word's low bits.
  function integer start(input integer port, input integer width);
    start = address[16*port +: 16] % (8*BYTES) & -(width < 9 ? width : width / 9 * 8);
  endfunction

  function [71:0] read(input integer port, input integer width);
    integer n;
    begin
      read = 0;
      if (width < 9) read = bytes[start(port, width) / 8] >> start(port, width) % 8 & (1 << width) - 1;
      for (n = 0; n < width / 9; n = n + 1) read[9*n +: 9] = bytes[start(port, width) / 8 + n];
    end
  endfunction

  integer port, width, n;
  reg [143:0] older;
  always @(posedge clk) begin
    for (port = 0; port < 2; port = port + 1) older[72*port +: 72] = read(port, READ_WIDTHS[32*port +: 32]);
    for (port = 0; port < 2; port = port + 1) begin
      width = WRITE_WIDTHS[32*port +: 32];
      for (n = 0; n < 8; n = n + 1) begin
        if (enable[port] && width < 9 && n < width && write[8*port])
          bytes[start(port, width) / 8][start(port, width) % 8 + n] = word[72*port + n];
        if (enable[port] && n < width / 9 && write[8*port + n]) bytes[start(port, width) / 8 + n] = word[72*port + 9*n +: 9];
      end
    end
    for (port = 0; port < 2; port = port + 1) begin
      if (enable[port] && clear[port]) data[72*port +: 72] <= cleared[72*port +: 72];
      else if (enable[port] && (write[8*port +: 8] == 0 || MODES[8*port +: 8] == "O")) data[72*port +: 72] <= older[72*port +: 72];
      else if (enable[port] && MODES[8*port +: 8] == "N") data[72*port +: 72] <= read(port, READ_WIDTHS[32*port +: 32]);
    end
  end
endmodule
