// A clock and two UART pins around a board's design: its RTL, or with NETLIST its cells and pads.
`timescale 1ns / 1ps

module pins;
  reg  rx /*verilator public_flat_rw*/ = 1;
  wire tx /*verilator public_flat_rd*/;
  reg  clk = 0;

  always #(`HALF_PERIOD_NS) clk = ~clk;

`ifdef NETLIST
  wire oscillator = clk, rx_pad = rx, button = `BUTTON_RELEASED;
  pulsefab board (.`OSCILLATOR(oscillator), .uart_0__rx__io(rx_pad), .uart_0__tx__io(tx) `BUTTON);
`else
  reg [1:0] starting = 2'b11;
  always @(posedge clk) starting <= starting >> 1;
  pulsefab_serial board (.clk(clk), .rst(starting[0]), .rx(rx), .tx(tx));
`endif
endmodule
