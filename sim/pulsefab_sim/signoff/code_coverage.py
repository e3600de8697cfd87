"""Line and toggle coverage of the emitted Verilog, as Verilator counts them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pulsefab.errors import DeviceError

from .subjects import Subject

_POINT = re.compile(r"^C '(.*)' (\d+)$", re.MULTILINE)
_NAMELESS = re.compile(r"_part(_n\d+)?\b")


@dataclass
class Coverage:
    """Coverage counts. `missed` describes each point not hit; `excluded` counts those left out."""

    points: int = 0
    excluded: int = 0
    missed: list[str] = field(default_factory=list)

    @property
    def hit(self) -> int:
        return self.points - len(self.missed)


def measure(subject: Subject, scenarios: Iterable[Any]) -> dict[str, Coverage]:
    """Measure coverage. A line counts only if every block and branch on it has run."""
    verilog, played = subject.verilog(), list(scenarios)
    player = subject.player(verilog, ["--coverage-line", "--coverage-toggle"], subject.counters)
    # One run, since writing the counts takes longer than a scenario.
    whole = played[0].joined(played)
    with TemporaryDirectory(prefix="pulsefab-") as scratch:
        whole.write(Path(scratch))
        # From zeros, so that a random power-up is not taken for a toggle.
        verdict = player.play_written(whole, Path(scratch), "+verilator+rand+reset+0")
        if verdict.failure:
            raise DeviceError(f"the suite fails, so its coverage means nothing: {verdict.failure}")
        counts = Path(scratch, "coverage.dat").read_text(encoding="utf-8")
    return tally(counts, verilog, subject.top)


def tally(counts: str, verilog: str, top: str) -> dict[str, Coverage]:
    """Sum up the text of a coverage.dat."""
    source = verilog.splitlines()
    lines: dict[int, bool] = {}
    places: dict[int, str] = {}
    toggles = Coverage()
    for keys, count in _POINT.findall(counts):
        point = dict(pair.split("\x02", 1) for pair in keys.split("\x01")[1:])
        if point["f"] != f"{top}.v":
            continue
        where = point["h"].partition(".core")[2].lstrip(".") or "top"
        if point["page"].startswith("v_toggle"):
            name = point["o"]
            if _NAMELESS.search(name):
                toggles.excluded += 1  # an intermediate value that the design never named
                continue
            toggles.points += 1
            toggles.missed += [f"{where}: {name}"] * (count == "0")
            continue
        for number in _numbers(point.get("S", point["l"])):
            lines[number] = lines.get(number, True) and count != "0"
            places[number] = where
    blocks = Coverage(points=len(lines))
    for number, hit in sorted(lines.items()):
        if not hit:
            text = source[number - 1].strip()[:100]
            blocks.missed.append(f"{places[number]}, line {number}: {text}")
    return {"line": blocks, "toggle": toggles}


def _numbers(spans: str) -> list[int]:
    """The lines in a text such as "3-5,9"."""
    ends = ([int(end) for end in span.split("-")] for span in spans.split(","))
    return [number for each in ends for number in range(each[0], each[-1] + 1)]
