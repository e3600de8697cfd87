// The ECP5's block RAM and multiplier, in the modes that Yosys uses. Any other mode ends the run.
// Their pins are single bits: @NAME:N stands for the list NAME(N-1), ..., NAME0.

module MULT18X18D (
    input @A:18, @B:18, @C:18, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
    output @P:36
);
  wire [35:0] a = {{18{SIGNEDA & A17}}, @A:18}, b = {{18{SIGNEDB & B17}}, @B:18};
  assign {@P:36} = a * b;
endmodule

module DP16KD (
    input CLKA, CEA, OCEA, WEA, RSTA, @CSA:3, @ADA:14, @DIA:18,
    input CLKB, CEB, OCEB, WEB, RSTB, @CSB:3, @ADB:14, @DIB:18,
    output @DOA:18, @DOB:18
);
  parameter integer DATA_WIDTH_A = 18, DATA_WIDTH_B = 18;
  parameter REGMODE_A = "NOREG", REGMODE_B = "NOREG", CLKAMUX = "CLKA", CLKBMUX = "CLKB";
  parameter RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC", GSR = "AUTO";
  parameter CSDECODE_A = "0b000", CSDECODE_B = "0b000";
  parameter WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
  parameter [319:0] @INITVAL=;

  // Words of 9 bits. Widths of 4 and less pass over the ninth.
  reg [8:0] words[0:2047];
  reg [35:0] read_a = 0, read_b = 0;
  wire [13:0] at_a = {@ADA:14}, at_b = {@ADB:14};
  wire [35:0] given_a = {@DIB:18, @DIA:18}, given_b = {18'b0, @DIB:18};
  localparam [20479:0] FIRST = {@INITVAL};
  assign {@DOB:18, @DOA:18} = DATA_WIDTH_B == 36 ? read_b : {read_b[17:0], read_a[17:0]};

  integer n;
  initial begin
    for (n = 0; n < 2048; n = n + 1) words[n] = FIRST[n/2*20+n%2*9+:9];
    if (REGMODE_A != "NOREG" || REGMODE_B != "NOREG" || CLKAMUX != "CLKA" || CLKBMUX != "CLKB"
        || CSDECODE_A != "0b000" || CSDECODE_B != "0b000")
      $fatal(1, "%m: this mode of DP16KD has no model");
  end

  function [13:0] start(input [13:0] at, input integer width);
    start = at & ~((width < 9 ? width : width / 9 * 8) - 1);
  endfunction

  function [35:0] stored(input [13:0] at, input integer width);
    integer k;
    begin
      stored = width < 9 ? words[at/8] >> at % 8 & (1 << width) - 1 : 0;
      for (k = 0; k < width / 9; k = k + 1) stored[9*k+:9] = words[at/8+k];
    end
  endfunction

  // The low bits of a wide port's address enable its words.
  task store(input [13:0] at, input integer width, input [35:0] given);
    integer k;
    reg [13:0] from;
    begin
      from = start(at, width);
      for (k = 0; k < width && width < 9; k = k + 1) words[from/8][from%8+k] = given[k];
      for (k = 0; k < width / 9; k = k + 1) if (width == 9 || at[k]) words[from/8+k] = given[9*k+:9];
    end
  endtask

  wire [13:0] from_a = start(at_a, DATA_WIDTH_A), from_b = start(at_b, DATA_WIDTH_B);
  wire writes_a = CEA && WEA && (DATA_WIDTH_A < 18 || |at_a[DATA_WIDTH_A/36*2+1:0]);
  wire writes_b = CEB && WEB && (DATA_WIDTH_B < 18 || |at_b[1:0]);
  wire meet = start(at_a, DATA_WIDTH_B) == from_b || start(at_b, DATA_WIDTH_A) == from_a;

  // The designs have one clock. What one port reads while the other writes it is noise.
  always @(posedge CLKA or posedge CLKB) begin
    if (CEA && (!WEA || WRITEMODE_A == "READBEFOREWRITE")) read_a <= stored(from_a, DATA_WIDTH_A);
    if (CEB && (!WEB || WRITEMODE_B == "READBEFOREWRITE")) read_b <= stored(from_b, DATA_WIDTH_B);
    if (CEA && !WEA && writes_b && meet) read_a <= {$random, $random};
    if (CEB && !WEB && writes_a && meet) read_b <= {$random, $random};
    if (writes_a && !RSTA) store(at_a, DATA_WIDTH_A, given_a);
    if (writes_b && !RSTB) store(at_b, DATA_WIDTH_B, given_b);
    if (CEA && WEA && WRITEMODE_A == "WRITETHROUGH") read_a <= stored(from_a, DATA_WIDTH_A);
    if (CEB && WEB && WRITEMODE_B == "WRITETHROUGH") read_b <= stored(from_b, DATA_WIDTH_B);
    if ((RSTA || RSTB) && RESETMODE != "SYNC") $fatal(1, "%m: this reset has no model");
    if (RSTA) read_a <= 0;
    if (RSTB) read_b <= 0;
  end
endmodule
