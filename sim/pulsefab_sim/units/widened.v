// A Yosys techmap that gives 64-bit arithmetic one more bit. Yices 2.6.5 can get it wrong at
// exactly 64 (SRI-CSL/yices2, pull request 656).

(* techmap_celltype = "$add $sub $mul $shift" *)
module binary (A, B, Y);
  parameter _TECHMAP_CELLTYPE_ = "";
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  input [A_WIDTH-1:0] A;
  input [B_WIDTH-1:0] B;
  output [Y_WIDTH-1:0] Y;
  localparam SHIFT = _TECHMAP_CELLTYPE_ == "$shift";  // which negates B
  wire _TECHMAP_FAIL_ = SHIFT ? !B_SIGNED || B_WIDTH != 64 : Y_WIDTH != 64;
  wire [(SHIFT ? Y_WIDTH - 1 : 64):0] result;
  assign Y = result;
  `define WIDTHS(b, y) #(.A_SIGNED(A_SIGNED), .B_SIGNED(B_SIGNED), .A_WIDTH(A_WIDTH), \
    .B_WIDTH(b), .Y_WIDTH(y))
  case (_TECHMAP_CELLTYPE_)
    "$add": \$add `WIDTHS(B_WIDTH, 65) wide (.A(A), .B(B), .Y(result));
    "$sub": \$sub `WIDTHS(B_WIDTH, 65) wide (.A(A), .B(B), .Y(result));
    "$mul": \$mul `WIDTHS(B_WIDTH, 65) wide (.A(A), .B(B), .Y(result));
    default: \$shift `WIDTHS(B_WIDTH + 1, Y_WIDTH) wide (.A(A), .B({B[B_WIDTH-1], B}), .Y(result));
  endcase
endmodule

(* techmap_celltype = "$neg" *)
module negation (A, Y);
  parameter A_SIGNED = 0, A_WIDTH = 1, Y_WIDTH = 1;
  input [A_WIDTH-1:0] A;
  output [Y_WIDTH-1:0] Y;
  wire _TECHMAP_FAIL_ = Y_WIDTH != 64;
  wire [64:0] result;
  assign Y = result;
  \$neg #(.A_SIGNED(A_SIGNED), .A_WIDTH(A_WIDTH), .Y_WIDTH(65)) wide (.A(A), .Y(result));
endmodule
