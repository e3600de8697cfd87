"""Draws the reference cells into docs/figures: python docs/hooks/schematics.py

Devices, sizes and connections come from the netlist. This file only says where things go.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import schemdraw
from schemdraw import elements, logic

from pulsefab_sim.analog.cell import REFERENCE
from pulsefab_sim.analog.netlist import read_netlist

FIGURES = Path(__file__).parents[1] / "figures"
NETLIST = read_netlist(REFERENCE / "cells.spice")


class Sheet(NamedTuple):
    title: tuple[float, float]
    devices: dict[str, tuple]  # x, y, and ">" if the gate is on the right
    wires: dict[str, tuple]  # a net's y, and the x of its name. Others are joined by name


_OTA = Sheet(
    (0, 8.4),
    {"tail": (3, 7), "plus": (1.5, 4.6), "minus": (4.5, 4.6, ">")}
    | {"left": (1.5, 1.8, ">"), "right": (4.5, 1.8)},
    {"common": (5,), "left": (2.3,), "out": (2.3, 6)},
)
_COMPARE = Sheet(
    (10, 8.4),
    {"first": (11, 2.2), "gain": (16, 3.03), "load": (16, 6)},
    {"first": (2.2,), "above": (3.7, 17.5)},
)
_NEURON = Sheet(
    (0, 10),
    {"over": (1, 5.5, ">"), "in": (1, 3, ">"), "cascode": (4.5, 5.5), "copy": (4.5, 3)}
    | {"membrane": (7.3, 6), "reset": (7.3, 9), "fire": (9.8, 7.3), "set": (15, 7.05)}
    | {"clear": (15, 4.6), "ramp": (13.5, -0.4), "timer": (16, -0.4), "rewind": (13.5, 2.3)}
    | {"expire": (18, 0.8)},
    {"in": (6, 0), "gate": (3.4,), "copy": (3.4,), "m": (6.675, 3.5), "timer": (0.175,)}
    | {"waiting": (7.3,)},
)
_FOLLOW = Sheet(
    (0, 8.6),
    {"invert": (0.5, 0.3), "sense": (2, 4, "^"), "sensep": (5.5, 4, "^"), "rest": (9, 4, "^")}
    | {"follower": (10.5, 5.6), "weight": (15, 4.5)},
    {"seen": (4.975,), "w": (5.6, 16)},
)
_DELIVER = Sheet(
    (0, -1.5),
    {"gain": (2, -5), "diode": (7, -5.6, ">"), "copy": (11, -5.6), "gate": (11, -3)},
    {"excess": (-5,), "drawn": (-5,)},
)
_CURRENT = Sheet(
    (0, 10.6),
    {"invert": (0.5, 0), "grow": (2, 9.2), "ignore": (2, 6.4), "listen": (5.5, 6.4)}
    | {"restore": (9, 6.4), "decay": (9, 3), "log": (5.5, 3), "weight": (13, 4.63)}
    | {"gate": (13, 7.4), "dump": (16.5, 7.4)},
    {"sense": (7, 0), "log": (3.8,), "drawn": (5.2,)},
)
_STATIC = Sheet(
    (0, -1.8),
    {"gate": (3, -3.2), "weight": (3, -5.3), "tell": (8.5, -3.2), "copy": (8.5, -5.3)},
    {"drawn": (-5.1,), "copied": (-5.1,)},
)
PAGES = {
    "neuron": {"neuron_core": _NEURON},
    "potential": {"follow": _FOLLOW, "deliver": _DELIVER},
    "current": {"current_core": _CURRENT, "static_core": _STATIC},
    "blocks": {"ota": _OTA, "compare": _COMPARE},
}
_FET = "drain", "gate", "source"
# Each kind's symbol, and the anchors of its first pins. The others are supplies.
_SYMBOLS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "nmos": (lambda: elements.AnalogNFet(offset_gate=False), _FET),
    "pmos": (lambda: elements.AnalogPFet(offset_gate=False), _FET),
    "plow": (lambda: elements.AnalogPFet(offset_gate=False), _FET),
    "mim": (lambda: elements.Capacitor().down().length(1.5), ("start",)),
    "ota": (lambda: elements.Opamp(leads=True), ("in2", "in1", "out")),
    "compare": (lambda: elements.Opamp(leads=True), ("in2", "in1", "out")),
    "nand": (logic.Nand, ("in1", "in2", "out")),
    "invert": (lambda: logic.Not().length(2), ("start", "end")),
}


def subcircuit(name: str) -> tuple[dict[str, str], list[list[str]]]:
    """Its parameters, and the words of each of its devices."""
    head, body = re.findall(rf"^\.subckt {name} (.*)\n((?s:.*?))^\.ends", NETLIST, re.M)[0]
    devices = [line.split() for line in body.splitlines() if line.startswith("x")]
    return dict(re.findall(r"(\w+)=(\S+)", head)), devices


def _text(drawing: Any, x: float, y: float, text: str, align: str, **style: Any) -> None:
    drawing.add(elements.Label().theta(0).at((x, y)).label(text, halign=align, **style))


def _device(drawing: Any, name: str, words: list[str], place: tuple, nets: Any) -> None:
    (x, y, *turn), (*pins, kind) = place, [word for word in words[1:] if "=" not in word]
    given = " ".join(words).format(**subcircuit(name)[0])
    sizes = subcircuit(kind)[0] | dict(re.findall(r"(\w+)=(\S+)", given))
    make, anchors = _SYMBOLS[kind]
    symbol = (make() if kind == "mim" else make().theta(0)).at((x, y))
    if anchors == _FET:
        symbol = symbol if turn == [">"] else symbol.reverse()
        note = f"{words[0][1:]}\n{sizes['w']}/{sizes['l']}" + "\nlow Vt" * (kind == "plow")
        side = (-0.15, "right") if turn == [">"] else (0.15, "left")
        _text(drawing, x + side[0], y - 0.85, note, side[1], fontsize=8, color="dimgray")
    elif kind == "mim":
        _text(drawing, x + 0.4, y - 0.75, "{side}\u00d7{side}".format(**sizes), "left", fontsize=8)
        drawing.add(elements.Ground().theta(0).at((x, y - 1.5)))
    elif kind in ("ota", "compare"):
        note = " ".join([kind, *re.findall(r"\w+=\S+", given)])
        _text(drawing, x + 0.8, y + 1.55, note, "left", fontsize=8, color="dimgray")
    drawing.add(symbol)
    # A low-threshold switch conducts both ways, and is drawn with its drain on top.
    anchors = anchors[::-1] if turn == ["^"] and kind == "plow" else anchors
    for net, anchor in zip(pins, anchors, strict=False):
        end = symbol.absanchors[anchor]
        beside = anchor not in ("drain", "source")
        nets[net].append((end, ("left" if end.x > x + 0.1 else "right") if beside else "", y))


def _wire(drawing: Any, net: str, ends: list[Any], y: float, name_at: float | None = None) -> None:
    xs = [round(end.x, 3) for end, *_ in ends] + [name_at] * (name_at is not None)
    for end, *_ in ends:
        if abs(end.y - y) > 0.01:
            drawing.add(elements.Line().endpoints(end, (end.x, y)))
    if min(xs) < max(xs):
        drawing.add(elements.Line().endpoints((min(xs), y), (max(xs), y)))
    for x in set(xs):
        if xs.count(x) + (min(xs) < x) + (x < max(xs)) > 2:
            drawing.add(elements.Dot().at((x, y)))
    if name_at is not None:
        _text(drawing, name_at, y + 0.25, net, "center", color="navy")


def draw(drawing: Any, name: str, sheet: Sheet) -> None:
    nets: dict[str, list[Any]] = defaultdict(list)
    _text(drawing, *sheet.title, name, "left", fontsize=13)
    for words in subcircuit(name)[1]:
        _device(drawing, name, words, sheet.devices[words[0][1:]], nets)
    for net, ends in nets.items():
        if net in sheet.wires:
            # A wire cannot reach an amplifier's minus input without crossing its plus.
            far = [
                each
                for each in ends
                if each[1] == "right" and each[0].y > sheet.wires[net][0] + 0.5
            ]
            _wire(drawing, net, [each for each in ends if each not in far], *sheet.wires[net])
            ends = far
        for end, side, top in ends:
            if net == "0":
                drawing.add(elements.Ground().theta(0).at(end))
            elif side:
                _text(
                    drawing,
                    end.x + (0.1 if side == "left" else -0.1),
                    end.y,
                    net,
                    side,
                    color="navy",
                )
            else:
                _text(
                    drawing,
                    end.x,
                    end.y + (0.25 if end.y == top else -0.3),
                    net,
                    "center",
                    color="navy",
                )


if __name__ == "__main__":
    matplotlib.use("agg")
    for page, sheets in PAGES.items():
        made = schemdraw.Drawing(canvas="matplotlib", fontsize=10, lw=1.2, show=False)
        for each in sheets.items():
            draw(made, *each)
        made.save(str(FIGURES / f"schematic-{page}.png"), transparent=False, dpi=90)
