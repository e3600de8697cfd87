"""Running trials. Copies of a small circuit share one run, which changes no bit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, Protocol, TypedDict

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.compiler.tables import quantise
from pulsefab.compiler.unrounded import check_unrounded
from pulsefab.engines.base import State
from pulsefab.errors import InputError, UnreadableError, located
from pulsefab.network import Network
from pulsefab.network.connections import OneToOne
from pulsefab.network.network import rules_of, ticks_in
from pulsefab.network.topology import PlacedPopulation, PlacedProjection, Topology
from pulsefab.rules.noise import first_states
from pulsefab.rules.ports import SATURATIONS
from pulsefab.simulation.recording import Recording, recording_of
from pulsefab.simulation.run_data import RunData
from pulsefab.simulation.running import Runner
from pulsefab.values import Floats, Ints

from .draft import Draft
from .settings import Settings, Value, without_mismatch


class Chips(Protocol):
    """The part of a `Study` that running trials needs. Equal ones share their reference runs."""

    network: Network
    ms: float
    random: dict[str, tuple[float, float]]

    def draft(self, settings: Settings, trials: range, *, drawn: bool = True) -> Draft: ...

    def __hash__(self) -> int: ...


class Trial:
    """One run of one chip, as a measure sees it.

    Attributes:
        recording: The run's pulses and final state.
        index: Its number among the trials of its point.
        settings: What the point changes, by name.
    """

    def __init__(
        self, study: Chips, settings: Settings, block: range, index: int, recording: Recording
    ) -> None:
        self.recording, self.index, self.settings = recording, index, settings
        self._study, self._block = study, block

    @cached_property
    def network(self) -> Network:
        """The chip, with its draws and its mismatch."""
        return self._study.draft(self.settings, range(self.index, self.index + 1)).build()

    @property
    def ideal(self) -> Recording:
        """The same trial of the design on the float engine, with nothing from grid or mismatch."""
        return self._reference("ideal", {"engine": "float"})

    @property
    def nominal(self) -> Recording:
        """The same trial of the same point, without mismatch."""
        return self._reference("nominal", without_mismatch(self.settings))

    def _reference(self, name: str, settings: Settings) -> Recording:
        runs = _references(self._study, tuple(settings.items()), self._block)
        found = runs[self.index - self._block.start]
        if isinstance(found, str):
            raise InputError(f"the {name} network cannot run: {found}")
        return found


class BlockResult(TypedDict):
    values: dict[str, list[float]]  # by measure, for each trial
    refusals: list[str]  # why each trial could not run, or ""


def measure_block(
    study: Chips, measures: Mapping[str, Callable[[Trial], float]], settings: Settings, block: range
) -> BlockResult:
    values = {name: [np.nan] * len(block) for name in measures}
    refusals = [""] * len(block)
    for row, outcome in enumerate(_runs(study, settings, block)):
        if isinstance(outcome, str):
            refusals[row] = outcome
            continue
        trial = Trial(study, settings, block, block[row], outcome)
        for name, measure in measures.items():
            with located(f"measures.{name}, at trial {trial.index}"):
                values[name][row] = measure(trial)
    return {"values": values, "refusals": refusals}


def refusal(study: Chips, settings: Settings) -> str:
    """Why a point cannot run even before any draw or mismatch, or ""."""
    try:
        _prepared(_undrawn(study, settings), settings)
    except InputError as error:
        return _as_refusal(error)
    return ""


def _as_refusal(error: InputError) -> str:
    """Return a compile error's text. An unreadable file is not the chip's fault, so is raised."""
    if isinstance(error, UnreadableError):
        raise error
    return str(error)


@lru_cache(maxsize=8)
def _references(
    study: Chips, settings: tuple[tuple[str, Value], ...], block: range
) -> list[Recording | str]:
    return list(_runs(study, dict(settings), block))


def _runs(study: Chips, settings: Settings, block: range) -> Iterator[Recording | str]:
    """Each trial's recording, or why it was refused."""
    if cause := refusal(study, settings):
        yield from [cause] * len(block)
    elif _can_share(study, settings):
        yield from _run_together(study, settings, block)
    else:
        yield from (_run_alone(study, settings, trial) for trial in block)


def _can_share(study: Chips, settings: Settings) -> bool:
    """Whether copies of the network can lie side by side, and each behave as it would alone."""
    network = _undrawn(study, settings)
    # Global inhibition would join the copies, and only a Program can be given their own noise.
    apart = ("global_inhibition", *["noise"] * (settings.get("engine") == "float"))
    drawn = (getattr(each, "poisson_rate", None) for each in network.populations.values())
    if network.frames or any(rate is not None for rate in drawn):
        return False
    if any(rule.draws for rule in rules_of(network).values()):
        return False
    return (
        all(each.connection == OneToOne() for each in network.projections.values())
        and not any(getattr(p, key).any() for p in network.populations.values() for key in apart)
        and not any(name.endswith(apart) for name in study.random)
    )


def _undrawn(study: Chips, settings: Settings) -> Network:
    return study.draft(without_mismatch(settings), range(1), drawn=False).build()


def _prepared(network: Network, settings: Settings) -> Network | Program:
    if settings.get("engine") != "float":
        return quantise(network)
    check_unrounded(network)
    return network


def _run_alone(study: Chips, settings: Settings, trial: int) -> Recording | str:
    try:
        ready = _prepared(study.draft(settings, range(trial, trial + 1)).build(), settings)
    except InputError as error:
        return _as_refusal(error)
    return recording_of(_record(ready, study.ms, settings))


def _record(ready: Network | Program, ms: float, settings: Settings) -> RunData:
    simulation = Runner(ready, engine=settings.get("engine", "fast"), checked=True)
    return simulation.record(ticks_in(ms, ready.tick_ms))


def _run_together(study: Chips, settings: Settings, block: range) -> Iterator[Recording | str]:
    if len(block) == 1:
        yield _run_alone(study, settings, block[0])
        return
    try:
        draft = study.draft(settings, block)
        ready = _prepared(draft.build(), settings)
    except InputError:
        ready = None
    if ready is None or _hides_a_refusal(ready, len(block)):
        for half in (block[: len(block) // 2], block[len(block) // 2 :]):
            yield from _run_together(study, settings, half)
        return
    single = study.network.topology()
    if isinstance(ready, Program):
        ready = _with_own_noise(ready, single, draft.noise_seeds())
    whole = _record(ready, study.ms, settings)
    alone = [partial(_run_alone, study, settings, trial) for trial in block]
    yield from _split_copies(whole, single, alone)


def _with_own_noise(program: Program, single: Topology, seeds: list[int]) -> Program:
    """Start each copy's generators as they would start if it ran alone."""
    tables = []
    for table, population in zip(program.neurons, single.populations, strict=True):
        if "noise_state" in table.options:
            states = np.concatenate(
                [first_states(seed, population.start, population.size) for seed in seeds]
            )
            table = replace(table, options={**table.options, "noise_state": states})
        tables.append(table)
    return replace(program, neurons=tuple(tables))


def _hides_a_refusal(ready: Network | Program, copies: int) -> bool:
    """Whether one copy's inputs or weights all round to 0, which alone would be refused."""
    if isinstance(ready, Network):
        return False
    lists = [table.weight for table in ready.synapses if not table.kind]
    lists += [each.drive for each in ready.neurons]
    lists += [each.drive for each in ready.changes if each.neurons is None]
    return any(
        each.ndim and each.any() and not each.reshape(copies, -1).any(axis=1).all()
        for each in lists
    )


def _split_copies(
    whole: RunData, single: Topology, alone: Sequence[Callable[[], Recording | str]]
) -> Iterator[Recording]:
    copies, state, packed = len(alone), whole.state, whole.topology

    def rows(values: Ints | Floats, parts: Sequence[PlacedPopulation | PlacedProjection]) -> Any:
        pieces = [values[part.span].reshape(copies, -1) for part in parts]
        return np.hstack(pieces) if pieces else np.empty((copies, 0))

    potentials, timers, counts, numbers = (
        rows(each, packed.populations)
        for each in (state.potentials, state.timers, state.counts, np.arange(packed.neurons))
    )
    weights = rows(np.asarray(state.weights), packed.projections)
    ticks, neurons = whole.kept_pulses()
    copy, within = np.divmod(np.argsort(numbers.ravel())[neurons], single.neurons)
    order = np.argsort(copy.astype(np.int16), kind="stable")
    bounds = np.searchsorted(copy[order], np.arange(copies + 1))
    saturated = any(state.saturations.values())
    for n in range(copies):
        own = order[bounds[n] : bounds[n + 1]]
        saturations: Any = _Saturations(alone[n]) if saturated else state.saturations
        variables = {
            name: [each.reshape(copies, -1)[n] for each in own]
            for name, own in state.variables.items()
        }
        share = State(potentials[n], timers[n], weights[n], counts[n], saturations, variables)
        yield recording_of(
            replace(whole, topology=single, pulses=(ticks[own], within[own]), state=share)
        )


class _Saturations(Mapping[str, int]):
    """One copy's saturations. A shared run has only the total, so the copy reruns when asked."""

    def __init__(self, alone: Callable[[], Any]) -> None:
        self._run_alone = cache(alone)

    def __getitem__(self, name: str) -> int:
        return int(self._run_alone().saturations[name])

    def __iter__(self) -> Iterator[str]:
        return iter(SATURATIONS)

    def __len__(self) -> int:
        return len(SATURATIONS)
