"""What bitstreams and saved states know a design by: digests of graphs, states' keys, Verilog.

`python tests/released/pins.py` prints today's values in the form of pins.json. An entry there is
renewed only for a graph that was wrong, or for RTL that is meant to change.
"""

import hashlib
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pulsefab as pf
from pulsefab.network.rule_files import LIBRARY, rules_from, rules_in_file
from pulsefab.rules.equations.lowering import lowered
from pulsefab_hdl.boards import BOARDS
from pulsefab_hdl.build.cores import core_verilog

HERE = Path(__file__).parent
FORMATS = {
    "default": pf.Formats(),
    "narrow": pf.Formats(weight_bits=12, weight_fraction=8, potential_bits=16, coefficient_bits=8),
    "wide": pf.Formats(weight_bits=24, weight_fraction=20, potential_bits=32, coefficient_bits=24),
}
SAVED = ("plain.toml", "features.toml", "rules.toml")


def pinned_rules():
    """The library's, rules as people write them, and random ones as 9df217d drew them."""
    library = {name: pf.load_rule(name) for name in LIBRARY}
    drawn = rules_from(json.loads((HERE / "rules/random.json").read_text()))
    common = rules_in_file(HERE / "rules/common.toml")
    return library | {f"common {name}": rule for name, rule in common.items()} | drawn


def digests(rule):
    return " ".join(f"{lowered(rule, formats).digest:016x}" for formats in FORMATS.values())


def saved_state(name):
    """The digest by which a state knows its network, and its keys."""
    with TemporaryDirectory() as folder:
        pf.Simulation(pf.load_network(HERE / "inputs" / name)).save(f"{folder}/state.npz")
        with np.load(f"{folder}/state.npz") as state:
            return " ".join([json.loads(str(state["about"]))["network"], *sorted(state)])


def verilog(board):
    return hashlib.sha256(core_verilog(BOARDS[board].array).encode()).hexdigest()[:16]


if __name__ == "__main__":
    today = {
        "rules": {name: digests(rule) for name, rule in pinned_rules().items()},
        "states": {name: saved_state(name) for name in SAVED},
        "verilog": {board: verilog(board) for board in BOARDS},
    }
    print(json.dumps(today, indent=1))
