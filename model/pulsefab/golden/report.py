"""What `golden show` and `golden diff` print: each gives the result for --json, and the text."""

from dataclasses import asdict
from itertools import takewhile
from typing import Any

from pulsefab.errors import InputError

from .contents import EXPECTED, STIMULUS
from .explain import Explained, Explainer, differences
from .vector import Vector

Report = tuple[dict[str, Any], str]


def overview(vector: Vector) -> Report:
    content, manifest = Explainer(vector).summary(), vector.manifest
    each_tick = f" of {manifest.tick_ms:g} ms" if manifest.tick_ms else ""
    rows = [
        ("vector", str(vector.path)),
        ("about", manifest.description),
        ("core", manifest.core),
        ("run", f"{manifest.ticks:,} ticks{each_tick}, {manifest.pulses:,} pulses"),
        ("size", f"{manifest.neurons:,} neurons, {manifest.synapses:,} synapses"),
        ("words", ", ".join(f"{name} {bits}" for name, bits in manifest.formats.items())),
    ]
    for name, each in content.get("populations", {}).items():
        last = each["first"] + each["neurons"] - 1
        numbers = f"neurons {each['first']} to {last}" if each["neurons"] > 1 else f"neuron {last}"
        rows.append(("population", f"{name}: {numbers}, pulses {each['pulses']:,}"))
    for name, each in content.get("projections", {}).items():
        ends = "{from} onto {to}, {kind}, synapses {synapses:,}".format(**each)
        rows.append(("projection", f"{name}: {ends}"))
    for file in (STIMULUS, EXPECTED):
        rows.append((file, ", ".join(f"{n:,} {name}" for name, n in content[file].items())))
    return content, "\n".join(f"{label:<13} {text}" for label, text in rows if text)


def listing(vector: Vector, tick: int | None) -> Report:
    """List a vector's records: all, or those of one tick."""
    if tick is not None and not vector.core.runs_networks:
        raise InputError(f"{vector.path}: --tick is for the array's vectors; use --records")
    if tick is not None and tick >= vector.manifest.ticks:
        raise InputError(f"{vector.path}: has ticks 0 to {vector.manifest.ticks - 1}, not {tick}")
    explainer, content, text = Explainer(vector), {}, []
    for file in (STIMULUS, EXPECTED):
        lines = explainer.lines(file)
        if tick is not None:
            early = takewhile(lambda line: line.tick is not None and line.tick <= tick, lines)
            lines = (line for line in early if line.tick == tick)
        chosen = list(lines)
        content[file] = [asdict(line) for line in chosen]
        text += [f"{_place(file, line)}  {line}" for line in chosen]
    return content, "\n".join(text)


def comparison(first: Vector, second: Vector) -> Report:
    found = differences(first, second)
    text = []
    for file in (STIMULUS, EXPECTED):
        if file not in found:
            text.append(f"{file}: the same")
            continue
        text.append(f"{_place(file, next(filter(None, found[file])))}  first differs")
        for vector, line in zip((first, second), found[file], strict=True):
            text.append(f"  {vector.path}: {line or 'the file has ended'}")
    content = {file: [line and asdict(line) for line in pair] for file, pair in found.items()}
    return {"same": not found, **content}, "\n".join(text)


def _place(file: str, line: Explained) -> str:
    return f"{file}:{line.number}" + ("" if line.tick is None else f"  tick {line.tick}")
