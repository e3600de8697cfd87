// One synapse and one neuron serve the whole network. Pulses leave as address events with a
// four-phase handshake, highest neuron first, at the start of the tick after their own.
module aer_core (
    input clk, rst,
    input step,  // begin a tick, while not busy
    output busy,
    input write,  // set the drive of one neuron
    input [31:0] write_neuron, write_drive,
    output reg request,
    output reg [31:0] address,
    input acknowledge  // may change at any time
);
  `include "constants.vh"
  localparam IDLE = 0, SCAN = 1, REQUEST = 2, RELEASE = 3, UPDATE = 4;

  reg signed [63:0] potential[0:NEURONS-1], weight[0:SYNAPSES];
  reg signed [31:0] timer[0:NEURONS-1], drive[0:NEURONS-1];
  reg [NEURONS-1:0] fired, sending;
  reg signed [63:0] current, total;
  reg [2:0] phase;
  reg [1:0] acknowledged;
  integer n, s, i;

  wire pulse = sending[`SYNAPSE(s, SYNAPSES_SOURCE)];
  wire fires;
  wire signed [63:0] further = `SYNAPSE(s, SYNAPSES_OPENS_BRANCH) ? 0 : current;
  wire signed [63:0] new_weight, new_potential;
  wire signed [63:0] flow = pulse ? new_weight : 0;
  wire signed [31:0] new_timer;
  synapse_tick #(WEIGHT_BITS, POTENTIAL_BITS, COEFFICIENT_BITS, SENSE_BITS) synapse (
      `SYNAPSE(s, SYNAPSES_KIND), `SYNAPSE(s, SYNAPSES_REST), `SYNAPSE(s, SYNAPSES_DECAY),
      `SYNAPSE(s, SYNAPSES_LEVEL), `SYNAPSE(s, SYNAPSES_GAIN), `SYNAPSE(s, SYNAPSES_SHIFT),
      pulse, weight[s], potential[n], further, new_weight
  );
  neuron_tick #(POTENTIAL_BITS) neuron (
      `NEURON(n, NEURONS_THRESHOLD), `NEURON(n, NEURONS_PULSE_TICKS), drive[n], timer[n],
      potential[n], total, fires, new_timer, new_potential
  );

  assign busy = phase != IDLE;

  always @(posedge clk) begin
    acknowledged <= {acknowledged[0], acknowledge};
    if (write) drive[write_neuron] <= write_drive;
    if (rst) begin
      {phase, request, fired} <= 0;
      for (i = 0; i < SYNAPSES; i = i + 1) weight[i] <= `SYNAPSE(i, SYNAPSES_WEIGHT);
      for (i = 0; i < NEURONS; i = i + 1) begin
        potential[i] <= `NEURON(i, NEURONS_POTENTIAL);
        timer[i] <= 0;
      end
    end else case (phase)
      IDLE: if (step) begin
        for (i = 0; i < NEURONS; i = i + 1) sending[i] <= timer[i] != 0;
        {n, s, total} <= 0;
        address <= NEURONS - 1;
        phase <= SCAN;
      end
      SCAN:
        if (fired == 0) phase <= UPDATE;
        else if (!fired[address]) address <= address - 1;
        else begin
          request <= 1;
          phase <= REQUEST;
        end
      REQUEST: if (acknowledged[1]) begin
        request <= 0;
        fired[address] <= 0;
        phase <= RELEASE;
      end
      RELEASE: if (!acknowledged[1]) phase <= SCAN;
      UPDATE:
        if (s < `NEURON(n, NEURONS_FIRST_SYNAPSE) + `NEURON(n, NEURONS_SYNAPSES)) begin
          weight[s] <= new_weight;
          current <= further + flow;
          total <= total + flow;
          s <= s + 1;
        end else begin
          potential[n] <= new_potential;
          timer[n] <= new_timer;
          fired[n] <= fires;
          total <= 0;
          if (n == NEURONS - 1) phase <= IDLE;
          else n <= n + 1;
        end
    endcase
  end
endmodule
