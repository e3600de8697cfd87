// One tick of a synapse and of a neuron, as docs/reference/arithmetic.md defines them.
// Words are 64 bits for clarity; the parameters are the lengths that a real core would use.

module synapse_tick #(
    parameter WEIGHT_BITS = 18, POTENTIAL_BITS = 24, COEFFICIENT_BITS = 14, SENSE_BITS = 18
) (
    input signed [31:0] kind, rest, decay, level, gain, shift,
    input pulse,
    input signed [63:0] weight, potential, current,
    output signed [63:0] new_weight
);
  localparam SENSE_SHIFT = POTENTIAL_BITS < SENSE_BITS ? 0 : POTENTIAL_BITS + 1 - SENSE_BITS;
  localparam RATE_FRACTION = COEFFICIENT_BITS - 3;

  function signed [63:0] clip(input signed [63:0] value, low, high);
    clip = value < low ? low : value > high ? high : value;
  endfunction

  localparam signed [63:0] ONE = 1;
  localparam signed [63:0] SENSE = ONE << SENSE_BITS - 1, RATE = ONE << COEFFICIENT_BITS - 1;

  wire signed [63:0] distance = weight > rest ? weight - rest : rest - weight;
  wire signed [63:0] step = distance * decay + 2 * RATE - 1 >>> COEFFICIENT_BITS;
  wire signed [63:0] decayed = weight > rest ? weight - step : weight + step;
  wire signed [63:0] by_potential = gain * (potential - level >>> SENSE_SHIFT) >>> shift;
  wire signed [63:0] sense = clip(current - level, -SENSE, SENSE - 1);
  wire signed [63:0] by_current = clip(gain * sense >>> shift, -RATE, RATE - 1) * weight >>> RATE_FRACTION;
  wire signed [63:0] growth = !pulse ? 0 : kind == 1 ? by_potential : kind == 2 ? by_current : 0;
  assign new_weight = clip(decayed + growth, 0, (ONE << WEIGHT_BITS) - 1);
endmodule

module neuron_tick #(
    parameter POTENTIAL_BITS = 24
) (
    input signed [31:0] threshold, pulse_ticks, drive, timer,
    input signed [63:0] potential, total,
    output fires,
    output signed [31:0] new_timer,
    output signed [63:0] new_potential
);
  localparam signed [63:0] FLOOR = -(64'sd1 << POTENTIAL_BITS - 1);

  wire signed [63:0] sum = potential + total + drive;
  assign fires = timer == 0 && sum >= threshold;
  assign new_timer = fires ? pulse_ticks : timer == 0 ? 0 : timer - 1;
  assign new_potential = timer != 0 ? potential : fires ? 0 : sum < FLOOR ? FLOOR : sum;
endmodule
