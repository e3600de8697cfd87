// For the testbench only: the two byte streams, carried over the bus of @TOP@.
`timescale 1ns / 1ps
module @TOP@_adapter (
    input clk, input rst,
    input [7:0] command_data, input command_valid, output command_ready,
    output [7:0] reply_data, output reply_valid, input reply_ready
);
  reg [31:0] command, reply;  // the first byte on top
  reg [2:0] gathered, left;
  wire sent, received;
  wire [31:0] word;
  assign command_ready = gathered != 4;
  assign reply_valid = left != 0;
  assign reply_data = reply[31:24];

  always @(posedge clk) begin
    if (command_valid && command_ready) {command, gathered} <= {command[23:0], command_data, gathered + 3'd1};
    if (reply_valid && reply_ready) {reply, left} <= {reply[23:0], 8'd0, left - 3'd1};
    if (received) {reply, left} <= {word, 3'd4};
    if (sent || rst) gathered <= 0;
    if (rst) left <= 0;
  end

@BUS@endmodule
