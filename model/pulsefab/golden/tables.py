"""A vector as tables of integers, for a core that does not speak the protocol.

docs/reference/tables.md describes each. All are written twice: as CSV, and for `$readmemh`.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.array.protocol import Command
from pulsefab.array.rule_words import rule_columns
from pulsefab.errors import located, warn
from pulsefab.io.files import write_json
from pulsefab.rules.options import OPTIONS
from pulsefab.rules.ports import Role

from .history import History

VERSION = 1

Columns = Mapping[str, ArrayLike]


class _Writer:
    """Appends rows to tables, and keeps what the index says of each."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.index: dict[str, dict[str, Any]] = {}
        self._folder, self._stack = folder, stack
        self._files: dict[str, tuple[TextIO, TextIO]] = {}

    def files(self, name: str, columns: list[str], rows: int) -> tuple[TextIO, TextIO]:
        if name not in self._files:
            csv, memory = self._files[name] = self._open(f"{name}.csv"), self._open(f"{name}.hex")
            csv.write(",".join(columns) + "\n")
            memory.write(f"// pulsefab table, format {VERSION}: {name}\n// {' '.join(columns)}\n")
            self.index[name] = {"rows": 0, "columns": columns}
        self.index[name]["rows"] += rows
        return self._files[name]

    def add(self, name: str, columns: Columns) -> None:
        rows = np.column_stack(np.broadcast_arrays(*columns.values())).astype(np.int64)
        csv, memory = self.files(name, list(columns), len(rows))
        np.savetxt(csv, rows, "%d", ",")
        np.savetxt(memory, rows & 0xFFFF_FFFF, "%08x")

    def _open(self, name: str) -> TextIO:
        file = (self._folder / name).open("w", encoding="ascii", newline="\n")
        return self._stack.enter_context(file)


def write_tables(history: History, folder: Path, *, state: bool) -> None:
    """Write a vector as plain tables. With `state`, add every state word after every tick."""
    topology = history.topology
    if state:
        words = history.ticks * 3 * (topology.neurons + topology.synapses)
        with located("the state of every tick is too much; shorten the run or the network"):
            limits.enforce(words, limits.TRACE_VALUES, "words")
    folder.mkdir()
    with ExitStack() as stack:
        writer = _Writer(folder, stack)
        for name, columns in (*_constants(history), *_timed(history)):
            writer.add(name, columns)
        _bitmap(history, writer)
        for tick in range(history.ticks if state else 0):
            each = history.state_after(tick)
            for kind, numbers in history.rules.items():
                place: Columns = {"tick": tick, kind: np.arange(len(numbers))}
                writer.add(f"{kind}_states", {**place, **history.words(each, kind)})
    write_json(folder / "tables.json", _index(history) | {"tables": writer.index})
    (folder / "tables.vh").write_text(_include(history, writer.index), "ascii", newline="\n")


def _constants(history: History) -> Iterator[tuple[str, Columns]]:
    program, flat = history.program, history.topology.dendrites
    names = ["threshold", "pulse_ticks", "potential", "timer", "source"]
    names += [name for name in OPTIONS if any(name in each.options for each in program.neurons)]
    neurons = {"first_synapse": flat.bounds[:-1], "synapses": np.diff(flat.bounds)}
    neurons |= {name: program.neuron_column(name) for name in names}
    yield "neurons", neurons | _of_rules(history, "neuron")
    names = ["kind", "weight", "rest", "decay", "level", "gain", "shift", "delay", "input"]
    synapses: Any = {
        "source": flat.source,
        "target": flat.target,
        "opens_branch": flat.opens_branch,
    }
    synapses |= {name: program.dendrite_column(name) for name in names}
    yield "synapses", synapses | _of_rules(history, "synapse")
    if timing := program.timing:
        lags = np.arange(1 - timing.window, timing.window)
        yield "timing", dict(lag=lags, change=timing.changes, low=timing.low, high=timing.high)


def _of_rules(history: History, kind: str) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for role, stem in {Role.CONSTANT: "constant", Role.STATE: "variable"}.items():
        found = rule_columns(history.program, kind, role)
        columns |= {f"{stem}{n - 1}" if n else "rule": each for n, each in enumerate(found)}
    return columns


def _timed(history: History) -> Iterator[tuple[str, Columns]]:
    def table(rows: list[tuple[int, ...]], *names: str) -> Columns:
        return dict(zip(names, np.array(rows, np.int64).reshape(-1, len(names)).T, strict=True))

    first = [(0, *each) for each in enumerate(history.program.neuron_column("drive").tolist())]
    drives = {row[:2]: row for row in (*first, *history.commands(Command.INPUT))}
    yield "inputs", table(sorted(drives.values()), "tick", "neuron", "drive")
    yield "input_events", table(list(history.commands(Command.FIRE)), "tick", "neuron")
    events: Any = [(tick, each) for tick, fired in enumerate(history.pulses) for each in fired]
    yield "events", table(events, "tick", "neuron")


def _bitmap(history: History, writer: _Writer) -> None:
    digits = -(-history.topology.neurons // 4)
    if digits * history.ticks > limits.TEXT_BYTES:
        warn("the bitmap of pulses would be too large, and is left out; events.csv has them all")
        return
    csv, memory = writer.files("bitmap", ["pulses"], history.ticks)
    for fired in history.pulses:
        bits = np.zeros(4 * digits, np.uint8)
        bits[fired] = 1
        word = np.packbits(bits, bitorder="little")[::-1].tobytes().hex()[-digits:]
        csv.write(f"0x{word}\n")
        memory.write(f"{word}\n")


def _index(history: History) -> dict[str, Any]:
    program = history.program
    populations = {
        each.name: {"first": each.start, "neurons": each.size}
        for each in history.topology.populations
    }
    rules = [
        {"name": rule.name, "kind": rule.kind, "variables": [each.name for each in rule.state]}
        for rule in program.rules.values()
    ]
    content = {"format": VERSION, "ticks": history.ticks, "tick_ms": program.tick_ms}
    content |= {"formats": asdict(program.formats), "features": sorted(program.features)}  # type: ignore[dict-item]
    return content | {"populations": populations, "rules": rules}


def _include(history: History, index: dict[str, dict[str, Any]]) -> str:
    formats = history.program.formats
    values = {"ticks": history.ticks, **asdict(formats)}
    values |= {"sense_shift": formats.sense_shift, "rate_fraction": formats.rate_fraction}
    for name, table in index.items():
        values |= {f"{name}_rows": table["rows"], f"{name}_columns": len(table["columns"])}
        values |= {f"{name}_{column}": n for n, column in enumerate(table["columns"])}
    lines = [f"// pulsefab tables, format {VERSION}: sizes, word lengths and the columns' places."]
    lines += [f"localparam {name.upper()} = {value};" for name, value in values.items()]
    return "\n".join(lines) + "\n"
