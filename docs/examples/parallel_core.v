// Every neuron and every synapse has logic of its own, and a tick takes one cycle.
module parallel_core (clk, rst, step, write, write_neuron, write_drive, pulses);
  `include "constants.vh"
  input clk, rst;
  input step;  // run one tick
  input write;  // set the drive of one neuron
  input [31:0] write_neuron, write_drive;
  output reg [NEURONS-1:0] pulses;  // of the latest tick

  reg signed [63:0] potential[0:NEURONS-1], weight[0:SYNAPSES];
  reg signed [31:0] timer[0:NEURONS-1], drive[0:NEURONS-1];
  // After each synapse: the current of its branch, and the total of its dendrite.
  wire signed [63:0] current[-1:SYNAPSES-1], total[-1:SYNAPSES-1];

  always @(posedge clk) if (write) drive[write_neuron] <= write_drive;

  genvar i;
  for (i = 0; i < SYNAPSES; i = i + 1) begin : each_synapse
    wire [31:0] target = `SYNAPSE(i, SYNAPSES_TARGET);
    wire pulse = timer[`SYNAPSE(i, SYNAPSES_SOURCE)] != 0;
    wire signed [63:0] further = `SYNAPSE(i, SYNAPSES_OPENS_BRANCH) ? 0 : current[i-1];
    wire signed [63:0] new_weight;
    synapse_tick #(WEIGHT_BITS, POTENTIAL_BITS, COEFFICIENT_BITS, SENSE_BITS) synapse (
        `SYNAPSE(i, SYNAPSES_KIND), `SYNAPSE(i, SYNAPSES_REST), `SYNAPSE(i, SYNAPSES_DECAY),
        `SYNAPSE(i, SYNAPSES_LEVEL), `SYNAPSE(i, SYNAPSES_GAIN), `SYNAPSE(i, SYNAPSES_SHIFT),
        pulse, weight[i], potential[target], further, new_weight
    );
    wire signed [63:0] flow = pulse ? new_weight : 0;
    assign current[i] = further + flow;
    assign total[i] = (i == `NEURON(target, NEURONS_FIRST_SYNAPSE) ? 0 : total[i-1]) + flow;
    always @(posedge clk)
      if (rst) weight[i] <= `SYNAPSE(i, SYNAPSES_WEIGHT);
      else if (step) weight[i] <= new_weight;
  end

  for (i = 0; i < NEURONS; i = i + 1) begin : each_neuron
    wire signed [31:0] count = `NEURON(i, NEURONS_SYNAPSES);
    wire signed [31:0] new_timer;
    wire signed [63:0] inflow = count ? total[`NEURON(i, NEURONS_FIRST_SYNAPSE)+count-1] : 0;
    wire signed [63:0] new_potential;
    wire fires;
    neuron_tick #(POTENTIAL_BITS) neuron (
        `NEURON(i, NEURONS_THRESHOLD), `NEURON(i, NEURONS_PULSE_TICKS), drive[i], timer[i],
        potential[i], inflow, fires, new_timer, new_potential
    );
    always @(posedge clk)
      if (rst) begin
        potential[i] <= `NEURON(i, NEURONS_POTENTIAL);
        timer[i] <= 0;
      end else if (step) begin
        potential[i] <= new_potential;
        timer[i] <= new_timer;
        pulses[i] <= fires;
      end
  end
endmodule
