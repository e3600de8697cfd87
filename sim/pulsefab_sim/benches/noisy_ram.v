// The worst memory that an array may be given: it returns noise wherever its contract allows.
module @TOP@_ram #(
    parameter WIDTH = 1, DEPTH = 2, ADDRESS_BITS = 1
) (
    input clk, write_enable, read_enable,
    input [ADDRESS_BITS-1:0] write_address, read_address,
    input [WIDTH-1:0] write_data,
    output reg [WIDTH-1:0] read_data
);
  reg [WIDTH-1:0] words[0:DEPTH-1];
  integer address;

  function [WIDTH-1:0] noise(input unused);
    integer place;
    for (place = 0; place < WIDTH; place = place + 32) noise = {noise, $random};
  endfunction

  initial begin
    read_data = noise(0);
    for (address = 0; address < DEPTH; address = address + 1) words[address] = noise(0);
  end

  always @(posedge clk) begin
    if (write_enable) words[write_address] <= write_data;
    if (read_enable) begin
      if (read_address < DEPTH && !(write_enable && write_address == read_address))
        read_data <= words[read_address];
      else read_data <= noise(0);
    end
  end
endmodule
