"""Which files in a folder pulsefab wrote, result by result.

The first release's results are known by their summaries. Wherever that would not give exactly
what was written, a hidden list says it, so a new command needs nothing here.
"""

import hashlib
import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from xml.etree import ElementTree

LIST = ".pulsefab-files.json"
VERSION = 1

_HEAD_BYTES = 2**20
# What a file raises that is missing, or is someone else's under a name of ours.
_FOREIGN = (
    *(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError),
    ElementTree.ParseError,
)
_VECTOR = ("manifest.json", "stimulus.hex", "expected.hex", "network.toml")
_UNITS = ("neuron", "static-synapse", "potential-synapse", "current-synapse")
# The summary, a key that tells whose it is, and the files that always go with it.
_FIXED = (
    ("summary.json", "minima_ms", "edges.png minima.png overview.png"),
    ("summary.json", "lattice_size", "labels.png overlay.png"),
    ("summary.json", "clusters", "clusters.csv clusters.png"),
    ("evaluation.json", "accuracy", "features.json roc.png"),
)


def results_in(folder: Path) -> list[set[str]]:
    """List the files of each result, relative to `folder`, except those that a user changed."""
    listed = _listed(folder)
    results = [
        {name for name, mark in each.items() if _fingerprint(folder / name) == mark}
        for each in listed
    ]
    taken = set().union(*results)
    results += [names for names in _recognised(folder) if not names & taken]
    root = folder.resolve()
    return [
        {name for name in names if (folder / name).resolve().is_relative_to(root)}
        for names in results
    ]


def record(folder: Path, names: set[str]) -> None:
    """Make `names` one result, in place of any that shares a file with it."""
    results = [
        each
        for each in _listed(folder)
        if not names & each.keys()
        and any(_fingerprint(folder / name) == each[name] for name in each)
    ]
    if names not in _recognised(folder):
        results.append({name: _fingerprint(folder / name) for name in sorted(names)})
    if results:
        text = json.dumps({"format": VERSION, "results": results}, indent=2) + "\n"
        (folder / LIST).write_text(text, encoding="utf-8", newline="\n")
    else:
        (folder / LIST).unlink(missing_ok=True)


def _listed(folder: Path) -> list[dict[str, str]]:
    with suppress(*_FOREIGN):
        content = json.loads((folder / LIST).read_bytes())
        if content["format"] == VERSION:
            return [
                {name: mark for name, mark in each.items() if mark} for each in content["results"]
            ]
    return []


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _fingerprint(path: Path) -> str:
    """Fingerprint a file by its size and first bytes only, since a result may be gigabytes."""
    with suppress(OSError, ValueError):
        return f"{path.stat().st_size}-{hashlib.sha256(_head(path)).hexdigest()[:16]}"
    return ""


def _recognised(folder: Path) -> list[set[str]]:
    found = []
    summaries = {summary for summary, _, _ in _FIXED} | {"features.json", "manifest.json"}
    summaries |= {"report.json", "regression.json", "results.json", "results.toml"}
    for summary in sorted(summaries | {"junit.xml", "testbench.v"}):
        with suppress(*_FOREIGN):
            if names := {n for n in _companions(folder, summary) if (folder / n).is_file()}:
                found.append({summary, *names})
    return found


def _companions(folder: Path, summary: str) -> Iterable[str]:
    """The files that the first release writes with this `summary`."""
    text = (folder / summary).read_text(encoding="utf-8")
    if summary == "testbench.v":
        ours = "STIMULUS_BYTES" in text
        return [*_VECTOR[1:3], *(f"units/{unit}.hex" for unit in _UNITS)] if ours else []
    if summary == "junit.xml":
        return _verify_files(folder, text)
    content = tomllib.loads(text) if summary.endswith(".toml") else json.loads(text)
    if type(content["format"]) is not int:
        return []
    for name, key, files in _FIXED:
        if name == summary and key in content:
            return files.split()
    match summary, content:
        case "summary.json", {"populations": _, "saturations": _}:
            return _run_files(folder)
        case "summary.json", {"largest_response": _}:
            maps = (f"response-{number}.png" for number in count())
            drawn = takewhile(lambda name: _head(folder / name).startswith(b"\x89PNG"), maps)
            return ["responses.npy", "rates.npy", "overview.png", *drawn]
        case "features.json", {"rule": _}:
            return ["features.png", "evolution.png"]
        case "manifest.json", {"stimulus_bytes": _, "core": core}:
            return _VECTOR if core == "array" else _VECTOR[:3]
        case "report.json", {"timing_met": _, "bitstream": bitstream}:
            return ["yosys.log", "nextpnr.log", bitstream or summary]
        case "regression.json", {"failures": failures}:
            seeds = [each["seed"] for each in failures if "shrunk" in each]
            return [summary, *(f"seed-{seed}/{name}" for seed in seeds for name in _VECTOR)]
        case ("results.json", {"experiment": _}) | ("results.toml", {"fingerprint": _}):
            return [summary, *content["files"]]
    return []


def _run_files(folder: Path) -> Iterator[str]:
    """Yield a run's files, known by their headers: the first release left stale ones behind."""
    yield "rates.png"
    if _head(folder / "pulses.csv").startswith(b"time_ms,population,index"):
        yield from ("pulses.csv", "raster.png")
    if _head(folder / "counts.csv").startswith(b"population,index,count"):
        yield "counts.csv"
    if _head(folder / "traces.csv").startswith(b"time_ms,") and (folder / "traces.png").exists():
        yield from ("traces.csv", "traces.png")


def _verify_files(folder: Path, junit: str) -> Iterator[str]:
    suite = ElementTree.fromstring(junit)[0]
    if suite.attrib["name"].startswith("pulsefab.verify."):
        yield "junit.xml"
        vectors = {Path(case.attrib["name"]).name for case in suite}
        for file in folder.iterdir():
            kept = re.fullmatch(r"\d+-(.*)\.(log|vcd|fst)", file.name)
            if kept and kept[1] in vectors:
                yield file.name
