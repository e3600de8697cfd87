// The network, read from the tables of `pulsefab golden export`.
`include "tables.vh"
localparam NEURONS = NEURONS_ROWS, SYNAPSES = SYNAPSES_ROWS;
reg signed [31:0] neurons[0:NEURONS*NEURONS_COLUMNS-1];
reg signed [31:0] synapses[0:SYNAPSES*SYNAPSES_COLUMNS];  // one to spare, as there may be none
initial begin
  $readmemh("tables/neurons.hex", neurons);
  if (SYNAPSES) $readmemh("tables/synapses.hex", synapses, 0, SYNAPSES * SYNAPSES_COLUMNS - 1);
end
`define NEURON(row, column) neurons[(row)*NEURONS_COLUMNS+column]
`define SYNAPSE(row, column) synapses[(row)*SYNAPSES_COLUMNS+column]
