// A self-checking testbench for one pulsefab golden vector, in Verilog-2005 but for $fatal and final.
// It sends stimulus.hex to your design and compares each reply byte with expected.hex.
//
//   iverilog -g2005 -o testbench.vvp testbench.v YOUR_FILES
//   vvp -n -l testbench.log testbench.vvp +log=testbench.log
//
// It prints PASS, or prints FAIL and ends with $fatal, so that the exit code is not zero.
// Icarus goes on after your design's $error, which Verilog can see only in the log: hence +log.
// Run it in this folder, or give +vector=FOLDER. +waves writes testbench.vcd.
// -DCORE=NAME names another top module.
`timescale 1ns / 1ps
`ifndef CORE
`define CORE @TOP@
`endif
`define PULSEFAB_FAIL(arguments) begin ended = 1; $fatal arguments; end
`ifdef __ICARUS__
`define PULSEFAB_FINAL
`begin_keywords "1800-2005"
`elsif SV_COV_START  // which every SystemVerilog compiler defines
`define PULSEFAB_FINAL
`endif

module pulsefab_testbench;
  localparam STIMULUS_BYTES = @STIMULUS_BYTES@;
  localparam EXPECTED_BYTES = @EXPECTED_BYTES@;
  localparam ARRAY = @ARRAY@;  // whether the records are the array's or the event core's
  localparam TICKS = @TICKS@;
  parameter IDLE = 32;  // chance in 256 of offering no command byte in a cycle
  parameter STALL = 32;  // chance in 256 of taking no reply byte in a cycle
  parameter PATIENCE = @PATIENCE@;  // cycles without a byte after which the design counts as hung
  parameter QUIET = @QUIET@;  // cycles after the last reply in which no other may come

  reg        clk = 0, rst = 1;
  reg  [7:0] command_data = 0;
  reg        command_valid = 0, reply_ready = 0;
  wire       command_ready, reply_valid;
  wire [7:0] reply_data;

  `CORE core (
      .clk(clk), .rst(rst),
      .command_data(command_data), .command_valid(command_valid), .command_ready(command_ready),
      .reply_data(reply_data), .reply_valid(reply_valid), .reply_ready(reply_ready)
  );

  reg ended = 0;  // a verdict has been given
  reg [7:0] stimulus[0:STIMULUS_BYTES-1];
  reg [7:0] expected[0:EXPECTED_BYTES-1];
  reg [8*1000-1:0] folder, path;

  initial begin
    if (!$value$plusargs("vector=%s", folder)) folder = ".";
    // A file that is missing or cut short leaves these in place; no vector ends with ff.
    stimulus[STIMULUS_BYTES-1] = 8'hff;
    expected[EXPECTED_BYTES-1] = 8'hff;
    $sformat(path, "%0s/stimulus.hex", folder);
    $readmemh(path, stimulus);
    $sformat(path, "%0s/expected.hex", folder);
    $readmemh(path, expected);
    if (stimulus[STIMULUS_BYTES-1] == 8'hff || expected[EXPECTED_BYTES-1] == 8'hff)
      `PULSEFAB_FAIL((1, "FAIL: stimulus.hex or expected.hex in %0s is missing or cut short", folder))
    if ($test$plusargs("waves")) begin
      $dumpfile("testbench.vcd");
      $dumpvars(0, core);
    end
  end

  always #5 clk = ~clk;

  integer offered = 0, sent = 0, received = 0, silence = 0, cycles = 0, seed = 1;
  integer line = 1, line_start = 0;  // of expected.hex, which has one record a line
  reg [8:0] held = 0;
  // How many SIGNATURE, NEURON, COUNT and WEIGHT records have agreed.
  integer tick = 0, neurons = 0, counts = 0, weights = 0;
  integer wrong = -1;  // the first byte that differed; it is reported once its word is whole
  reg [7:0] wrong_byte;
  reg [31:0] word;

  // Fails if the simulator's log has an error. A $readmemh that found no file is one.
  task check_log;
    integer log, length;
    reg [8*1000-1:0] text;
    if ($value$plusargs("log=%s", path)) begin
      $fflush;
      log = $fopen(path, "r");
      if (log == 0) `PULSEFAB_FAIL((1, "FAIL: the log %0s cannot be read", path))
      for (length = $fgets(text, log); length > 0; length = $fgets(text, log))
        if (length > 6 && text[8*length-1-:48] == "ERROR:")
          `PULSEFAB_FAIL((1, "FAIL: the simulator reported %0s", text))
    end else begin
`ifdef __ICARUS__
      $display("NOTE: without +log, a line with ERROR above does not fail this run");
`endif
    end
  endtask

  // Says which record is due, and of which neuron.
  task locate;
    reg [31:0] due;
    begin
      due = {expected[line_start], expected[line_start+1], expected[line_start+2],
             expected[line_start+3]};
      if (ARRAY && line_start < EXPECTED_BYTES) begin
        $write("FAIL: tick %0d, ", tick < TICKS ? tick : TICKS - 1);
        if (received == line_start + 4 && word[31:24] === 8'h81
            && (due[31:24] == 8'h90 || due[31:24] == 8'h81 && word < due))
          $display("record PULSE, neuron %0d: it should not have fired", word[23:0]);
        else case (due[31:24])
          8'h81: $display("record PULSE, neuron %0d: it should have fired", due[23:0]);
          8'h90: $display("record SIGNATURE, of the whole array");
          8'h91: $display("record NEURON, neuron %0d", neurons);
          8'h92: $display("record NEURON_VARIABLE %0d, neuron %0d", due[23:0], neurons);
          8'h83: $display("record WEIGHT, neuron %0d, synapse %0d", neurons, weights);
          8'h93: $display("record SYNAPSE_VARIABLE %0d, neuron %0d, synapse %0d", due[23:0],
                          neurons, weights);
          8'h84: $display("record COUNT, neuron %0d", counts);
          8'h85: $display("record STORED; `pulsefab verify` names the word");
          8'hc0: $display("record STATUS");
          default: $display("record DONE");
        endcase
      end
    end
  endtask

  always @(posedge clk) begin
    cycles = cycles + 1;
    rst <= 0;
    if (!rst) begin
      if (^{command_ready, reply_valid} === 1'bx)
        `PULSEFAB_FAIL((1, "FAIL: command_ready or reply_valid is unknown in cycle %0d", cycles))
      if (held[8] && held !== {reply_valid, reply_data})
        `PULSEFAB_FAIL((1, "FAIL: a reply byte changed or was withdrawn in cycle %0d", cycles))
      if (reply_valid && received == EXPECTED_BYTES)
        `PULSEFAB_FAIL((1, "FAIL: the design sent more than expected.hex holds"))
      held = {reply_valid && !reply_ready, reply_data};
      silence = silence + 1;

      if (reply_valid && reply_ready) begin
        if (wrong < 0 && reply_data !== expected[received]) begin
          wrong = received;
          wrong_byte = reply_data;
        end
        word = {word[23:0], reply_data};
        received = received + 1;
        silence = 0;
      end
      if (wrong >= 0 && (received % 4 == 0 || silence > QUIET)) begin
        locate;
        `PULSEFAB_FAIL((1, "FAIL: expected.hex line %0d, byte %0d: expected %h, got %h in cycle %0d", line,
               wrong - line_start + 1, expected[wrong], wrong_byte, cycles))
      end else if (reply_valid && reply_ready) begin
        if (received - line_start == 4 + 4 * expected[line_start][6:4]) begin
          case (expected[line_start])
            8'h90: tick = tick + 1;
            8'h91: neurons = neurons + 1;
            8'h84: counts = counts + 1;
            8'h83: weights = weights + 1;
            default: ;
          endcase
          line = line + 1;
          line_start = received;
        end
      end
      reply_ready <= ($random(seed) & 255) >= STALL;

      if (command_valid && command_ready) begin
        sent = sent + 1;
        silence = 0;
      end
      if (offered == sent) begin
        command_valid <= 0;
        command_data <= $random(seed);  // a design must not look at data that is not valid
        if (offered < STIMULUS_BYTES && ($random(seed) & 255) >= IDLE) begin
          command_data <= stimulus[offered];
          command_valid <= 1;
          offered = offered + 1;
        end
      end

      if (sent == STIMULUS_BYTES && received == EXPECTED_BYTES && silence >= QUIET) begin
        check_log;
        if (!ended) $display("PASS: %0d reply bytes in %0d cycles", received, cycles - QUIET);
        ended = 1;
        $finish;
      end
      if (silence > PATIENCE + QUIET) begin
        locate;
        `PULSEFAB_FAIL((1, "FAIL: the design fell silent after taking %0d bytes and sending %0d", sent,
               received))
      end
    end
  end

`ifdef PULSEFAB_FINAL
  final if (!ended) $fatal(1, "FAIL: the simulation ended before its verdict, by $finish or $stop");
`endif
endmodule
`ifdef __ICARUS__
`end_keywords
`endif
