"""Unit vectors: one tick of one neuron or one synapse a line, inputs and then outputs.

Every line stands alone, and its outputs come from the reference engine.
"""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from pulsefab.array.protocol import WORD_LENGTHS
from pulsefab.compiler.program import RuleTable
from pulsefab.engines.reference import plain as reference
from pulsefab.faults.chance import corner_words
from pulsefab.rules.formats import SHIFT_BITS, Formats, signed_range, unsigned_range
from pulsefab.rules.graph import constant, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.ports import SATURATIONS, Role
from pulsefab.rules.synapse_step import dynamic_graph, synapse_words
from pulsefab.rules.units import current_bits

from .corners import LINES, Line, lone_bit_operands, random_lines
from .edges import edge_lines, with_edges
from .option_units import option_lines

VERSION = 1


def unit_files(formats: Formats, tables: Iterable[RuleTable] = ()) -> dict[str, bytes]:
    """Text for `$readmemh`, by file name. `tables` are the uses of users' rules."""
    cells = {"neuron": neuron_lines(formats)}
    for kind in (Kind.STATIC, Kind.POTENTIAL, Kind.CURRENT):
        cells[f"{kind.name.lower()}-synapse"] = synapse_lines(formats, kind)
        if kind is not Kind.STATIC:  # apart, so that the released files keep their bytes
            cells[f"{kind.name.lower()}-synapse-edges"] = synapse_lines(formats, kind, edges=True)
    cells |= option_lines(formats)
    for table in tables:
        cells.setdefault(f"rule-{table.rule.name}", rule_lines(table))
        if table.rule.event:
            cells.setdefault(f"rule-{table.rule.name}.on_event", rule_lines(table, event=True))
    return {f"units/{name}.hex": _text(name, formats, list(lines)) for name, lines in cells.items()}


def neuron_lines(f: Formats) -> Iterator[Line]:
    rng = np.random.default_rng(0)
    words = {"threshold": f.potential_bits - 1, "pulse_ticks": f.timer_bits}
    words |= {"potential": -f.potential_bits, "timer": f.timer_bits, "drive": -f.weight_bits}
    span = signed_range(f.potential_bits)
    for line in random_lines(rng, **words, current=current_bits(f)):
        line["threshold"], line["pulse_ticks"] = (max(1, line[name]) for name in list(words)[:2])
        if rng.random() < 0.2:
            line["timer"] = max(1, line["timer"])
            line["potential"] = 0  # as it always is while a neuron sends
        else:
            line["timer"] = 0
            if rng.random() < 0.5:
                line["current"] >>= int(rng.integers(current_bits(f)))
                edge = (line["threshold"], span[0])[rng.integers(2)] + int(rng.integers(-1, 2))
                line["potential"] = reference.clip(edge - line["current"] - line["drive"], span)
        neuron = reference.Neuron(**{name: line[name] for name in words})
        saturations = dict.fromkeys(SATURATIONS, 0)
        fired = reference.update_neuron(neuron, line["current"], f, saturations)
        outputs = {"new_potential": neuron.potential, "new_timer": neuron.timer, "fired": fired}
        yield line | outputs | {"saturated": saturations["potential"]}


def synapse_lines(f: Formats, kind: Kind, *, edges: bool = False) -> Iterator[Line]:
    rng = np.random.default_rng(1 + kind)
    words = {"rest": f.weight_bits, "decay": f.coefficient_bits, "level": f.potential_bits - 2}
    words |= {"gain": -f.coefficient_bits, "shift": SHIFT_BITS, "weight": f.weight_bits}
    if kind is Kind.CURRENT:
        words["level"] = min(f.weight_bits, f.sense_bits - 1)
    zeroed = {Kind.STATIC: list(words)[:5], Kind.POTENTIAL: ["rest"]}.get(kind, [])
    directed = _lone_bits(f, kind, words["level"])
    lines = []
    for line in random_lines(
        rng, **words, pulse=1, potential=-f.potential_bits, current=current_bits(f)
    ):
        line |= dict.fromkeys(zeroed, 0) | {"pulse": int(rng.random() < 0.7)}
        if rng.random() < 0.2:
            near = line["rest"] + int(rng.integers(-2, 3))
            line["weight"] = reference.clip(near, (0, 2**f.weight_bits - 1))
        if rng.random() < 0.3:
            sensed = "current" if kind is Kind.CURRENT else "potential"
            line[sensed] = max(0, line["level"] + int(rng.integers(-3, 4)))
        lines.append(line | next(directed, {}))
    for line in _synapse_edges(f, kind, lines) if edges else lines:
        synapse = reference.Synapse(kind=kind, **{name: line[name] for name in words})
        saturations = dict.fromkeys(SATURATIONS, 0)
        reference.update_synapse(
            synapse, bool(line["pulse"]), line["potential"], line["current"], f, saturations
        )
        flags = {f"{name}_saturated": saturations[name] for name in ("weight", "current")}
        yield line | {"new_weight": synapse.weight} | flags


def rule_lines(table: RuleTable, count: int = LINES, *, event: bool = False) -> Iterator[Line]:
    """Unit vectors for a rule's graph. Every other line has constants that the network uses."""
    rng = np.random.default_rng(table.rule.digest)
    graph = table.rule.event if event and table.rule.event else table.rule.graph
    columns = {
        name: np.clip(corner_words(rng, node.bits, node.signed, (count,)), node.low, node.high)
        for name, node in sorted(graph.inputs.items())
    }
    devices = rng.integers(2**31, size=count)
    for name, values in table.words(Role.CONSTANT).items():
        if name in columns and values.size:
            columns[name][::2] = values.ravel()[devices[::2] % values.size]
    for name, column in columns.items():
        node = graph.inputs[name]
        if node.port.role is not Role.CONSTANT:  # ordinary values, beside the corners
            inside = rng.integers(node.low, node.high + 1, count)
            small = inside >> rng.integers(node.bits, size=count) * (
                node.port.role is not Role.STATE
            )
            column[:] = np.where(rng.random(count) < 0.6, small, column)
    lines = [{name: int(column[row]) for name, column in columns.items()} for row in range(count)]
    for line in with_edges(graph, lines):
        yield line | {f"new_{name}": value for name, value in graph.run(line).items()}


def _lone_bits(f: Formats, kind: Kind, level_bits: int) -> Iterator[Line]:
    """Inputs at which one bit alone decides a clip or the decay's rounding."""
    if kind is Kind.STATIC:
        return
    sensed, span, dropped = "potential", signed_range(f.potential_bits), f.sense_shift
    if kind is Kind.CURRENT:
        sensed, span, dropped = "current", unsigned_range(current_bits(f)), 0
    for power in range(f.coefficient_bits):
        yield {"pulse": 0, "rest": 0, "weight": 1, "decay": 2**power}
    for sense, gain in lone_bit_operands(f):
        level = reference.clip(-sense << dropped, unsigned_range(level_bits))
        line = {"level": level, sensed: reference.clip((sense << dropped) + level, span)}
        yield line | {
            "pulse": 1,
            "decay": 0,
            "gain": gain,
            "shift": 0,
            "weight": 2 ** (f.weight_bits - 1),
        }


def _synapse_edges(f: Formats, kind: Kind, lines: list[Line]) -> list[Line]:
    """The current rule's two clips share a flag, so each is also met with the other far away."""
    w = synapse_words(f, sums=1, gate_bits=0)
    w |= {"branch": word("current", unsigned_range(current_bits(f))), "output": constant(1)}
    graph = dynamic_graph(f, w | {"senses_current": constant(int(kind is Kind.CURRENT))}, 0)
    pools = [[line | {"pulse": 1} for line in lines[-300:]]]
    if kind is Kind.CURRENT:
        pools.append([line | {"gain": 0} for line in pools[0]])
    edges = [line for pool in pools for line in edge_lines(graph, pool)]
    ends = _rate_ends(f) if kind is Kind.CURRENT else _weight_ends(f)
    return edges + [pools[0][0] | each for each in ends]


def _weight_ends(f: Formats) -> Iterator[Line]:
    """A weight at each end of its word, which the potential moves by one step or by none."""
    line = {"decay": 0, "level": 0, "shift": 0, "potential": 1 << f.sense_shift}
    for weight, gain in product(unsigned_range(f.weight_bits), (-1, 0, 1)):
        yield line | {"weight": weight, "gain": gain}


def _rate_ends(f: Formats) -> Iterator[Line]:
    """Products on and just past each end of the rate, from a sense that is not clipped."""
    low, high = signed_range(f.coefficient_bits)
    for wanted in (low - 1, low, high, high + 1):
        for shift, sense in product(range(4), range(1, min(64, 2 ** (f.sense_bits - 1)))):
            gain = -((-wanted << shift) // sense)
            if low <= gain <= high and gain * sense >> shift == wanted:
                yield {"level": 0, "current": sense, "gain": gain, "shift": shift}
                break


def _text(name: str, formats: Formats, lines: list[Line]) -> bytes:
    heading = [
        f"pulsefab unit vector, format {VERSION}: {name}",
        ", ".join(f"{each} {getattr(formats, each)}" for each in WORD_LENGTHS),
        f"{len(lines)} lines of {len(lines[0])} words, each 32 bits in two's complement:",
        " ".join(lines[0]),
    ]
    rows = (" ".join(f"{value & 0xFFFF_FFFF:08x}" for value in line.values()) for line in lines)
    return "".join(f"{row}\n" for row in (*(f"// {each}" for each in heading), *rows)).encode()
