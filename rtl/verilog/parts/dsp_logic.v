// One bitwise function of two words, chosen afresh on each cycle, in two cycles. The function's bits are
// {xor, or, invert the result, invert b}; with xor, `or` inverts once more.
// Synthesis gets a DSP48E1 in its logic mode, unless HEADRACE_PORTABLE is defined. Define HEADRACE_DSP48E1 to
// simulate with a model of that cell.
`ifdef SYNTHESIS
`ifndef HEADRACE_PORTABLE
`define HEADRACE_DSP48E1
`endif
`endif
module headrace_dsp_logic (
  input wire clk,
  input wire [1:0] advance,
  input wire [47:0] a,
  input wire [47:0] b,
  input wire [3:0] choice,
  output wire [47:0] out
);
`ifdef HEADRACE_DSP48E1
  DSP48E1 #(
    .USE_MULT("NONE"), .AREG(1), .BREG(1), .CREG(1), .OPMODEREG(1), .ALUMODEREG(1), .PREG(1), .MREG(0), .ADREG(0),
    .DREG(0), .CARRYINREG(0), .CARRYINSELREG(0), .INMODEREG(0)
  ) dsp (
    .CLK(clk), .A(a[47:18]), .B(a[17:0]), .C(b), .P(out),
    .OPMODE({3'b011, choice[2], 3'b011}), .ALUMODE({!choice[3], 1'b1, choice[1:0]}),
    .CEA2(advance[0]), .CEB2(advance[0]), .CEC(advance[0]), .CECTRL(advance[0]), .CEALUMODE(advance[0]),
    .CEP(advance[1]), .CEA1(1'b0), .CEB1(1'b0), .CEAD(1'b0), .CED(1'b0), .CEM(1'b0), .CECARRYIN(1'b0), .CEINMODE(1'b0),
    .D(25'b0), .INMODE(5'b0), .CARRYIN(1'b0), .CARRYINSEL(3'b0), .ACIN(30'b0), .BCIN(18'b0), .PCIN(48'b0),
    .CARRYCASCIN(1'b0), .MULTSIGNIN(1'b0), .RSTA(1'b0), .RSTB(1'b0), .RSTC(1'b0), .RSTD(1'b0), .RSTM(1'b0), .RSTP(1'b0),
    .RSTCTRL(1'b0), .RSTALUMODE(1'b0), .RSTALLCARRYIN(1'b0), .RSTINMODE(1'b0)
  );
`else
  reg [47:0] x, y, result;
  reg [3:0] chosen;
  wire [47:0] z = y ^ {48{chosen[0]}};
  wire [47:0] combined = chosen[3] ? x ^ z ^ {48{chosen[2]}} : chosen[2] ? x | z : x & z;

  always @(posedge clk) begin
    if (advance[0]) {x, y, chosen} <= {a, b, choice};
    if (advance[1]) result <= combined ^ {48{chosen[1]}};
  end
  assign out = result;
`endif
endmodule
