"""What each framework means by the graph that it exports, as read from its source.

A NIR file has differential equations, but a network is trained on one way to step them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pulsefab import limits
from pulsefab.errors import located, unknown
from pulsefab.values import Floats, Ints, reals

from .reading import NEURONS, Node

RESETS = ("zero", "subtract", "zero-delayed", "subtract-at-once", "none")
EULER = "euler"  # Euler steps of NIR's own equations, which is what our export means
_SNNTORCH_STEP = 1e-4  # whatever the step that the network was trained for


class Exporter(NamedTuple):
    """How a framework steps its neurons."""

    name: str
    exact: bool  # a decay is exp(-dt / tau), and not Euler's 1 - dt / tau
    reset: str  # unless the user or the node says otherwise
    subtracts_late: bool = False  # a LIF's threshold is taken off after the next step's decay
    bursts: bool = False  # it fires at the threshold too, and as often as the threshold fits
    late: bool = False  # a spike leaves its neuron one step after the threshold is passed
    channels_last: bool = False
    # If a subtraction at once leaves v above the threshold, it subtracts again for the next test.
    retests: bool = False


EXPORTERS = {
    each.name: each
    for each in (
        Exporter("nir", exact=True, reset="zero"),
        Exporter(EULER, exact=False, reset="zero"),
        Exporter("snntorch", exact=False, reset="zero", subtracts_late=True, retests=True),
        Exporter("norse", exact=False, reset="zero"),
        Exporter("sinabs", exact=True, reset="subtract", bursts=True),
        Exporter("rockpool", exact=True, reset="subtract", bursts=True),
        Exporter("spyx", False, "subtract", subtracts_late=True, late=True, channels_last=True),
    )
}


@dataclass
class Conventions:
    """How one graph is to be stepped."""

    exporter: Exporter
    reset: str | None
    chosen: bool  # whether the user named an exporter or a reset
    tick_ms: float
    step: float  # one tick, in the unit of the graph's time constants
    notes: list[str] = field(default_factory=list)  # what the user should know of the import

    def delay_steps(self, name: str, times: Floats) -> Ints:
        exact = reals("delay", times, times.shape, at_least=0) / self.step
        limits.enforce(exact.max(), limits.DELAY_TICKS, "ticks of delay")
        steps = np.rint(exact).astype(int)
        if (off := np.abs(steps - exact).max()) > 0.01:
            self.notes.append(f"node {name!r}: a delay is rounded by {off:.2g} of a step")
        return steps

    @property
    def remedy_for_dt(self) -> str:
        """What to do about a graph whose time seems to count steps."""
        exporter = "its exporter, or " * (self.exporter.name == "nir")
        return f"give {exporter}a tick of 1000 ms"

    def __str__(self) -> str:
        kind = "exact steps" if self.exporter.exact else "Euler steps"
        units = {1.0: "counts steps", self.tick_ms / 1000: "is in seconds"}
        return (
            f"{kind}; tau {units.get(self.step, f'is in a unit of which a step is {self.step:g}')}"
        )


def conventions_for(
    nodes: Mapping[str, Node], tick_ms: float, exporter: str | None, reset: str | None
) -> Conventions:
    stated = (each.fields.get("metadata") for each in nodes.values())
    if exporter is None and any(
        isinstance(m, dict) and str(m.get("exporter")) == EULER for m in stated
    ):
        exporter = EULER
    name = "nir" if exporter is None else str(exporter).lower()
    if name not in EXPORTERS:
        raise unknown("exporter", exporter, EXPORTERS)
    if reset not in (None, *RESETS):
        raise unknown("reset", reset, RESETS)
    chosen = (exporter, reset) != (None, None)
    found = Conventions(EXPORTERS[name], reset, chosen, tick_ms, tick_ms / 1000)
    if name != EULER:
        with np.errstate(all="ignore"):
            _find_step(found, *_time_constants(nodes))
    return found


def _time_constants(nodes: Mapping[str, Node]) -> tuple[Floats, Floats, Floats]:
    """Return the finite membrane time constants, the r beside each, and the synaptic ones."""
    found: list[list[Floats]] = [[np.empty(0)] for _ in range(3)]
    tau, r, others = found
    for name, node in nodes.items():
        with located(f"node {name!r}"):
            for key in {"tau", "tau_mem"} & node.fields.keys() if node.kind in NEURONS else ():
                own, beside = node.numbers(key).ravel(), node.numbers("r").ravel()
                finite = np.isfinite(own)
                tau.append(own[finite])
                r.append(np.resize(beside, len(own))[finite])
                others.append(node.numbers("tau_syn", np.inf).ravel())
    return np.concatenate(tau), np.concatenate(r), np.concatenate(others)


def _find_step(found: Conventions, tau: Floats, r: Floats, others: Floats) -> None:
    name, seconds, note = found.exporter.name, found.step, found.notes.append

    def all_give(steps: Floats, step: float) -> bool:
        return bool(len(steps) and step > 0 and np.allclose(steps, step, rtol=1e-3, atol=0))

    # Spyx writes its decay as r, but 1 for a neuron that does not spike.
    spyx_steps = (tau * (1 - r))[r != 1]
    spyx_step = float(np.median(spyx_steps)) if len(spyx_steps) else 1.0
    looks: dict[str, Callable[[], bool]] = {
        "snntorch": lambda: all_give(tau / r, _SNNTORCH_STEP),
        "rockpool": lambda: all_give(tau * np.exp(-seconds / tau) / r, seconds),
        "spyx": lambda: all_give(tau * (1 - r), spyx_step) and len(set(r)) > (spyx_step != 1),
    }
    if name == "snntorch" and looks[name]():
        found.step = _SNNTORCH_STEP
    elif name == "sinabs":
        found.step = 1.0
    elif name == "spyx":
        found.step = spyx_step if (told := all_give(spyx_steps, spyx_step)) else 1.0
        if len(tau) and not told:
            note("its tau and r do not tell the dt of Spyx's to_nir, so that is taken as 1")
    elif name == "norse":
        _find_norse_step(found, np.concatenate([tau, others[np.isfinite(others)]]))
    elif name in looks and len(tau) and not looks[name]():
        note(f"its tau and r are not as {name} writes them for a step of {found.tick_ms:g} ms")
    if name not in looks and (other := next((n for n, test in looks.items() if test()), None)):
        note(f"it looks exported by {other}, which steps otherwise; give the exporter {other!r}")
    elif len(tau) and found.step == seconds < 0.1 and tau.min() >= 1:
        note(
            f"its time constants are {tau.min():g} s or more, so it looks exported with dt = 1; "
            + found.remedy_for_dt
        )
    elif (shortest := np.abs([*tau, *others]).min(initial=np.inf)) < 0.999 * found.step:
        note(
            f"a time constant is {shortest / found.step:.2g} of a step, so it looks exported "
            "with another step"
        )


def _find_norse_step(found: Conventions, taus: Floats) -> None:
    """Tell seconds from seconds times the dt of to_nir, which Norse writes up to 1.1.0."""
    seconds = found.step
    if not len(taus) or taus.min() >= 0.999 * seconds:
        return
    # Under half a step Euler's step is unstable, so no network was trained with that.
    unstable, all_short = taus.min() < 0.499 * seconds, taus.max() < 0.999 * seconds
    if unstable or all_short:
        found.step = seconds**2
    if not (unstable and all_short and seconds == 1e-3):
        scaled = f"scaled by to_nir(..., dt={seconds:g})"
        unit, other = ("seconds", scaled) if found.step == seconds else (scaled, "seconds")
        found.notes.append(f"its time constants are taken as {unit}, and not as {other}")
