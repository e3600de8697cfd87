// An event-driven core of 8 neurons with one queue. Addresses 0 to 7 are its own neurons, 8 to 14
// are inputs, and 15 is the timer. Both address-event ports have a four-phase handshake.
module queue_core (
    input clk, rst,
    input write,  // set one neuron's weight from an address; in the timer's place, its threshold
    input [3:0] write_source,
    input [2:0] write_neuron,
    input [6:0] write_value,
    input in_request,
    input [3:0] in_address,
    output reg in_acknowledge,
    output reg out_request,
    output reg [2:0] out_address,
    input out_acknowledge,
    output reg served  // high for a cycle when an event has visited all neurons
);
  localparam TIMER = 15;

  reg signed [5:0] weight[0:127];
  reg [6:0] threshold[0:7];
  reg signed [7:0] v[0:7];
  reg [1:0] rest[0:7];
  // A neuron fires at most once between timer events, so 16 places hold an input and all it causes.
  reg [3:0] queue[0:15], head, tail;
  reg [2:0] n;
  integer i;

  wire timer = queue[head] == TIMER;
  wire signed [5:0] heard = rest[n] == 0 ? weight[{queue[head], n}] : 6'sd0;
  wire signed [8:0] sum = timer ? v[n] - (v[n] >>> 3) : v[n] + heard;
  wire signed [7:0] held = sum > 127 ? 127 : sum < -128 ? -128 : sum;
  wire fires = held >= $signed({1'b0, threshold[n]});

  always @(posedge clk) begin
    served <= 0;
    if (!in_request) in_acknowledge <= 0;
    if (out_acknowledge) out_request <= 0;
    if (write && write_source == TIMER) threshold[write_neuron] <= write_value;
    else if (write) weight[{write_source, write_neuron}] <= write_value[5:0];

    if (rst) begin
      {head, tail, n, in_acknowledge, out_request} <= 0;
      for (i = 0; i < 8; i = i + 1) {v[i], rest[i]} <= 0;
    end else if (head == tail) begin
      if (in_request && !in_acknowledge) begin
        queue[tail] <= in_address;
        tail <= tail + 1;
        in_acknowledge <= 1;
      end
    end else if (!out_request && !out_acknowledge) begin
      v[n] <= fires ? 0 : held;
      rest[n] <= fires ? 2 : rest[n] - (timer && rest[n] != 0);
      if (fires) begin
        queue[tail] <= n;
        tail <= tail + 1;
        {out_request, out_address} <= {1'b1, n};
      end
      n <= n + 1;
      if (n == 7) {served, head} <= {1'b1, head + 4'd1};
    end
  end
endmodule
