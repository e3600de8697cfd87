"""What a bench file may say, and the errors for what it may not."""

import pytest

from pulsefab.errors import InputError
from pulsefab_sim.units.bench import read_bench
from pulsefab_sim.units.ports import Port

INPUTS = {"v": "v", "i": "current", "level": "threshold"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": 2}, "format: is 2"),
        ({"rule": "leeky"}, "rule: unknown rule 'leeky'; the nearest is 'leaky'"),
        ({"rules": None}, "name its file in rules"),
        ({"rules": "absent.toml"}, "rules: .*cannot be read"),
        ({"verilog": ["absent.v"]}, "verilog: .*cannot be read"),
        ({"top": "other"}, "unknown top module 'other'"),
        ({"top": "cell_ a(); b"}, "top: .* is not a plain Verilog name"),
        ({"checks": "on_event"}, "checks: the rule 'leaky' has no on_event"),
        ({"outputs": None}, "outputs: is missing or empty"),
        ({"outputs": {"y": " "}}, "outputs.y: is blank"),
        ({"outputs": {"z": "v"}}, "outputs.z: cell_ has no such port"),
        ({"outputs": {"level": "0"}}, "outputs.level: is an input"),
        ({"outputs": {"spike": "v"}}, "outputs.spike: can be .* the port has 1 unsigned bit;"),
        ({"inputs": {"v": "v", "i": "current"}}, "inputs: gives no value to level"),
        ({"inputs": INPUTS | {"i": "curent"}}, "inputs.i.*the nearest is 'current'"),
        ({"inputs": INPUTS | {"i": "target.v"}}, "inputs.i: unknown name 'target.v'"),
        ({"inputs": INPUTS | {"i": "current + 1"}}, "inputs.i: can be 128, but the port has 8"),
        ({"inputs": INPUTS | {"i": "open('x')"}}, "unknown function 'open'"),
        ({"assume": "v > 5 and v * 2 < 12"}, "assume: no input meets it"),
        ({"latency": 1}, "latency: needs clock"),
        ({"clock": "v"}, "clock: the port v is also given"),
        ({"clock": "clk"}, "clock: cell_ has no such port"),
        ({"parameters": {"N": 1}}, "verilog: .*with these parameters.*'N'"),
        ({"parameters": {"N": '") x ("'}}, "parameters.N: must be a whole number"),
        ({"parameters": {"N": "8"}}, "parameters.N: write 8 without quotes"),
        ({"body": "assign y = ;"}, "verilog: the design cannot be compiled.*cell.v:6"),
    ],
)
def test_a_bad_bench_is_refused_with_its_field_and_cause(bench, keys, message):
    with pytest.raises(InputError, match=f"(?s)bench.toml: .*{message}"):
        read_bench(bench(**keys))


def test_assume_can_make_a_value_fit(bench):
    read = read_bench(bench(inputs=INPUTS | {"i": "current + 1"}, assume="current < 127"))
    assert read.inputs["i"].high == 128 and read.unchecked == ["spike"]


def test_ports_follow_types_and_parameters(bench):
    design = """
    package p;
      typedef logic signed [11:0] word;
      typedef struct packed {logic a; logic [9:0] b;} pair;
    endpackage
    module cell_ #(parameter N = 1, parameter longint M = 0)
      (input p::word v, input [0:N-1] i, input p::pair level, output logic [2:0][(M >> 40):0] y);
    endmodule"""
    assert read_bench(bench(design=design, parameters={"N": 9, "M": 3 << 40})).ports == {
        "v": Port("input", 12, True),
        "i": Port("input", 9, False),
        "level": Port("input", 11, False),
        "y": Port("output", 12, False),
    }


def test_a_flag_is_0_unless_the_bench_mentions_it(bench):
    assert list(read_bench(bench()).words) == ["current", "threshold", "v"]
    assert "refractory" in read_bench(bench(assume="refractory or v")).words


def test_a_rule_in_physical_units_has_the_words_of_its_unit_vector(bench):
    design = "module cell_(input signed [31:0] a, output signed [31:0] b, c); endmodule"
    ports = {"inputs": {"a": "s0"}, "outputs": {"b": "new_s0", "c": "v"}}
    read = read_bench(bench(design=design, rule="izhikevich", rules=None, **ports))
    assert read.outputs["b"] is read.outputs["c"] and {"s1", "c0", "current"} < {*read.unsent}


def test_a_file_without_rules_gives_a_built_in_its_word_lengths(bench):
    design = "module cell_(input [8:0] a, output [8:0] b); endmodule"
    formats = "format = 1\n[formats]\nweight_bits = 9\n"
    ports = {"inputs": {"a": "weight"}, "outputs": {"b": "new_weight"}}
    read = read_bench(bench(design=design, rule="current-synapse", rules_text=formats, **ports))
    assert read.words["weight"].high == 511
