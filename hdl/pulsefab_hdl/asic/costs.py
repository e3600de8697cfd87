"""The report of what a mapped core costs: its area and energy, by part and by block."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from pulsefab.errors import InputError
from pulsefab.values import Floats

from .energy import PARTS, Meter
from .mapping import Mapped
from .netlist import Instances

NO_MACROS = "no macros were given with --ram-macros"
LEFT_OUT = "wires, the clock tree's buffers, glitches, pads, and loading the network"


class Areas(TypedDict):
    """The report's areas in square micrometres. `why` has the reason for each that is None."""

    area_um2: float
    cells: int
    cells_by_type: dict[str, int]
    ram_area_um2: float | None
    rams: list[dict[str, object]]
    area_by_block: dict[str, float]
    why: dict[str, str]


class Energy(TypedDict):
    """The report's energy, in pJ a tick unless a name says otherwise. `why` is as in `Areas`."""

    pj_per_tick: float | None
    pj_per_event: float | None
    synaptic_events: int | None
    parts: dict[str, float | None]
    why: dict[str, str]
    left_out: NotRequired[str]
    ticks: NotRequired[int]
    cycles_per_tick: NotRequired[float]
    clock_mhz: NotRequired[float]
    by_block: NotRequired[dict[str, dict[str, float]]]


class Workload(NamedTuple):
    """The ticks that were metered, and their synaptic events, if those are known."""

    ticks: int
    events: int | None


def areas(mapped: Mapped) -> Areas:
    rams, total, netlist = [], 0.0, mapped.netlist
    for ram in mapped.export.rams:
        entry: dict[str, object] = {"macros": None, "area_um2": None, "waste": None}
        if tiling := mapped.tilings.get((ram.width, ram.depth)):
            entry["macros"] = {tiling.macro.cell.name: tiling.count}
            entry |= {"area_um2": round(tiling.area, 2), "waste": round(tiling.waste, 4)}
            total += tiling.area
        elif mapped.process.macros:
            other = "it shares its size with a memory that " if ram.one_port else "it "
            entry["why"] = f"{other}is read while it is written, and no macro has two ports"
        rams.append(asdict(ram) | entry)
    sizes = {e: np.full(len(e.names), e.cell.area) for e in (*netlist.logic, *netlist.macros)}
    lack = _lack_of_macros(mapped)
    return {
        "area_um2": round(mapped.area, 2),
        "cells": sum(mapped.cells_by_type.values()),
        "cells_by_type": mapped.cells_by_type,
        "ram_area_um2": None if lack else round(total, 2),
        "rams": rams,
        "area_by_block": _by_block(mapped, sizes),
        "why": {"ram_area_um2": lack} if lack else {},
    }


def energy(mapped: Mapped, meter: Meter, workload: Workload, clock_mhz: float) -> Energy:
    netlist, why = mapped.netlist, dict[str, str]()
    each_cell: dict[str, dict[Instances, Floats]] = {part: {} for part in (*PARTS, "leakage")}
    for each in (*netlist.logic, *netlist.macros):
        try:
            for part, spent in meter.spent(each).parts.items():
                each_cell[part][each] = spent / workload.ticks
        except InputError as error:
            spoilt = ["memory"] if each in netlist.macros else ["logic", "clock"]
            why = dict.fromkeys(spoilt, str(error)) | why
        if (watts := each.cell.leakage) is None:
            why.setdefault("leakage", f"{each.cell.where}: has no leakage power, or no unit for it")
        else:
            a_tick = watts * meter.cycles / workload.ticks / clock_mhz * 1e6
            each_cell["leakage"][each] = np.full(len(each.names), a_tick)
    if lack := _lack_of_macros(mapped):
        why["memory"] = lack
    blocks = {part: _by_block(mapped, own) for part, own in each_cell.items() if part not in why}
    for part in [part for part, own in blocks.items() if not own]:
        why[part] = "the library's figures for it are all 0"
        del blocks[part]
    parts = {part: _rounded(sum(own.values())) for part, own in blocks.items()}
    total = _rounded(sum(parts.values()))
    if "logic" in why:
        why |= dict.fromkeys(("pj_per_tick", "pj_per_event"), "the logic's energy is not known")
    if workload.events is None:
        why["synaptic_events"] = "a vector's network cannot be read"
    if not workload.events:
        why.setdefault("pj_per_event", why.get("synaptic_events", "no pulse reaches a synapse"))
    an_event = _rounded(total * workload.ticks / (workload.events or 1))
    unknown = [f"the part `{part}`, " for part in each_cell if part in why]
    return {
        "pj_per_tick": None if "pj_per_tick" in why else total,
        "pj_per_event": None if "pj_per_event" in why else an_event,
        "synaptic_events": workload.events,
        "parts": {part: parts.get(part) for part in each_cell},
        "why": why,
        "left_out": "".join(unknown) + LEFT_OUT,
        "ticks": workload.ticks,
        "cycles_per_tick": _rounded(meter.cycles / workload.ticks),
        "clock_mhz": clock_mhz,
        "by_block": blocks,
    }


def no_energy(reason: str) -> Energy:
    parts: dict[str, float | None] = dict.fromkeys((*PARTS, "leakage"))
    why = dict.fromkeys(("pj_per_tick", "pj_per_event", "synaptic_events", *parts), reason)
    return {
        "pj_per_tick": None,
        "pj_per_event": None,
        "synaptic_events": None,
        "parts": parts,
        "why": why,
    }


def describe_areas(content: Areas, bits: int) -> list[str]:
    known = content["ram_area_um2"]
    size = f"{known:,.0f} um2" if known else f"area not known: {content['why']['ram_area_um2']}"
    lines = ["logic   {area_um2:,.0f} um2 in {cells:,} cells".format(**content)]
    return [*lines, f"memory  {bits:,} bits, {size}"]


def describe_tilings(mapped: Mapped) -> list[str]:
    """A line for each size of memory that has macros."""
    lines = []
    for size, each in mapped.tilings.items():
        rams = [ram.instance for ram in mapped.export.rams if (ram.width, ram.depth) == size]
        names = rams[0].rpartition(".")[2] + f" and {len(rams) - 1} more" * (len(rams) > 1)
        macros = f"{each.count} x {each.macro.cell.name}"
        lines.append(
            f"  {each.depth:6} x {each.width:<3} {names}: {macros}, {each.waste:.0%} waste"
        )
    return lines


def describe_energy(content: Energy) -> list[str]:
    why, a_tick, an_event = content["why"], content["pj_per_tick"], content["pj_per_event"]
    if a_tick is None:
        return [f"energy  not known: {why['logic']}"]
    lines = [f"energy  {a_tick:,.1f} pJ a tick of {content['cycles_per_tick']:,.1f} cycles"]
    for name, part in content["parts"].items():
        said = f"not known: {why[name]}" if part is None else f"{_shown(part)} pJ"
        lines.append(f"  {name:8}{said}")
    lines[-1] += f" at {content['clock_mhz']:g} MHz" * ("leakage" not in why)
    if an_event is None:
        lines.append(f"event   not known: {why['pj_per_event']}")
    else:
        lines.append(
            f"event   {an_event:,.1f} pJ, over {content['synaptic_events']:,} synaptic events"
        )
    return [*lines, f"The energy leaves out {content['left_out']}."]


def _lack_of_macros(mapped: Mapped) -> str:
    """Why some memory has no macros, or ""."""
    left = [e.instance for e in mapped.export.rams if (e.width, e.depth) not in mapped.tilings]
    if left and mapped.process.macros:
        return f"these memories cannot use a macro with one port: {', '.join(left)}"
    return NO_MACROS * bool(left)


def _by_block(mapped: Mapped, figures: Mapping[Instances, Floats]) -> dict[str, float]:
    names = mapped.netlist.blocks
    sums = np.zeros(len(names))
    for each, own in figures.items():
        np.add.at(sums, each.blocks, own)
    return {name: _rounded(each) for name, each in zip(names, sums, strict=True) if each}


def _shown(figure: float) -> str:
    return f"{figure:,.1f}" if figure >= 10 else f"{figure:.3g}"


def _rounded(figure: float) -> float:
    return float(f"{figure:.8g}")
