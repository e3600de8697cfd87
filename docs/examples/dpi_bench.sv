// Compares a small design with the model's own C, through DPI-C:
//
//   $ pulsefab rule export tinyodin --out dpi
//   $ verilator --binary --top-module dpi_bench dpi/*.sv dpi_bench.sv $PWD/dpi/*.c
//   $ obj_dir/Vdpi_bench

// One event of a leaky neuron: it adds the weight, or on a time reference leaks toward zero.
module leaky_neuron (
    input  logic signed [11:0] v,
    input  logic signed [3:0]  weight,
    input  logic               time_reference,
    input  logic        [11:0] threshold,
    input  logic        [6:0]  leak,
    output logic signed [11:0] new_v,
    output logic               fires
);
  int old, step, sum;

  always_comb begin
    old = int'(v);
    step = int'(leak);
    if (!time_reference) sum = old + int'(weight);
    else sum = old > step ? old - step : old < -step ? old + step : 0;
    sum = sum > 2047 ? 2047 : sum < -2048 ? -2048 : sum;
    fires = sum >= int'(threshold);
    new_v = fires ? 0 : 12'(sum);
  end
endmodule

module dpi_bench;
  import pulsefab_tinyodin_pkg::*;

  localparam int EVENTS = 100_000;

  logic signed [11:0] v, new_v;
  logic signed [3:0] weight;
  logic [11:0] threshold;
  logic [6:0] leak;
  logic time_reference, fires;
  longint model_fires, model_v, saturated;
  int status;

  leaky_neuron dut (.*);

  initial begin
    repeat (EVENTS) begin
      {v, weight, time_reference, leak} = 24'($urandom);
      threshold = 1'($urandom) ? 12'($urandom) : 12'(pulsefab_tinyodin_c0);
      #1;
      status = pulsefab_tinyodin_event(
          .s0(64'(v)), .input1(64'(time_reference)), .weight(64'(weight)), .refractory(0),
          .c0(64'(threshold)), .c1(64'(leak)),
          .new_fired(model_fires), .new_s0(model_v), .new_saturated_potential_s0(saturated));
      if (status != 0) $fatal(1, "the model refused its arguments with status %0d", status);
      if (64'(new_v) !== model_v || 64'(fires) !== model_fires)
        $fatal(1, "v %0d, weight %0d, threshold %0d: expected %0d and %0d, got %0d and %0d",
               v, weight, threshold, model_v, model_fires, new_v, fires);
    end
    $display("PASS: %0d events", EVENTS);
    $finish;
  end
endmodule
