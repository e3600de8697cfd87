"""The SPICE round a cell. Its nodes have our names, so that none of a user's enters a deck."""

from collections.abc import Mapping

import numpy as np

from pulsefab.values import Floats

from .cell import NEURON, Cell, Supply
from .ngspice import Deck
from .stimuli import Steps, Stimuli

NODES = "potential", "pulse"

_EDGE_MS = 0.002
_PRESET_MS = 0.005  # the time constant with which the membrane is set


def instance(cell: Cell, label: str, nodes: Mapping[str, str]) -> str:
    """The cell, with its supplies. `nodes` has one for each role."""
    circuit, lines, joined = cell.own_circuit(), [], []
    for place, pin in enumerate(circuit.pins):
        node = f"{label}_{place}"
        if isinstance(pin, Supply) and pin.volts is not None:
            lines.append(f"v{node} {node} 0 {pin.volts!r}")
        elif isinstance(pin, Supply):
            lines.append(f"i{node} 0 {node} {pin.amps!r}")
        joined.append(nodes.get(pin, node) if isinstance(pin, str) else node)
    given = "".join(f" {key}={value!r}" for key, value in circuit.parameters.items())
    return "\n".join([*lines, f"x{label} {' '.join(joined)} {circuit.subcircuit}{given}", ""])


def sources(cell: Cell, stimuli: Stimuli) -> dict[str, tuple[Floats, Floats]]:
    """The corners of each source, in seconds and in volts or amperes, by its SPICE name."""
    units, (idle, sending) = cell.units, cell.units.pulse_volts
    scales = {
        "input": ("iinput", 0, units.input_amps),
        "sense": ("isense", 0, units.sense_amps),
        "pulse": ("vpulse", idle, sending - idle),
        "start": ("vstart", units.reset_volts, units.swing),
        "hold": ("vhold", 0, 1),
    }
    corners = {}
    for node, steps in stimuli.steps().items():
        name, zero, unit = scales[node]
        ms, values = _corners(steps)
        corners[name] = ms * units.seconds, zero + values * (unit or 0)
    return corners


def _corners(steps: Steps) -> tuple[Floats, Floats]:
    """The corners of a waveform in which each step is a short ramp, centred on its time."""
    times, levels = np.transpose(steps)
    ms = (times[1:, None] + [-_EDGE_MS / 2, _EDGE_MS / 2]).ravel()
    return np.append(0, ms), np.repeat(levels, 2)[:-1]


def bench(cell: Cell, stimuli: Stimuli, step_ms: float | None = None) -> Deck:
    """The deck that applies `stimuli`, with the cell in it if that has a netlist."""
    units, lines = cell.units, []
    for name, (times, values) in sources(cell, stimuli).items():
        ends = f"0 {name[1:]}" if name.startswith("i") else f"{name[1:]} 0"
        points = (f"+ {t:.12g} {value + 0:.9g}" for t, value in zip(times, values, strict=True))
        lines += [f"{name} {ends} pwl(", *points, "+ )"]
    if cell.kind == NEURON:
        lines.append(f".ic v(potential)={units.reset_volts!r}")
    else:
        assert units.farads
        ohms = _PRESET_MS * units.seconds / units.farads
        lines += [
            "* The membrane, which is held at `start` before each stimulus.",
            f"cmembrane potential 0 {units.farads!r}",
            "spreset potential start hold 0 pulsefab_preset",
            f".model pulsefab_preset sw vt=0.5 ron={ohms:.6g} roff={ohms * 1e10:.6g}",
        ]
    text, netlists = "\n".join([*lines, ""]), []
    if cell.circuit:
        roles = {pin: pin for pin in cell.circuit.pins if isinstance(pin, str) and pin != "open"}
        if "copy" in roles:
            text += f"vcopy copy 0 {units.reset_volts!r}\n"
        text, netlists = text + instance(cell, "cell", roles), [cell.circuit.netlist]
    step = (step_ms or stimuli.fine_step_ms) * units.seconds
    return Deck(cell.name, netlists, text, NODES, stimuli.ms * units.seconds, step)
