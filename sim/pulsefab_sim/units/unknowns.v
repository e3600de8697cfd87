// A Yosys techmap. write_smt2 gives these cells a value where Verilog has x, so it puts the x back.

(* techmap_celltype = "$shiftx $div $mod" *)
module binary (A, B, Y);
  parameter _TECHMAP_CELLTYPE_ = "";
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  input [A_WIDTH-1:0] A;
  input [B_WIDTH-1:0] B;
  output [Y_WIDTH-1:0] Y;
  wire [Y_WIDTH-1:0] value, known;
  `define CELL #(.A_SIGNED(A_SIGNED), .B_SIGNED(B_SIGNED), .A_WIDTH(A_WIDTH), .B_WIDTH(B_WIDTH), \
    .Y_WIDTH(Y_WIDTH))
  if (_TECHMAP_CELLTYPE_ == "$shiftx") begin
    \$shift `CELL select (.A(A), .B(B), .Y(value));
    \$shift `CELL in_range (.A({A_WIDTH{1'b1}}), .B(B), .Y(known));
  end else begin
    if (_TECHMAP_CELLTYPE_ == "$div") \$div `CELL quotient (.A(A), .B(B), .Y(value));
    else \$mod `CELL rest (.A(A), .B(B), .Y(value));
    assign known = {Y_WIDTH{|B}};
  end
  assign Y = value & known | {Y_WIDTH{1'bx}} & ~known;
endmodule

(* techmap_celltype = "$pmux" *)
module parallel (A, B, S, Y);
  parameter WIDTH = 1, S_WIDTH = 1;
  input [WIDTH-1:0] A;
  input [WIDTH*S_WIDTH-1:0] B;
  input [S_WIDTH-1:0] S;
  output [WIDTH-1:0] Y;
  wire [WIDTH-1:0] value;
  \$pmux #(.WIDTH(WIDTH), .S_WIDTH(S_WIDTH)) choice (.A(A), .B(B), .S(S), .Y(value));
  assign Y = |(S & S - 1'b1) ? {WIDTH{1'bx}} : value;
endmodule
