"""What each function of a rule costs on an ECP5, after synthesis, and its worst error.

    python tests/bench/function_costs.py [CALL]...

Each is the whole pipelined unit of a rule whose one line is y = CALL, with variables of 32 bits.
"""

import json
import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from amaranth.back import rtlil

import pulsefab as pf
from pulsefab.rules.accuracy import worst_error
from pulsefab.rules.equations.lowering import lowered
from pulsefab_hdl.build.toolchain import run_tool
from pulsefab_hdl.parts.generated import GeneratedUnit

BOUND = 2.0**-14
# Each call, and the name under which its error is measured.
CALLS = {f"{name}(x)": name for name in ("exp", "exprel", "log", "sqrt", "tanh", "sin", "cos")}
CALLS |= {"y / x": "/", "x**c": "**", "random()": "", "normal()": "", "poisson(c)": ""}


def cells_of(call):
    state = {name: {"range": [-100, 100]} for name in "yx"}
    rule = pf.NeuronRule("f", constants={"c": 1.5}, state=state, step=f"y = {call}")
    unit = GeneratedUnit(lowered(rule, pf.Formats()).graph)
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "unit.il").write_text(rtlil.convert(unit, name="unit"))
        script = "read_rtlil unit.il; synth_ecp5 -top unit; tee -q -o stat.json stat -json"
        run_tool(["yosys", "-q", "-p", script], folder)
        return json.loads((folder / "stat.json").read_text())["design"]["num_cells_by_type"]


if __name__ == "__main__":
    print("| call | LUTs | flip-flops | block RAMs | multipliers | worst error |")
    errors = []
    for call in sys.argv[1:] or CALLS:
        cells, error = cells_of(call).get, ""
        counts = cells("LUT4", 0) + 2 * cells("CCU2C", 0), cells("TRELLIS_FF", 0)
        counts += cells("DP16KD", 0), cells("MULT18X18D", 0)
        if CALLS[call]:
            errors.append(worst_error(CALLS[call], 2**20))
            error = f"2^{math.log2(errors[-1]):.1f}"
        print(f"| `{call}` |", *(f"{each:,} |" for each in counts), error, "|", flush=True)
    sys.exit(max(errors, default=0) >= BOUND)
