// The ECP5 cells that Yosys has no model of, in the modes that it uses them. "@A:17@" stands for A17, A16, ..., A0.
module MULT18X18D (input @A:17@, @B:17@, @C:17@, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB, output @P:35@);
  assign {@P:35@} = $signed({SIGNEDA & A17, @A:17@}) * $signed({SIGNEDB & B17, @B:17@});
endmodule

module DP16KD (
  input CLKA, CEA, OCEA, WEA, RSTA, @CSA:2@, @ADA:13@, @DIA:17@,
  input CLKB, CEB, OCEB, WEB, RSTB, @CSB:2@, @ADB:13@, @DIB:17@,
  output @DOA:17@, @DOB:17@
);
  parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
  parameter REGMODE_A = "", REGMODE_B = "", RESETMODE = "", ASYNC_RESET_RELEASE = "", CSDECODE_A = "", CSDECODE_B = "";
  parameter CLKAMUX = "", CLKBMUX = "", GSR = "";
  parameter [319:0] @INITVAL_:x3F = 0@;
  localparam [20479:0] CONTENTS = {@INITVAL_:x3F@};

  // Two bytes take twenty bits of the contents.
  function [16383:0] bits_of_bytes(input integer low, input integer count);
    integer i, n;
    begin
      bits_of_bytes = 0;
      for (i = 0; i < 2048; i = i + 1)
        for (n = 0; n < count; n = n + 1) bits_of_bytes[count*i + n] = CONTENTS[i / 2 * 20 + i % 2 * 9 + low + n];
    end
  endfunction
  function [7:0] mode(input [127:0] name);
    mode = name == "READBEFOREWRITE" ? "O" : name == "WRITETHROUGH" ? "N" : "-";
  endfunction

  // A word of several bytes has their enables in the address's low bits. One of 36 bits takes both ports' data pins.
  wire [7:0] write_a = !WEA ? 0 : DATA_WIDTH_A == 36 ? {@ADA:3@} : DATA_WIDTH_A == 18 ? {@ADA:1@} : 1;
  wire [7:0] write_b = !WEB ? 0 : DATA_WIDTH_B == 18 ? {@ADB:1@} : 1;
  wire [143:0] data;
  assign {@DOB:17@, @DOA:17@} = DATA_WIDTH_B == 36 ? data[107:72] : {data[89:72], data[17:0]};
  headrace_block_ram #(
    .LOW_BITS(bits_of_bytes(0, 8)), .NINTH_BITS(bits_of_bytes(8, 1)),
    .READ_WIDTHS(64'd1 * DATA_WIDTH_B << 32 | DATA_WIDTH_A), .WRITE_WIDTHS(64'd1 * DATA_WIDTH_B << 32 | DATA_WIDTH_A),
    .MODES({mode(WRITEMODE_B), mode(WRITEMODE_A)})
  ) ram (
    .clk(CLKA | CLKB), .enable({CEB, CEA}), .clear({RSTB, RSTA}), .cleared(144'b0), .write({write_b, write_a}),
    .address({2'b0, @ADB:13@, 2'b0, @ADA:13@}), .word({54'b0, @DIB:17@, 36'b0, @DIB:17@, @DIA:17@}), .data(data));
endmodule
