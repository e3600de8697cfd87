// Drives every input of a design from the steps that port_player.py wrote, and checks its outputs.
`timescale 1ns / 1ps

module player;
  reg                 clk = 0;
  reg  [`INPUTS-1:0]  inputs = `FIRST, given;
  wire [`OUTPUTS-1:0] outputs;
  reg  [31:0]         mutant = 0, left = 0, cycles = 0;
  reg  [`OUTPUTS-1:0] held_mask = 0, held = 0, awaited_mask = 0, awaited = 0, last_mask = 0, last = 0;
  integer             file, code, step = 0;
  reg                 over = 0, arrived;

  `CORE core (
`ifdef MUTANTS
      .mutant(mutant[15:0]),
`endif
      `PORTS
  );

  task stop(input [8*8-1:0] verdict);
    begin
      if (!over) $display("verdict %0s %0d %h %0d", verdict, step, outputs, cycles);
      over = 1;
      $finish;
    end
  endtask

  initial begin
    code = $value$plusargs("mutant=%d", mutant);
    file = $fopen("steps.hex", "r");
    if (file == 0) stop("unread");
  end

  always #5 clk = ~clk;

  always @(posedge clk) begin
    cycles = cycles + 1;
    arrived = awaited_mask != 0 && (outputs & awaited_mask) === awaited;
    if ((outputs & held_mask) !== held) stop("held");
    if (arrived || left <= 1) begin
      if (awaited_mask != 0 && !arrived) stop("awaited");
      if ((outputs & last_mask) !== last) stop("last");
      code = $fscanf(file, "%h %h %h %h %h %h %h %h", given, left, held_mask, held, awaited_mask,
                     awaited, last_mask, last);
      if (code != 8) stop("passed");
      inputs <= given;
      step = step + 1;
    end else left = left - 1;
  end
endmodule
