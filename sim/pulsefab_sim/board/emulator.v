// A board's design with a host's UART on its pins. Python trades up to 64 bytes with it once a
// slice, which is as long as they take on the line, so it never wakes for a single bit.
`timescale 1ns / 1ps

module emulator;
  localparam BIT = `CYCLES_PER_BIT;

  reg [1023:0] send_ring  /*verilator public_flat_rw*/ = 0;
  reg [6:0]    send_end   /*verilator public_flat_rw*/ = 0;
  reg [6:0]    sent       /*verilator public_flat_rd*/ = 0;
  reg [1023:0] reply_ring /*verilator public_flat_rd*/ = 0;
  reg [6:0]    received   /*verilator public_flat_rd*/ = 0;
  reg          busy       /*verilator public_flat_rd*/ = 0;

  reg        clk = 0;
  reg  [1:0] starting = 2'b11;
  reg  [9:0] sending = ~0;
  reg  [7:0] receiving = 0;
  integer    send_left = 0, receive_left = 0;  // cycles
  wire       tx, running;

  pulsefab_serial board (.clk(clk), .rst(starting[0]), .rx(sending[0]), .tx(tx), .running(running));

  always #5 clk = ~clk;

  always @(posedge clk) begin
    starting <= starting >> 1;
    busy <= running;

    if (send_left != 0) begin
      send_left <= send_left - 1;
      if (send_left % BIT == 0) sending <= {1'b1, sending[9:1]};
    end else if (sent != send_end && !starting) begin
      sending <= {1'b1, send_ring[{sent, 3'b0}+:8], 1'b0};
      send_left <= 10 * BIT - 1;
      sent <= sent + 1;
    end

    if (receive_left != 0) begin
      receive_left <= receive_left - 1;
      if (receive_left % BIT == 1) receiving <= {tx, receiving[7:1]};
      if (receive_left == 1) begin
        reply_ring[{received, 3'b0}+:8] <= receiving;
        received <= received + 1;
      end
    end else if (!tx && !starting) receive_left <= 9 * BIT + BIT / 2;
  end
endmodule
