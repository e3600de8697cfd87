import pytest
import tomli_w

from pulsefab_sim.units.verdict import verify_unit
from rule_cases import LEAKY

# `good` is the right result, and each test says how it reaches `y`.
_DESIGN = """\
module cell_({ports}input signed [11:0] v, input signed [7:0] i, input [10:0] level,
             output [11:0] y, output spike);
  wire signed [12:0] sum = v - (v >>> 2) + i;
  assign spike = sum >= $signed({{1'b0, level}});
  wire [11:0] good = spike ? 12'd0 : sum[11:0];
  {body}
endmodule
"""
_BENCH = {
    "format": 1,
    "rules": "rules.toml",
    "rule": "leaky",
    "verilog": ["cell.v"],
    "top": "cell_",
    "inputs": {"v": "v", "i": "current", "level": "threshold"},
    "outputs": {"y": "v"},
}


@pytest.fixture
def bench(tmp_path):
    """Writes a leaky neuron's bench, with `keys` in place of its own. None leaves a key out."""

    def write(body="assign y = good;", *, ports="", design=None, rules_text=LEAKY, **keys):
        (tmp_path / "rules.toml").write_text(rules_text)
        (tmp_path / "cell.v").write_text(design or _DESIGN.format(ports=ports, body=body))
        table = {key: value for key, value in (_BENCH | keys).items() if value is not None}
        (tmp_path / "bench.toml").write_text(tomli_w.dumps(table))
        return tmp_path / "bench.toml"

    return write


@pytest.fixture
def check(bench, monkeypatch):
    """Writes a bench and checks it, on few enough inputs for Icarus."""
    monkeypatch.setattr("pulsefab_sim.units.stimulus._DRAWN", 2000)

    def run(*args, sim="icarus", prove=False, seconds=60, out=None, **keys):
        return verify_unit(bench(*args, **keys), sim=sim, prove=prove, seconds=seconds, out=out)

    return run
