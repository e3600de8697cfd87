// Clocks a core and moves its bytes through two rings of 256, so that Python wakes once a ring
// and not once a cycle. Python writes only the first group of variables, on a falling edge.
`timescale 1ns / 1ps

module bench;
  reg          rst        /*verilator public_flat_rw*/ = 1;
  reg [2047:0] send_ring  /*verilator public_flat_rw*/ = 0;
  reg [31:0]   send_end   /*verilator public_flat_rw*/ = 0;  // bytes put into send_ring
  reg          send_more  /*verilator public_flat_rw*/ = 0;  // wake when it runs dry
  reg [31:0]   collected  /*verilator public_flat_rw*/ = 0;  // bytes taken from reply_ring
  reg [31:0]   patience   /*verilator public_flat_rw*/ = 0;  // wake after so many silent cycles
  reg [7:0]    idle       /*verilator public_flat_rw*/ = 0;  // chance in 256 of offering no byte
  reg [7:0]    stall      /*verilator public_flat_rw*/ = 0;  // chance in 256 of taking no byte
  reg [31:0]   seed       /*verilator public_flat_rw*/ = 1;
  reg [31:0]   beat       /*verilator public_flat_rw*/ = 0;  // wake when these bits of cycles are 0
  reg          in_span    /*verilator public_flat_rw*/ = 0;  // for a probe: the run that is timed

  reg          clk        /*verilator public_flat_rd*/ = 0;
  reg [2047:0] reply_ring /*verilator public_flat_rd*/ = 0;
  reg [31:0]   sent       /*verilator public_flat_rd*/ = 0;
  reg [31:0]   received   /*verilator public_flat_rd*/ = 0;
  reg [31:0]   silence    /*verilator public_flat_rd*/ = 0;
  reg [63:0]   cycles     /*verilator public_flat_rd*/ = 0;
  reg          unsteady   /*verilator public_flat_rd*/ = 0;  // a waiting reply byte changed
  reg          unknown    /*verilator public_flat_rd*/ = 0;  // an output was X or Z when it counted
  reg          offered    /*verilator public_flat_rd*/ = 0;  // a reply byte waits to be taken
  reg          wake       /*verilator public_flat_rd*/ = 0;  // toggles

  reg  [31:0] dice = 1;
  reg  [31:0] last_word = 0;
  reg  [8:0]  held = 0;
  reg  [7:0]  command_data = 0;
  reg         command_valid = 0;
  reg         reply_ready = 0;
`ifdef VERILATOR  // which would read a Z as 0, the commonest level in a reply
  tri1        command_ready, reply_valid;
  tri1 [7:0]  reply_data;
`else
  wire        command_ready, reply_valid;
  wire [7:0]  reply_data;
`endif

  `CORE core (
      .clk(clk), .rst(rst),
      .command_data(command_data), .command_valid(command_valid), .command_ready(command_ready),
      .reply_data(reply_data), .reply_valid(reply_valid), .reply_ready(reply_ready)
  );

  always #5 clk = ~clk;

  // A simulator would pad or cut a port of another width, with a warning at most.
`ifdef PULSEFAB_USERS_DESIGN
  task check_width(input [8*13-1:0] port, input integer bits, input integer due);
    if (bits != due) $display("pulsefab: the port %0s has %0d bits, and must have %0d", port, bits, due);
  endtask
  initial begin
    check_width("clk", $bits(core.clk), 1);
    check_width("rst", $bits(core.rst), 1);
    check_width("command_data", $bits(core.command_data), 8);
    check_width("command_valid", $bits(core.command_valid), 1);
    check_width("command_ready", $bits(core.command_ready), 1);
    check_width("reply_data", $bits(core.reply_data), 8);
    check_width("reply_valid", $bits(core.reply_valid), 1);
    check_width("reply_ready", $bits(core.reply_ready), 1);
    $fflush;
  end
`endif

  wire        gives = command_valid && command_ready;
  wire        takes = reply_valid && reply_ready;
  wire [31:0] waiting = received - collected;
  wire [31:0] dice_a = dice ^ (dice << 13);  // xorshift32
  wire [31:0] dice_b = dice_a ^ (dice_a >> 17);

  always @(posedge clk) begin
    cycles <= cycles + 1;
    dice <= dice_b ^ (dice_b << 5);
    silence <= silence + 1;
    if (gives) begin
      command_valid <= 0;
      command_data <= dice[23:16];  // a core must not look at data that is not valid
      silence <= 0;
    end
    if ((gives || !command_valid) && sent != send_end && dice[7:0] >= idle) begin
      command_data <= send_ring[{sent[7:0], 3'b0}+:8];
      command_valid <= 1;
      sent <= sent + 1;
    end
    reply_ready <= waiting < 255 && dice[15:8] >= stall;
    held <= {reply_valid && !reply_ready, reply_data};
    if (held[8] && held !== {reply_valid, reply_data}) unsteady <= 1;
    if (^{command_ready, reply_valid, reply_valid ? reply_data : 8'd0} === 1'bx) unknown <= 1;
    offered <= reply_valid && !reply_ready;
    if (takes) begin
      reply_ring[{received[7:0], 3'b0}+:8] <= reply_data;
      last_word <= {last_word[23:0], reply_data};
      received <= received + 1;
      silence <= 0;
    end
    if (rst) begin
      {sent, received, silence, command_valid, reply_ready, held, unsteady, unknown} <= 0;
      {offered, reply_ring} <= 0;
      dice <= seed;
    end
  end

  // A word that starts with 0x80 may be a DONE, after which the core has nothing more to say.
  always @(negedge clk)
    if (waiting >= 248 || (send_more && sent == send_end) || silence >= patience || unsteady
        || unknown || rst || (beat != 0 && (cycles[31:0] & beat) == 0)
        || (waiting != 0 && received[1:0] == 0 && last_word[31:24] == 8'h80)) begin
      $fflush;  // Python reads what the design has printed
      wake <= ~wake;
    end

`ifdef __ICARUS__
  reg [8*1000-1:0] waveform;
  initial
    if ($value$plusargs("waves=%s", waveform)) begin
      $dumpfile(waveform);
      $dumpvars(0, core);
    end
`endif
endmodule
