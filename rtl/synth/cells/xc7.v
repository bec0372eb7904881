// The 7-series block RAMs, of which Yosys has no model, in the modes that it uses them. "@INIT_:x3F@" stands for
// INIT_3F, INIT_3E, ..., INIT_00.
module headrace_xc7_ram #(
  // The bytes of a port: 2 or 4. In the simple dual-port mode, the widest word takes both ports' pins.
  parameter PORT_BYTES = 2,
  parameter [8192*PORT_BYTES-1:0] LOW_BITS = 0,
  parameter [1024*PORT_BYTES-1:0] NINTH_BITS = 0,
  parameter READ_A = 0, READ_B = 0, WRITE_A = 0, WRITE_B = 0,
  parameter [127:0] MODE_A = "", MODE_B = "",
  parameter [9*PORT_BYTES-1:0] CLEARED_A = 0, CLEARED_B = 0
) (
  input wire clk,
  input wire [1:0] enable, clear,
  input wire [31:0] address,
  input wire [7:0] write_a, write_b,
  input wire [16*PORT_BYTES-1:0] low_in,
  input wire [2*PORT_BYTES-1:0] ninth_in,
  output wire [16*PORT_BYTES-1:0] low_out,
  output wire [2*PORT_BYTES-1:0] ninth_out
);
  localparam BITS = 9 * PORT_BYTES;
  function [7:0] mode(input [127:0] name);
    mode = name == "READ_FIRST" ? "O" : name == "WRITE_FIRST" ? "N" : "-";
  endfunction
  // A port's reset value has its ninth bits above all of its low ones.
  function [71:0] as_bytes(input [BITS-1:0] value, input integer width);
    integer n;
    begin
      as_bytes = value;
      for (n = 0; n < width / 9; n = n + 1) as_bytes[9*n +: 9] = {value[width / 9 * 8 + n], value[8*n +: 8]};
    end
  endfunction

  wire [2*BITS-1:0] given;
  wire [143:0] data;
  wire [2*BITS-1:0] shown = READ_A > BITS ? data[2*BITS-1:0] : {data[72 +: BITS], data[0 +: BITS]};
  genvar n;
  for (n = 0; n < 2 * PORT_BYTES; n = n + 1) begin : bytes
    assign given[9*n +: 9] = {ninth_in[n], low_in[8*n +: 8]};
    assign {ninth_out[n], low_out[8*n +: 8]} = shown[9*n +: 9];
  end
  wire [71:0] word_a = given;
  wire [71:0] word_b = WRITE_B > BITS ? given : given >> BITS;
  wire [71:0] cleared_a = READ_A > BITS ? as_bytes(CLEARED_B, BITS) << BITS | as_bytes(CLEARED_A, BITS) : as_bytes(CLEARED_A, READ_A);
  headrace_block_ram #(
    .BYTES(1024 * PORT_BYTES), .LOW_BITS(LOW_BITS), .NINTH_BITS(NINTH_BITS), .READ_WIDTHS(64'd1 * READ_B << 32 | READ_A),
    .WRITE_WIDTHS(64'd1 * WRITE_B << 32 | WRITE_A), .MODES({mode(MODE_B), mode(MODE_A)})
  ) ram (
    .clk(clk), .enable(enable), .clear(clear), .cleared({as_bytes(CLEARED_B, READ_B), cleared_a}), .address(address),
    .write({write_b, write_a}), .word({word_b, word_a}), .data(data));
endmodule

`define HEADRACE_RAM_PINS \
  input CLKARDCLK, CLKBWRCLK, ENARDEN, ENBWREN, REGCEAREGCE, REGCEB, RSTRAMARSTRAM, RSTRAMB, RSTREGARSTREG, RSTREGB
`define HEADRACE_RAM_PARAMETERS \
  parameter RAM_MODE = "", DOA_REG = 0, DOB_REG = 0, WRITE_MODE_A = "", WRITE_MODE_B = "", INIT_A = 0, INIT_B = 0; \
  parameter READ_WIDTH_A = 0, READ_WIDTH_B = 0, WRITE_WIDTH_A = 0, WRITE_WIDTH_B = 0, SRVAL_A = 0, SRVAL_B = 0;
`define HEADRACE_RAM_SETTINGS \
  .READ_A(READ_WIDTH_A), .READ_B(READ_WIDTH_B), .WRITE_A(WRITE_WIDTH_A), .WRITE_B(WRITE_WIDTH_B), \
  .MODE_A(WRITE_MODE_A), .MODE_B(WRITE_MODE_B), .CLEARED_A(SRVAL_A), .CLEARED_B(SRVAL_B)
`define HEADRACE_RAM_CONNECTIONS \
  .clk(CLKARDCLK | CLKBWRCLK), .enable({ENBWREN, ENARDEN}), .clear({RSTRAMB, RSTRAMARSTRAM}), .low_in({DIBDI, DIADI}), \
  .ninth_in({DIPBDIP, DIPADIP}), .ninth_out({DOPBDOP, DOPADOP})

module RAMB18E1 (
  `HEADRACE_RAM_PINS, input [13:0] ADDRARDADDR, ADDRBWRADDR, input [15:0] DIADI, DIBDI, input [1:0] DIPADIP, DIPBDIP, WEA,
  input [3:0] WEBWE, output [15:0] DOADO, DOBDO, output [1:0] DOPADOP, DOPBDOP
);
  `HEADRACE_RAM_PARAMETERS
  parameter [255:0] @INIT_:x3F = 0@, @INITP_:x7 = 0@;
  headrace_xc7_ram #(.PORT_BYTES(2), .LOW_BITS({@INIT_:x3F@}), .NINTH_BITS({@INITP_:x7@}), `HEADRACE_RAM_SETTINGS) ram (
    `HEADRACE_RAM_CONNECTIONS, .address({2'b0, ADDRBWRADDR, 2'b0, ADDRARDADDR}), .write_a({6'b0, WEA}),
    .write_b({4'b0, WEBWE}), .low_out({DOBDO, DOADO}));
endmodule

module RAMB36E1 (
  `HEADRACE_RAM_PINS, input [15:0] ADDRARDADDR, ADDRBWRADDR, input [31:0] DIADI, DIBDI, input [3:0] DIPADIP, DIPBDIP, WEA,
  input [7:0] WEBWE, output [31:0] DOADO, DOBDO, output [3:0] DOPADOP, DOPBDOP, input CASCADEINA, CASCADEINB,
  output CASCADEOUTA, CASCADEOUTB
);
  `HEADRACE_RAM_PARAMETERS
  parameter RAM_EXTENSION_A = "NONE", RAM_EXTENSION_B = "NONE";
  parameter [255:0] @INIT_:x7F = 0@, @INITP_:xF = 0@;
  // Two in a cascade are one memory of single bits. The top bit of the address chooses, and the upper one shows the bit.
  localparam IS_UPPER = RAM_EXTENSION_A == "UPPER";
  wire [1:0] is_ours = RAM_EXTENSION_A == "NONE" ? 2'b11 : {ADDRBWRADDR[15] == IS_UPPER, ADDRARDADDR[15] == IS_UPPER};
  reg [1:0] was_ours;
  always @(posedge CLKARDCLK) if (ENARDEN) was_ours[0] <= is_ours[0];
  always @(posedge CLKBWRCLK) if (ENBWREN) was_ours[1] <= is_ours[1];
  wire [31:0] a, b;
  assign {CASCADEOUTB, CASCADEOUTA} = {b[0], a[0]};
  assign DOADO = IS_UPPER && !was_ours[0] ? CASCADEINA : a;
  assign DOBDO = IS_UPPER && !was_ours[1] ? CASCADEINB : b;
  headrace_xc7_ram #(.PORT_BYTES(4), .LOW_BITS({@INIT_:x7F@}), .NINTH_BITS({@INITP_:xF@}), `HEADRACE_RAM_SETTINGS) ram (
    `HEADRACE_RAM_CONNECTIONS, .address({ADDRBWRADDR, ADDRARDADDR}), .write_a(is_ours[0] ? {4'b0, WEA} : 8'b0),
    .write_b(is_ours[1] ? WEBWE : 8'b0), .low_out({b, a}));
endmodule
