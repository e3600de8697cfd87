"""The shots that a synapse is given, and what the model's synapse makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pulsefab.network import Network
from pulsefab.network.connections import OneToOne
from pulsefab.rules.current import CurrentSynapse
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.rules.static import StaticSynapse
from pulsefab.simulation import run
from pulsefab.values import Floats

from .cell import Cell
from .stimuli import Constants, spread

TICK_MS = 1 / 1024  # a circuit has no tick, so the model's is made too short to matter

_RULES: dict[str, Any] = {
    "potential": PotentialSynapse,
    "current": CurrentSynapse,
    "static": StaticSynapse,
}
_LEAD_MS, _TAIL_MS, _IDLE_MS = 1 / 16, 1 / 8, 4.0
_CLEAR = 0.04  # of the midpoint, at which a high gain turns any offset into a whole threshold
_NEVER = 1e9  # a threshold; the potential is cut off at 1 afterwards, as the bench's is


@dataclass(frozen=True)
class Shot:
    start: float  # the potential
    sensed: float = 0  # the current on the branch
    width: float = 1  # 0 for no pulse, which shows what leaks
    gap: float | None = None  # before a second pulse

    @property
    def pulses(self) -> list[float]:
        if not self.width:
            return []
        return [_LEAD_MS] + ([_LEAD_MS + self.width + self.gap] if self.gap else [])

    @property
    def ms(self) -> float:
        return self.pulses[-1] + self.width + _TAIL_MS if self.width else _IDLE_MS

    def label(self, kind: str) -> str:
        pulses = f"{'2 x ' * bool(self.gap)}{self.width:.2g} ms" if self.width else "no pulse"
        sensing = f", sensing {self.sensed:.2g}" * (kind == "current" and self.width > 0)
        return f"{pulses} from {self.start:.2f}{sensing}"


def in_ticks(ms: float) -> float:
    return float(max(8, round(ms / TICK_MS)) * TICK_MS)


def shots_for(cell: Cell, seed: int | None) -> list[Shot]:
    """Whole pulses, pulses that are cut short, and pairs. The fit's own have no seed.

    A high gain gives all or nothing in a whole pulse, so the others end where the designed
    synapse is part of the way.
    """

    def places(count: int, purpose: int) -> Floats:
        return (np.arange(count) + 0.5) / count if seed is None else spread(count, seed, purpose)

    def shots(count: int, purpose: int, active: bool) -> list[Shot]:
        return [_shot(cell, place, active) for place in places(count, purpose)]

    given, few = cell.constants, seed is None
    whole = shots(1 if few else 2, 1, False) + shots(5 if few else 6, 2, True)
    cut = [replace(each, sensed=each.sensed / 2) for each in shots(6, 3, True)]
    shares = 0.2 + 0.6 * places(6, 4)[[3, 0, 5, 1, 4, 2]]
    gaps = iter((0.3 + 1.2 * places(2, 5)) / given.get("gamma", 1))
    for place, trace in enumerate(potentials(cell.kind, [given], cut)[0]):
        charge = np.minimum(trace, 1) - trace[0]
        width = np.argmax(charge >= shares[place] * charge[-1]) * TICK_MS - _LEAD_MS
        gap = in_ticks(min(next(gaps), 2)) if place in (0, 3) else None
        cut[place] = replace(cut[place], width=in_ticks(width * (0.6 if gap else 1)), gap=gap)
    return whole + cut + ([] if few else [Shot(0.1, width=0), Shot(0.9, width=0)])


def _shot(cell: Cell, place: float, active: bool) -> Shot:
    """A stimulus at `place`, 0 to 1, of the range in which the weight grows, or of the rest."""
    given = cell.constants
    if cell.kind == "current":
        share = 0.8 * place if active else 0.8 + 2.7 * place
        sensed = float(f"{share * given['current_threshold']:.3g}")
        return Shot(round(0.4 * (7 * place % 1), 3), sensed)
    if cell.kind == "static":
        return Shot(round(0.9 * place, 3))
    if active == (given["mu"] > 0):
        low, high = given["midpoint"] + _CLEAR, 0.95
    else:
        low, high = 0, given["midpoint"] - _CLEAR
    return Shot(round(low + (high - low) * place, 3))


def potentials(kind: str, constants: Sequence[Constants], shots: Sequence[Shot]) -> Floats:
    """The float engine's potentials, as sets of constants x shots x ticks of each shot."""
    every = [*shots] * len(constants)
    size, ms = len(every), max(shot.ms for shot in shots)
    starts, sensed = np.transpose([(shot.start, shot.sensed) for shot in every])
    pulses = [(at, place) for place, shot in enumerate(every) for at in shot.pulses]
    widths = [shot.width or 1 for shot in every]
    network = Network(tick_ms=TICK_MS)
    # The input takes back what the sensed current adds: the bench's does not reach the membrane.
    network.add_population(
        "target", size, threshold=_NEVER, initial_potential=starts, input=-sensed, input_weight=1
    )
    network.add_population("source", size, pulses=tuple(zip(*pulses, strict=True)), pulse_ms=widths)
    if kind == "current":
        network.add_population("far", size, pulses=(np.zeros(size), np.arange(size)), pulse_ms=ms)
        network.connect("far", "target", OneToOne(), StaticSynapse(sensed))
    given = {key: np.repeat([each[key] for each in constants], len(shots)) for key in constants[0]}
    network.connect("source", "target", OneToOne(), _RULES[kind](**given))
    trace = run(network, ms, engine="float", probes=["target"]).traces["target"]
    return np.vstack([starts, trace]).T.reshape(len(constants), len(shots), -1)
