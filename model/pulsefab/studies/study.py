"""A study: what is to be varied, how often, and what is to be measured."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from importlib.metadata import version
from itertools import chain, product
from math import prod
from typing import Any

import numpy as np

from pulsefab import limits
from pulsefab.compact import attributes
from pulsefab.errors import InputError, located, warn
from pulsefab.io.series import Frames
from pulsefab.network import Network
from pulsefab.network.network import InputFrames, all_integer, ticks_in
from pulsefab.rules.equations.lowering import lowered
from pulsefab.values import Floats, whole

from . import settings as named
from .analog import EFFECTS, LAST_SEED
from .draft import SYNAPSES, Draft
from .measures import Measure
from .settings import CASE, EACH, Settings, Value

MOST_POINTS = 100_000
MOST_ROWS = 10_000_000
OWN_COLUMNS = ("point", "trial", "passed", "refusal")

# A job's share of the trials, in updates of a neuron or a synapse: about a second at the most.
_JOB_UPDATES = 500_000_000
_JOB_TRIALS = 1024
_VIDEO_BYTES = 2**24


class Study:
    """A network at each point of a grid, for a number of trials each.

    Settings go by name, such as "w41.mu", "weight_fraction", "tick_ms" or "sigma.threshold".

    Args:
        ms: The length of each trial.
        measures: By name: a `Measure`, or a function from a `Trial` to a number.
        set: Settings for all points.
        grid: The values of each axis. Every combination is a point.
        cases: Named groups of settings, which form one more axis.
        random: For a constant, the [lowest, highest] of a uniform draw for each trial and device.
        seed: For all draws. Trial n meets the same ones at every point.
    """

    def __init__(
        self,
        network: Network,
        ms: float,
        measures: Mapping[str, Measure | str | Callable[..., float]],
        *,
        set: Settings | None = None,
        grid: Mapping[str, Sequence[float | str]] | None = None,
        cases: Mapping[str, Settings] | None = None,
        random: Mapping[str, Sequence[float]] | None = None,
        trials: int = 1,
        seed: int = 0,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"network must be a Network, not {network!r}")
        ticks_in(ms, network.tick_ms)
        self.network, self.ms = Draft(network).build(), float(ms)  # a copy, which cannot change
        self.network.seed = network.seed
        self.network.frames = [_in_memory(video) for video in self.network.frames]
        self.trials = whole("trials", trials, 1, MOST_ROWS)
        self.seed = whole("seed", seed, 0, LAST_SEED)
        draft = Draft(self.network)
        axes = named.flattened(grid or {})
        with located("grid"):
            self._each = _names(draft, axes[EACH]) if EACH in axes else []
            self.grid = {name: self._axis(draft, name, values) for name, values in axes.items()}
        with located("set"):
            self.fixed = self._settings(draft, set or {})
        self.cases = {}
        for name, given in (cases or {}).items():
            named.check_label("case", name)
            with located(f"cases.{name}"):
                self.cases[name] = self._settings(draft, given)
                for key in self.cases[name].keys() & self.grid.keys():
                    raise InputError(f"{key} is on the grid too; give it in one place")
        with located("random"):
            spans = named.flattened(random or {}).items()
            self.random = {name: named.checked_range(draft, name, span) for name, span in spans}
        self.axes: dict[str, Sequence[Value]] = {CASE: list(self.cases)} if self.cases else {}
        self.axes |= self.grid
        varied = [*self.fixed, *self.grid, *(key for case in self.cases.values() for key in case)]
        for key in varied[len(self.fixed) :] if all_integer(network) else ():
            if key in named.WORDS:
                raise InputError(f"{key} changes nothing in integer rules; vary bits.RULE.X")
        if self._each and not any(key.endswith(f".{EACH}") for key in varied):
            raise InputError("grid: each does nothing without sigma.each, trim.each or scale.each")
        meant = (named.resolved(dict.fromkeys(varied) | {EACH: e}) for e in self._each or [""])
        named.check_trimmed(draft, [name for names in meant for name in names])
        points = prod(map(len, self.axes.values()))
        limits.enforce(points, MOST_POINTS, "points")
        limits.enforce(points * self.trials, MOST_ROWS, "rows (points x trials)")
        self._design = {key: value for key, value in self.fixed.items() if _is_design(key)}
        self._check_overridden(draft)
        self.measures = self._measures(measures)
        self.fingerprint = self._fingerprint()  # a digest of all that the results depend on

    def __setattr__(self, name: str, value: object) -> None:
        if hasattr(self, "fingerprint"):
            raise AttributeError("a Study cannot be changed; make another")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, object]:
        """Leave out `points`: each job carries its study, but needs no other job's point."""
        return {name: value for name, value in vars(self).items() if name != "points"}

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """The value on each axis. Where word lengths vary, float points follow for comparison."""
        points = _product(self.axes)
        wordless = {
            name: each for name, each in self.axes.items() if not named.is_word_length(name)
        }
        engines = "engine" in chain(self.fixed, self.grid, *self.cases.values())
        if len(wordless) == len(self.axes) or engines:
            return points
        floats = [point | {"engine": "float"} for point in _product(wordless)]
        return [point | {"engine": "fast"} for point in points] + floats

    def chip(self, point: int, trial: int) -> Network:
        """The network of one row of the table, to look into or to make a golden vector from."""
        settings = self.settings(self.points[whole("point", point, 0, len(self.points) - 1)])
        first = whole("trial", trial, 0, self.trials - 1)
        return self.draft(settings, range(first, first + 1)).build()

    def design(self) -> Network:
        """The network with what is `set`, before any draw or mismatch."""
        return self.draft({}, range(1), drawn=False).build()

    def settings(self, point: Settings) -> dict[str, Value]:
        """What a point changes of the design, with the mismatch and the engine."""
        late = {key: value for key, value in self.fixed.items() if not _is_design(key)}
        return named.resolved({**late, **self.cases.get(point.get(CASE, ""), {}), **point})

    def draft(self, settings: Settings, trials: range, *, drawn: bool = True) -> Draft:
        draft = Draft(self.network, trials, self.seed)
        named.apply(draft, self._design, settings, self.random if drawn else {})
        named.apply_mismatch(draft, settings)
        return draft

    def _draws(self, settings: Settings) -> dict[str, Floats]:
        """The draws that a point uses and that are single numbers, for all its trials."""
        values = named.values_of(self._design, settings, self.random)
        blocks = self.blocks(range(self.trials))
        drawn = [named.assign(Draft(self.network, block, self.seed), values) for block in blocks]
        return {name: np.concatenate([each[name] for each in drawn]) for name in drawn[0]}

    def blocks(self, trials: range) -> Iterator[range]:
        """Split the trials into jobs, in a way that does not depend on the number of workers."""
        topology = self.network.topology()
        updates = (topology.neurons + topology.synapses) * self.ms / self.network.tick_ms
        size = int(np.clip(_JOB_UPDATES / updates, 1, _JOB_TRIALS))
        return (trials[start : start + size] for start in range(0, len(trials), size))

    def _kinds_of_point(self) -> list[Settings]:
        """The settings of one point for each set of names that points have."""
        firsts = {
            name: values if name in (CASE, EACH) else values[:1]
            for name, values in self.axes.items()
        }
        return [self.settings(point) for point in _product(firsts)]

    def _check_overridden(self, draft: Draft) -> None:
        """Report a setting that others override at every point, and so has no effect."""
        given = {name: "set" for name in named.values_of(self._design, {}, {})}
        used = set()
        for settings in self._kinds_of_point():
            values = named.values_of(self._design, settings, self.random)
            given |= {name: "grid or cases" for name in named.values_of({}, settings, {})}
            winners = draft.assigned({name: name for name in values}).values()
            used |= {(name, isinstance(values[name], named.Drawn)) for name in winners}
        cause = "has no effect, as other settings replace it wherever it applies"
        for name in self.random:
            if draft.select(plain := name.removeprefix(named.SHARED)) and (plain, True) not in used:
                raise InputError(f"random: {name}: {cause}; leave it out")
        for name, table in given.items():
            if (name, False) not in used:
                warn(f"{table}: {name}: {cause}")

    def _is_corrected(self) -> bool:
        """Whether release 9df217d may have run other trials, so that its journals are no use."""
        draft = Draft(self.network)
        names = {name for each in self._kinds_of_point() for name in each}
        design, drawn, points = (
            named.touched(draft, each) for each in (self._design, self.random, names)
        )
        ticks = "tick_ms" in {*self._design, *names} and self.network._one_tick_pulses
        with suppress(InputError):  # then no trial runs
            if any(lowered(rule, self.network.formats).corrected for rule in draft.rules.values()):
                return True
        return bool(ticks or design & drawn or (design | drawn) & points)

    def _fingerprint(self) -> str:
        digest = hashlib.sha256(version("pulsefab").encode())
        network = self.network
        parts = [network.tick_ms, network.formats, network.seed, network.timing_rule]
        parts += [network.populations, network.projections, network.changes]
        parts += [self.ms, self.trials, self.seed, self.fixed, self.grid, self.cases, self.random]
        parts += ["corrected"] * self._is_corrected()
        identities = {name: each.identity() for name, each in self.measures.items()}
        _update_digest(digest, [parts, identities])
        for video in network.frames:
            _update_digest(digest, [video.population, video.at_ms, video.frame_ms])
            for frame in video.frames:
                _update_digest(digest, np.asarray(frame))
        return digest.hexdigest()

    # A worker gets a new copy with each job, and finds its cached runs by these.
    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.fingerprint == other.fingerprint

    def _value(self, draft: Draft, name: str, value: object) -> Value:
        with located(name):
            kind, _, selector = name.partition(".")
            if selector != EACH or kind not in named.OF_A_CONSTANT:
                return named.checked(draft, name, value)
            if not self._each:
                raise InputError('needs the grid to have an axis of names, such as each = "*"')
            return [named.checked(draft, f"{kind}.{each}", value) for each in self._each][-1]

    def _settings(self, draft: Draft, given: Settings) -> dict[str, Value]:
        return {name: self._value(draft, name, v) for name, v in named.flattened(given).items()}

    def _axis(self, draft: Draft, name: str, values: object) -> Sequence[Value]:
        if name == EACH:
            return self._each
        checked = [self._value(draft, name, value) for value in _listed(name, values)]
        return list(dict.fromkeys(checked))

    def _measures(
        self, given: Mapping[str, Measure | str | Callable[..., float]]
    ) -> dict[str, Measure]:
        if not isinstance(given, Mapping) or not given:
            raise InputError("measures: give at least one, by name")
        measures = {}
        for name, each in given.items():
            named.check_label("measure", name)
            with located(f"measures.{name}"):
                if name in (*OWN_COLUMNS, *self.axes, "engine"):
                    raise InputError("the table already has a column of that name")
                measures[name] = each if isinstance(each, Measure) else Measure(each)
                measures[name].check(self.network)
        return measures


def _in_memory(video: InputFrames) -> InputFrames:
    """Load a short video, so that it travels with each job and workers need no files."""
    if len(video.frames) * np.asarray(video.frames[0]).nbytes > _VIDEO_BYTES:
        return video
    frames = list(video.frames)
    return replace(video, frames=Frames(len(frames), frames.__getitem__))


def _is_design(name: str) -> bool:
    return not (name == "engine" or name.startswith(named.MISMATCH) or name.endswith(f".{EACH}"))


def _listed(name: str, values: object) -> Sequence[object]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    listed = values if isinstance(values, list | tuple | range) else [values]
    if not listed:
        raise InputError(f"{name}: has no values")
    limits.enforce(len(listed), MOST_POINTS, "points")
    return listed


def _names(draft: Draft, given: object) -> list[str]:
    names = []
    for name in _listed(EACH, given):
        with located(EACH):
            if not isinstance(name, str):
                raise InputError(f"must be names of constants, not {name!r}")
            pairs = draft.select(SYNAPSES if name == "*" else name, EFFECTS)
            if not pairs:
                raise InputError(f"{name!r} stands for nothing, as the network has no synapses")
        names += [".".join(pair) for pair in pairs] if name == "*" else [name]
    return list(dict.fromkeys(names))


def _product(axes: Mapping[str, Sequence[Value]]) -> list[dict[str, Value]]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _update_digest(digest: "hashlib._Hash", value: object) -> None:
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    elif isinstance(value, list | tuple | dict):
        digest.update(f"[{len(value)}".encode())
        for each in value.items() if isinstance(value, dict) else value:
            _update_digest(digest, each)
    elif hasattr(value, "__dict__"):
        _update_digest(digest, (type(value).__name__, attributes(value)))
    else:
        digest.update(f"{value!r},".encode())
