// Plays the exchanges that player.py wrote against a core, and stops at the first thing amiss.
// It needs no Python, so each scenario can afford a process, and a power-up, of its own.
`timescale 1ns / 1ps

module player;
  reg         clk = 0, rst = 1;
  reg  [7:0]  command_data = 0;
  reg         command_valid = 0, reply_ready = 0;
`ifdef PULSEFAB_USERS_DESIGN  // which need not have these ports
  wire        running = 0, fault = 0;
`else
  wire        running, fault;
`endif
`ifdef PULSEFAB_PULL_UP  // or Verilator would read a Z as 0, the commonest level in a reply
  tri1        command_ready, reply_valid;
  tri1 [7:0]  reply_data;
`else
  wire        command_ready, reply_valid;
  wire [7:0]  reply_data;
`endif
  reg  [31:0] mutant = 0;

  `CORE core (
`ifdef MUTANTS
      .mutant(mutant[15:0]),
`endif
`ifndef PULSEFAB_USERS_DESIGN
      .running(running), .fault(fault),
`endif
      .clk(clk), .rst(rst),
      .command_data(command_data), .command_valid(command_valid), .command_ready(command_ready),
      .reply_data(reply_data), .reply_valid(reply_valid), .reply_ready(reply_ready)
  );

  // One line of exchanges.hex. An expected level of 2 is not checked.
  reg [31:0]  start, commands, must_send, replies, idle, stall, burst, lazy;
  reg [31:0]  linger, resets, want_running, want_fault, presets;
  reg [127:0] preset;

  integer    exchange_file, command_file, reply_file, code;
  integer    exchange = -1, offered = 0, sent = 0, received = 0, holding = 0;
  integer    silence = 0, patience = 0;  // in cycles that the host did not itself waste
  reg [63:0] cycles = 0;
  reg [31:0] dice = 1, word = 0;
  reg [7:0]  held_data = 0;
  reg        held = 0, wrong = 0, idling = 0, stalling = 0, presetting = 0, over = 0;

  // What the coverage plan wants to know of the streams, in the order of player.py's EVENTS.
  reg [7:0] seen = 0;

  task stop(input [8*8-1:0] verdict);
    begin
      if (!over) $display("verdict %0s %0d %0d %h %0d %0d", verdict, exchange, received, word, cycles, seen);
      over = 1;
      $finish;
    end
  endtask

  task begin_exchange;
    begin
      code = $fscanf(exchange_file, "%h %h %h %h %h %h %h %h %h %h %h %h %h %h", start, commands,
                     must_send, replies, idle, stall, burst, lazy, linger, resets, want_running,
                     want_fault, presets, preset);
      if (code != 14) stop("passed");
      code = $fseek(command_file, start, 0);
      exchange = exchange + 1;
      {offered, sent, received, silence} = 0;
      presetting <= presets[0];
    end
  endtask

  task watch;
    begin
      if (^{command_ready, reply_valid} === 1'bx) stop("unknown");
      if (held && {reply_valid, reply_data} !== {1'b1, held_data}) stop("unsteady");
      held = reply_valid && !reply_ready;
      held_data = reply_data;
      holding = held ? holding + 1 : 0;
      if (!held && !(idling && command_ready && offered < commands)) silence = silence + 1;
      if (command_valid && command_ready) begin
        sent = sent + 1;
        silence = 0;
      end
      if (reply_valid && reply_ready) begin
        code = $fgetc(reply_file);
        wrong = wrong || reply_data !== code[7:0];
        word = {word[23:0], reply_data};
        received = received + 1;
        silence = 0;
        if (wrong && received % 4 == 0) stop("wrong");
      end
      if (silence > patience) stop("silent");
      seen[4:0] = seen[4:0] | {
        running && holding > 100,
        held && received % 4 != 0,
        reply_valid && reply_ready && command_valid && command_ready,
        !command_valid && command_ready && sent % 4 != 0,
        command_valid && !command_ready && running
      };
    end
  endtask

  task drive;
    begin
      if (cycles[31:0] % burst == 0) {idling, stalling} = {dice[7:0] < idle, dice[15:8] < stall};
      if (offered == sent) begin
        command_valid <= 0;
        command_data <= dice[23:16];  // a core must not look at data that is not valid
        if (offered < commands && !idling) begin
          code = $fgetc(command_file);
          command_data <= code[7:0];
          command_valid <= 1;
          offered = offered + 1;
        end
      end
      reply_ready <= received < replies && !stalling && (lazy == 0 || held);
    end
  endtask

  task end_exchange;
    begin
`ifndef PULSEFAB_USERS_DESIGN
      if (want_running != 2 && running !== want_running[0]) stop("running");
      if (want_fault != 2 && fault !== want_fault[0]) stop("fault");
`endif
      if (resets != 0) begin
        seen[7:5] = seen[7:5] | {held, running, sent % 4 != 0};
        rst <= 1;
      end else begin_exchange;
    end
  endtask

  reg [8*200-1:0] folder, name;

  function integer opened(input [8*16-1:0] file);
    begin
      $sformat(name, "%0s/%0s", folder, file);
      opened = $fopen(name, "rb");
    end
  endfunction

  initial begin
    if (!$value$plusargs("folder=%s", folder)) folder = ".";
    code = $value$plusargs("mutant=%d", mutant);
    code = $value$plusargs("seed=%d", dice);
    code = $value$plusargs("patience=%d", patience);
    exchange_file = opened("exchanges.hex");
    command_file = opened("commands.bin");
    reply_file = opened("replies.bin");
    if (exchange_file == 0 || command_file == 0 || reply_file == 0) stop("unread");
  end

  always #5 clk = ~clk;

  always @(posedge clk) begin
    cycles = cycles + 1;
    dice = dice ^ (dice << 13);  // xorshift32
    dice = dice ^ (dice >> 17);
    dice = dice ^ (dice << 5);
    presetting <= 0;
    if (rst) begin
      {rst, command_valid, reply_ready} <= 0;
      held = 0;
      begin_exchange;
    end else begin
      watch;
      drive;
      if (sent >= must_send && received == replies) begin
        if (resets == 0 && held) stop("extra");
        silence = 0;
        if (linger == 0) end_exchange;
        else linger = linger - 1;
      end
    end
  end

  // What a design prints before its first reset is excused. The heartbeat shows that time passes.
`ifdef PULSEFAB_USERS_DESIGN
  integer heartbeat = 0;
  always @(negedge clk)
    if (cycles == 1) begin
      $display("pulsefab: out of reset");
      $sformat(name, "%0s/heartbeat", folder);
      heartbeat = $fopen(name, "w");
    end else if (heartbeat != 0 && cycles[7:0] == 0) begin
      $fwrite(heartbeat, ".");
      $fflush(heartbeat);
    end
`endif

  // The back door to the 32-bit counters, whose tops no simulation could count up to.
`ifdef COUNTERS
  reg [31:0] no_counter;  // stands for one that a netlist lacks
  always @(negedge clk) if (presetting) `COUNTERS <= preset;
`endif
endmodule
