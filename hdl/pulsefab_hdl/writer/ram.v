// Every memory is an instance of this module. To use your own macros, define
// @TOP@_OWN_RAM and supply a module with the same name, parameters and ports.
// read_data follows one cycle after read_enable, and must hold until the next read.
// Its value does not matter before the first write to an address, for an address from DEPTH on,
// or when the same address is written in the same cycle.
`ifndef @TOP@_OWN_RAM
module @TOP@_ram #(
  parameter WIDTH = 1,
  parameter DEPTH = 2,
  parameter ADDRESS_BITS = 1
) (
  input  wire clk,
  input  wire write_enable,
  input  wire [ADDRESS_BITS-1:0] write_address,
  input  wire [WIDTH-1:0] write_data,
  input  wire read_enable,
  input  wire [ADDRESS_BITS-1:0] read_address,
  output reg  [WIDTH-1:0] read_data
);
  reg [WIDTH-1:0] words [0:DEPTH-1];
  always @(posedge clk) begin
    if (write_enable) words[write_address] <= write_data;
    if (read_enable) read_data <= words[read_address];
  end
endmodule
`endif
