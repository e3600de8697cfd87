"""Liberty files: their cells, with area, loads and tables, in ns, pF, V, pJ and W."""

import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from pulsefab.errors import InputError, located
from pulsefab.io.files import read_text
from pulsefab.io.programs import run_program
from pulsefab.values import Floats

_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SEQUENTIAL = ("ff", "latch", "ff_bank", "latch_bank", "statetable", "memory")
_PARSE_SECONDS = 300


class _Node(TypedDict):
    id: str
    args: NotRequired[list[str]]
    value: NotRequired[str]
    children: NotRequired[list["_Node"]]


class Group:
    """A statement of a Liberty file, such as ``pin (A) { ... }``, with those inside it."""

    def __init__(self, node: _Node) -> None:
        self._inside = node.get("children", [])
        self.words = [each.strip('"') for each in node.get("args") or [node.get("value", "")]]
        self.name = self.words[0]

    def all(self, *kinds: str) -> list["Group"]:
        return [Group(each) for each in self._inside if each["id"] in kinds]

    def text(self, attribute: str) -> str:
        """The value of an attribute, or ""."""
        return next((",".join(each.words) for each in self.all(attribute)), "")

    def numbers(self, attribute: str) -> list[float]:
        words = re.findall(r"[^,\s\\]+", text := self.text(attribute))
        try:
            if all(map(math.isfinite, found := [float(each) for each in words])):
                return found
        except ValueError:
            pass
        raise InputError(f"{attribute} must be a number, not {text[:60]!r}")

    def number(self, attribute: str) -> float | None:
        return next(iter(self.numbers(attribute)), None)


@dataclass(frozen=True)
class Table:
    """A figure that depends on the input's transition time, or slew, and on the output's load."""

    axes: list[tuple[bool, Floats]]  # whether each is one of loads, and its points
    values: Floats

    def __call__(self, slew: Floats, load: Floats) -> Floats:
        """Interpolate, and beyond the table's ends extrapolate."""
        slew, load = np.broadcast_arrays(slew, load)
        if not self.axes:
            return np.full(load.shape, self.values)
        return self._grid(np.stack([load if is_load else slew for is_load, _ in self.axes], -1))

    @cached_property
    def _grid(self) -> RegularGridInterpolator:
        points = [each for _, each in self.axes]
        return RegularGridInterpolator(points, self.values, bounds_error=False, fill_value=None)


class Power(NamedTuple):
    """What a cell draws from one `supply` when a pin rises, and when it falls."""

    supply: str
    related: tuple[str, ...]  # the inputs that make an output change
    when: str
    edges: tuple[Table | None, Table | None]


class Pin:
    """A pin, or a bus of like pins."""

    def __init__(self, name: str, group: Group, cell: "Cell") -> None:
        self.name, self.group, self._library = name, group, cell.library
        self._groups = [group, *group.all("pin")]
        self.is_output = self._text("direction") == "output"
        self.function, self.width = group.text("function"), 1
        if kind := group.text("bus_type"):
            types = {each.name: each for each in self._library.top.all("type")}
            types |= {each.name: each for each in cell.group.all("type")}
            if kind not in types or not (width := types[kind].number("bit_width")):
                raise InputError(f"the bus {name} has no `type` with a bit_width")
            self.width = int(width)

    def _text(self, attribute: str) -> str:
        return next(filter(None, (each.text(attribute) for each in self._groups)), "")

    def _all(self, kind: str) -> list[Group]:
        """A bus's own groups of that kind, or else those of its first pins that have any."""
        return next(filter(None, (each.all(kind) for each in self._groups)), [])

    @cached_property
    def capacitance(self) -> float:
        edges = [self.group.number(f"{edge}_capacitance") for edge in ("rise", "fall")]
        own = [sum(filter(None, edges)) / 2] * (None not in edges)
        own += [each.number("capacitance") or 0 for each in self._groups]
        own += self._library.top.numbers("default_input_pin_cap")
        return 0 if self.is_output else next(filter(None, own), 0) * self._library.pf

    @cached_property
    def timed_by(self) -> list[str]:
        """The pins to which its delays or its setup times refer."""
        return [name for each in self._all("timing") for name in each.text("related_pin").split()]

    @cached_property
    def slews(self) -> list[tuple[str, int, Table]]:
        """An output's transition times: the input that causes each, 0 or 1 for rise or fall."""
        return [
            (related, edge, self._library.table(table, self._library.ns))
            for timing in self._all("timing")
            for related in timing.text("related_pin").split()
            for edge, kind in enumerate(("rise_transition", "fall_transition"))
            for table in timing.all(kind)
        ]

    @cached_property
    def powers(self) -> list[Power]:
        """The pin's power tables. Any without a condition come last, and cover what is left."""
        found, library = [], self._library
        for each in self._all("internal_power"):
            tables = (each.all(kind, "power") for kind in ("rise_power", "fall_power"))
            rise, fall = (library.table(own[0], library.pj) if own else None for own in tables)
            related = tuple(each.text("related_pin").split()) if self.is_output else ()
            if rise or fall:
                found.append(
                    Power(each.text("related_pg_pin"), related, each.text("when"), (rise, fall))
                )
        return sorted(found, key=lambda each: not each.when)


class Cell:
    """A standard cell or a macro. Most of it is read only if the cell is used."""

    def __init__(self, group: Group, library: "Library") -> None:
        self.name, self.group, self.library = group.name, group, library
        self.where = f"{library.path}: cell {self.name}"
        with located(self.where):
            self.area = group.number("area")
        self.has_state = bool(group.all(*_SEQUENTIAL))

    @cached_property
    def pins(self) -> dict[str, Pin]:
        with located(self.where):
            return {
                name: Pin(name, each, self)
                for each in self.group.all("pin", "bus")
                for name in each.words
                if each.text("direction") != "internal"
            }

    @cached_property
    def leakage(self) -> float | None:
        """The leakage in watts, as a mean over the cell's states. None if it is not given."""
        with located(self.where):
            watts, given = self.library.watts, self.group.number("cell_leakage_power")
            by_supply: dict[tuple[bool, str], list[float]] = {}
            for each in self.group.all("leakage_power"):
                key = not each.text("when"), each.text("related_pg_pin")
                by_supply.setdefault(key, []).extend(each.numbers("value"))
            if given is None and by_supply:
                plain = max(by_supply)[0]
                means = (np.mean(own or 0) for key, own in by_supply.items() if key[0] == plain)
                given = float(sum(means))
            if given is None:
                given = self.library.top.number("default_cell_leakage_power") or None
        return None if given is None or watts is None else given * watts


class Library:
    """One Liberty file, which may be gzipped. Raises InputError for any other file."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path)
        with located(path):
            self.top = top = Group(_parsed(self.text))
            self.ns = (self._unit("time_unit", "s") or 1e-9) * 1e9
            self._volt = self._unit("voltage_unit", "v") or 1
            self.watts = self._unit("leakage_power_unit", "w")
            self._farads = self._unit("capacitive_load_unit", "f")
            self.temperature = top.number("nom_temperature")
            self.voltage = next((each * self._volt for each in self._voltages() if each), None)
        self.cells = {each.name: Cell(each, self) for each in top.all("cell")}
        self._templates = {e.name: e for e in top.all("lu_table_template", "power_lut_template")}

    @property
    def pf(self) -> float:
        if self._farads is None:
            raise InputError("its library has no capacitive_load_unit")
        return self._farads * 1e12

    @property
    def pj(self) -> float:
        """The unit of the power tables, which hold energies."""
        return self.pf * self._volt**2

    def table(self, group: Group, unit: float) -> Table:
        template, values, axes = self._templates.get(group.name), group.numbers("values"), []
        for n in (1, 2, 3) if template else ():
            assert template
            if variable := template.text(f"variable_{n}"):
                if not (is_load := "capacitance" in variable) and "transition" not in variable:
                    raise InputError(f"a table depends on {variable}, and not on a slew or a load")
                points = group.numbers(f"index_{n}") or template.numbers(f"index_{n}")
                axes.append((is_load, np.array(points) * (self.pf if is_load else self.ns)))
        shape = [len(points) for _, points in axes]
        if len(values) != math.prod(shape) or any((np.diff(p) <= 0).any() for _, p in axes):
            raise InputError(f"the values of a table do not fit the indices of {group.name}")
        long = [each for each in axes if len(each[1]) > 1]
        return Table(long, np.reshape(values, [len(points) for _, points in long]) * unit)

    def _voltages(self) -> Iterator[float | None]:
        usual = self.top.text("default_operating_conditions")
        corners = self.top.all("operating_conditions")
        yield from (each.number("voltage") for each in corners if each.name == usual)
        yield self.top.number("nom_voltage")
        yield from (each.number("voltage") for each in corners)

    def _unit(self, attribute: str, symbol: str) -> float | None:
        if not (text := self.top.text(attribute)):
            return None
        found = re.fullmatch(rf"(\d+\.?\d*(?:e[-+]?\d+)?)[, ]*([munpf]?){symbol}", text.lower())
        if not found:
            raise InputError(f"{attribute} is {text!r}, which is not a known unit")
        return float(found[1]) * _PREFIXES[found[2]]


def _parsed(text: str) -> _Node:
    """Parse with Yosys's parser, in a process of its own, which some mistakes make it end."""
    if not re.search(r"\blibrary\s*\(", text):
        raise InputError("is not a Liberty file: it has no `library` group")
    with TemporaryDirectory(prefix="pulsefab-") as folder:
        Path(folder, "file").write_text(text + "\n", encoding="ascii", errors="replace")
        code, said = run_program(
            [sys.executable, "-m", "libparse", "file"],
            Path(folder),
            timeout=_PARSE_SECONDS,
            too_slow="a Liberty file could not be parsed; is it cut short?",
        )
    if code or (top := json.loads(said.splitlines()[-1]))["id"] != "library":
        cause = " ".join(said.split())[-200:] if code else "it starts with something else"
        raise InputError(f"is not a Liberty file: {cause or 'it cannot be parsed'}")
    return top


def merged(libraries: Sequence[Library]) -> dict[str, Cell]:
    """The cells of all the `libraries`, by name."""
    cells: dict[str, Cell] = {}
    for library in libraries:
        for name in sorted(cells.keys() & library.cells)[:1]:
            raise InputError(
                f"{library.cells[name].where} is also in {cells[name].library.path}; give each "
                "cell once, for one corner"
            )
        cells |= library.cells
    return cells
