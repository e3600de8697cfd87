"""The energy that a netlist's cells take in a run, from its nets' edges and the library's tables.

docs/guides/put-it-in-a-chip.md gives the method.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsefab.errors import InputError, located
from pulsefab.values import Floats, Ints

from .conditions import ALWAYS, Cycles, condition
from .liberty import Pin
from .netlist import Instances, Netlist

PARTS = "logic", "clock", "memory"
_STRETCH = 4095  # with the cycle before them, they fill whole words


class Stretch(NamedTuple):
    """Some cycles of a run: each net's settled values, and where it rises and where it falls."""

    cycles: int
    values: Cycles
    edges: tuple[Cycles, Cycles]


def stretches(netlist: Netlist, files: Sequence[Path]) -> Iterator[Stretch]:
    """Read files that hold the netlist's `sources` in each cycle, padded to 32 bits."""
    row_bytes = 4 * -(-len(netlist.sources) // 32)
    for file in files:
        rows = np.memmap(file, np.uint8, "r").reshape(-1, row_bytes)
        for first in range(0, len(rows), _STRETCH):
            own = rows[np.r_[max(first - 1, 0), first : min(first + _STRETCH, len(rows))]]
            bits = np.unpackbits(own, 1, len(netlist.sources), "little")
            counted = _packed(np.arange(len(own))[None] > 0)
            values = netlist.settled(_packed(bits.T))
            before = values << np.uint64(1) | np.roll(values, 1, axis=1) >> np.uint64(63)
            rises, falls = values & ~before & counted, before & ~values & counted
            rises[netlist.clocks] = falls[netlist.clocks] = counted
            yield Stretch(len(own) - 1, values, (rises, falls))


def _packed(bits: np.ndarray) -> Cycles:
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8")


def _count(cycles: Cycles) -> Ints:
    return np.bitwise_count(cycles).sum(axis=-1, dtype=np.int64)


@dataclass(frozen=True)
class Spent:
    """The pJ that cells of one type took.

    Attributes:
        parts: For each of `PARTS`, those of each cell.
        switching: Of their sum, what charged the loads of the cells' outputs.
    """

    parts: Mapping[str, Floats]
    switching: Floats


class Meter:
    """Counts, for each table of each cell, the edges to which that table applies."""

    def __init__(self, netlist: Netlist, run: Iterable[Stretch]) -> None:
        self._netlist, self.cycles = netlist, 0
        self.edges = np.zeros((2, netlist.size), np.int64)
        self._hits: dict[tuple[Pin, int, int], Ints] = defaultdict(lambda: np.zeros(1, np.int64))
        self._faults: dict[Instances, InputError] = {}
        for stretch in run:
            self.cycles += stretch.cycles
            self.edges += [_count(each) for each in stretch.edges]
            changes = stretch.edges[0] | stretch.edges[1]
            for each in (*netlist.logic, *netlist.macros):
                try:
                    self._add(each, stretch, changes)
                except InputError as error:  # it spoils one part of the result, and not the rest
                    self._faults[each] = error

    def _add(self, instances: Instances, stretch: Stretch, changes: Cycles) -> None:
        value, changed = instances.values(stretch.values), instances.values(changes)
        for pin in instances.cell.pins.values():
            for edge in range(2 * bool(pin.powers)):
                edges = stretch.edges[edge][instances.nets[pin.name]]
                left: dict[tuple[str, tuple[str, ...]], Cycles] = {}
                for number, power in enumerate(pin.powers):
                    if (key := (power.supply, power.related)) not in left:
                        causes = [changed(each) for each in power.related] or [ALWAYS]
                        left[key] = edges & np.bitwise_or.reduce(causes)
                    if power.edges[edge]:
                        hits = left[key] & condition(power.when or "1")(value)
                        left[key] = left[key] & ~hits
                        self._hits[pin, edge, number] = self._hits[pin, edge, number] + _count(hits)

    def spent(self, instances: Instances) -> Spent:
        """The energy of cells of one type. Raises InputError if their library does not tell."""
        cell, is_macro = instances.cell, instances in self._netlist.macros
        loads, parts = self._loads, dict.fromkeys(PARTS, np.zeros(len(instances.names)))
        switching = parts["logic"]
        with located(cell.where):
            if instances in self._faults:
                raise self._faults[instances]
            is_tie = all(pin.is_output for pin in cell.pins.values())
            if not (is_tie or any(pin.powers for pin in cell.pins.values())):
                raise InputError("has no power tables (internal_power)")
            if not (voltage := cell.library.voltage):
                raise InputError("its library names no supply voltage (nom_voltage)")
            for pin in cell.pins.values():
                nets = instances.nets[pin.name]
                is_clock, toggles = np.isin(nets, self._netlist.clocks), self.edges[:, nets].sum(0)
                # The clock comes from outside, so each cell is charged for its own pin.
                from_outside = pin.capacitance * (nets == self._netlist.clocks[0])
                charging = (
                    toggles * (loads[nets] if pin.is_output else from_outside) * voltage**2 / 2
                )
                inside = self._inside(instances, pin)
                rest = charging if is_macro else charging + inside
                shares = {
                    "logic": rest * ~is_clock,
                    "clock": rest * is_clock,
                    "memory": inside * is_macro,
                }
                parts |= {name: parts[name] + each.sum(1) for name, each in shares.items()}
                switching = switching + charging.sum(1) * pin.is_output
        return Spent(parts, switching)

    def _inside(self, instances: Instances, pin: Pin) -> Floats:
        """What the cells take inside for the edges of one pin, as cells x bits."""
        nets, total = instances.nets[pin.name], np.zeros(instances.nets[pin.name].shape)
        load = self._loads[nets] * pin.is_output
        for edge, supply in {(e, each.supply) for each in pin.powers for e in range(2)}:
            hits, energies = [], []
            for number, power in enumerate(pin.powers):
                if power.supply == supply and (table := power.edges[edge]):
                    cause = instances.nets.get(next(iter(power.related), ""), nets)[:, :1]
                    hits.append(self._hits[pin, edge, number])
                    energies.append(table(self._slews[cause], load))
            if hits and pin.is_output:
                # Inputs that change together share an edge. One that no table claims is average.
                weights = np.where(sum(hits), hits, 1)
                total += self.edges[edge, nets] * np.average(energies, axis=0, weights=weights)
            elif hits:
                total += np.multiply(hits, energies).sum(axis=0)
        return total

    @cached_property
    def _loads(self) -> Floats:
        """The capacitance of the pins on each net."""
        loads = np.zeros(self._netlist.size)
        for each in (*self._netlist.logic, *self._netlist.macros):
            with located(each.cell.where):
                for name, nets in each.nets.items():
                    np.add.at(loads, nets, each.cell.pins[name].capacitance)
        return loads

    @cached_property
    def _slews(self) -> Floats:
        """Each net's slowest transition, as a mean of rise and fall. Inputs have none."""
        netlist, slews = self._netlist, np.zeros(self._netlist.size)
        holders = [each for each in netlist.logic if each.cell.has_state]
        for each in (*holders, *netlist.macros, *netlist.gates):
            for pin in (pin for pin in each.cell.pins.values() if pin.is_output):
                nets = each.nets[pin.name]
                slowest = np.zeros((2, *nets.shape))
                for related, edge, table in pin.slews:
                    if related in each.nets:
                        slew = table(slews[each.nets[related][:, :1]], self._loads[nets])
                        slowest[edge] = np.maximum(slowest[edge], slew)
                slews[nets] = slowest.mean(axis=0)
        return slews
