"""A user's SRAM macros: their ports, and what each of their pins is for."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from pulsefab.errors import InputError, located, warn

from .liberty import Cell, Library, Pin

# Liberty names a macro's clocks, addresses and data, but not what its other pins do. These are the
# makers' usual names, without the port's letter or number. With `_n` a pin is active when low.
_STEMS = {
    "select": "ce cs me men en",
    "select_n": "ceb csb meb cen csn ce_n cs_n",
    "write": "we wen gwe",
    "write_n": "web gwen we_n",
    "read": "re ren",
    "read_n": "reb re_n",
    "1": "dly bm be bwe wem wmask w_mask retn ret1n",
    "0": "bweb bwen",
}
ROLES = tuple(_STEMS)
_ROLE_OF = {stem: role for role, stems in _STEMS.items() for stem in stems.split()}


class Port(NamedTuple):
    """The pins through which a macro is written, or read."""

    clock: str
    address: str
    data: str


class Control(NamedTuple):
    """A pin that is active while the macro `writes`, or `reads`. With neither it is tied."""

    writes: bool
    reads: bool
    active_low: bool


@dataclass(frozen=True, eq=False)
class Macro:
    """A macro as it is wired.

    Attributes:
        controls: Every input that is no part of the two ports.
        unknown: Those of them whose purpose is not known, and which are tied to 0.
    """

    cell: Cell
    depth: int
    write: Port
    read: Port
    controls: dict[str, Control]
    unknown: list[str]

    @property
    def width(self) -> int:
        return self.cell.pins[self.write.data].width

    @property
    def address_bits(self) -> int:
        return self.cell.pins[self.write.address].width

    @property
    def has_one_port(self) -> bool:
        return self.write.address == self.read.address


def read_macros(folder: Path, like: Library, roles: Mapping[str, str]) -> list[Macro]:
    """The macros in all Liberty files under `folder`, each in the corner that is most `like` that.

    Args:
        roles: One of `ROLES` for the pins that match a shell pattern.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; give the one that holds the macros' files")
    files = files_in(folder, ".lib", ".lib.gz")
    if not files:
        raise InputError(f"{folder}: holds no Liberty file (.lib or .lib.gz)")

    def distance(library: Library) -> list[float]:
        pairs = (library.voltage, like.voltage), (library.temperature, like.temperature)
        return [abs((theirs or 0) - (ours or 0)) for theirs, ours in pairs]

    cells: dict[str, Cell] = {}
    for library in sorted(map(Library, files), key=distance):
        cells = {n: c for n, c in library.cells.items() if _is_memory(c)} | cells
    for pattern in roles:
        if not any(fnmatchcase(pin, pattern) for each in cells.values() for pin in each.pins):
            raise InputError(f"{folder}: no macro has a pin that matches {pattern!r}")
    macros, refusals = [], []
    for _, cell in sorted(cells.items()):
        try:
            with located(cell.where):
                macros.append(_macro(cell, roles))
        except InputError as error:
            refusals.append(str(error))
    if not macros:
        raise InputError(refusals[0] if refusals else f"{folder}: no cell there is a memory")
    for each in refusals:
        warn(f"{each}; it is not used")
    return macros


def _is_memory(cell: Cell) -> bool:
    return any(each.all("memory", "memory_read") for each in (cell.group, *cell.group.all("bus")))


def files_in(folder: Path, *endings: str) -> list[Path]:
    """The files at any depth, but for hidden ones, such as those that macOS leaves in archives."""
    named = (each for each in folder.rglob("[!.]*") if each.name.lower().endswith(endings))
    return sorted(each for each in named if not each.is_dir())


def _macro(cell: Cell, given: Mapping[str, str]) -> Macro:
    writes, reads = _ports(cell, "memory_write"), _ports(cell, "memory_read")
    if not (writes and reads):
        raise InputError("needs a clocked bus with a memory_write group, and one with memory_read")
    if not cell.area or cell.area < 0:
        raise InputError("has no area")
    if not all(re.fullmatch(r"[A-Za-z_]\w*", each, re.ASCII) for each in (cell.name, *cell.pins)):
        raise InputError("its name and those of its pins must be plain Verilog names")
    pairs = [(write, read) for write in writes for read in reads]
    write, read = min(
        pairs, key=lambda pair: ("bist" in str(pair).lower(), pair[0].address == pair[1].address)
    )
    if any(cell.pins[a].width != cell.pins[b].width for a, b in zip(write, read, strict=True)):
        raise InputError("its two ports differ in width")
    clocks = [each.clock for each in (*writes, *reads)]
    others = [p for p in cell.pins.values() if not p.is_output and p.name not in (*write, *read)]
    roles = _roles(others, clocks, given)
    controls = {}
    for pin in others:
        role, clock = roles.get(pin.name, "0"), _clock_of(pin, clocks)
        kind = role.removesuffix("_n")
        controls[pin.name] = Control(
            writes=clock == write.clock and kind in ("select", "write"),
            reads=clock == read.clock and kind in ("select", "read"),
            active_low=role.endswith("_n") or role == "1",
        )
    # A port that can do both must be told which.
    told = {*controls.values()}
    does_both = write.address in (each.address for each in reads)
    has_write = any(role.startswith("write") for role in roles.values())
    if not (any(e.writes and not e.reads for e in told) and (has_write or not does_both)):
        raise InputError("no pin is known to start a write; name it with --ram-pin")
    if not any(each.reads for each in told):
        raise InputError("no pin is known to start a read; name it with --ram-pin")
    spare = {name for each in (*writes, *reads) for name in each}
    unknown = [each.name for each in others if each.name not in roles.keys() | spare]
    return Macro(cell, _depth(cell, cell.pins[write.address].width), write, read, controls, unknown)


def _ports(cell: Cell, kind: str) -> list[Port]:
    found = []
    for pin in cell.pins.values():
        for group in pin.group.all(kind):
            clock = group.text("clocked_on") or next(iter(pin.timed_by), "")
            if {*(port := Port(clock, group.text("address"), pin.name))} <= cell.pins.keys():
                found.append(port)
    return found


def _depth(cell: Cell, address_bits: int) -> int:
    """Liberty has no depth. One that is no power of two shows only in a name such as 96x8."""
    sizes = (int(n) for pair in re.findall(r"(\d+)[xX](\d+)", cell.name) for n in pair)
    return min([2**address_bits, *(n for n in sizes if 1 < n / 2 ** (address_bits - 1) < 2)])


def _marks(clocks: Sequence[str]) -> dict[str, str]:
    """What marks the pins of each clock's port, such as "a" for A_CLK. The longest come first."""
    marks = {each: re.sub("clock|clk|ck", "", each.lower()).strip("_") for each in clocks}
    return dict(sorted(marks.items(), key=lambda pair: -len(pair[1])))


def _clock_of(pin: Pin, clocks: Sequence[str]) -> str | None:
    name = pin.name.lower()
    marked = (
        c for c, mark in _marks(clocks).items() if name.startswith(mark) or name.endswith(mark)
    )
    return next((each for each in (*pin.timed_by, *marked) if each in clocks), None)


def _roles(pins: Sequence[Pin], clocks: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    stems = {}
    for pin in pins:
        name, marks = pin.name.lower().removesuffix("_in"), _marks(clocks).values()
        bare = (x for m in marks for x in (name.removeprefix(m), name.removesuffix(m), name))
        with suppress(StopIteration):
            stems[pin] = next(each.strip("_") for each in bare if each.strip("_") in _ROLE_OF)
    n_is_low = {"cen", "csn"} & {*stems.values()}  # so WEN is "write enable, negated" there
    roles = {}
    for pin, stem in stems.items():
        role = _ROLE_OF[stem] + "_n" * bool(n_is_low and stem in ("wen", "ren"))
        is_mask = pin.width > 1 and role.startswith("write")
        roles[pin.name] = str(int(role == "write")) if is_mask else role
    named = {
        p.name: role for glob, role in given.items() for p in pins if fnmatchcase(p.name, glob)
    }
    return roles | named
