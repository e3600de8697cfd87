"""A simulation that goes on from where it stopped, and takes changes on the way."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.compiler import compile_network
from pulsefab.compiler.frames import Listener
from pulsefab.compiler.sources import listed_train
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError, located, warn
from pulsefab.io.files import PathLike
from pulsefab.network import changing
from pulsefab.network.network import InputChange, Network, timed_changes
from pulsefab.network.populations import Source
from pulsefab.network.pulses import Pulses, checked_pulses, nearest_tick
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.timing import TimingSynapse
from pulsefab.values import Floats, reals

from .recording import Recording, recording_of
from .run_data import kept_populations
from .running import Runner
from .state_file import About, SavedState, arrays_of, read_state, write_state


class Simulation:
    """A network that runs in stretches. However a run is split, it gives the same bits.

    Every time, given or recorded, counts from the simulation's start. The arguments are those
    of `run`. The reference engine cannot save, restore, or change constants or `learning`.
    """

    def __init__(
        self,
        network: Network,
        *,
        engine: str = "fast",
        probes: Iterable[str] = (),
        pulses: bool | Iterable[str] = True,
        signatures: bool = False,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError(f"a Simulation takes a Network, not a {type(network).__name__}")
        self._given = self._network = changing.copied(network)
        self._floats, self._learning, self._asked_ms = engine == "float", True, 0.0
        self._options: dict[str, Any] = {"engine": engine}
        self._options["pulses"] = kept_populations(network.topology(), pulses)
        self._options["probes"] = [probes] if isinstance(probes, str) else list(probes)
        self._options["signatures"] = signatures
        # What was set since the start, and what was added and is still to come.
        self._constants: dict[tuple[str, str], Any] = {}
        self._inputs: list[tuple[int, InputChange]] = []
        self._pulses: dict[str, Pulses] = {}
        self._runner = self._start()

    @property
    def time_ms(self) -> float:
        """How far it has run."""
        return float(self._runner.tick * self._network.tick_ms)

    @property
    def learning(self) -> bool:
        """Set it to False, and timing synapses keep their weights until it is True again."""
        return self._learning

    @learning.setter
    def learning(self, learns: bool) -> None:
        if not learns:
            self._warn_of_unfrozen()
        if bool(learns) != self._learning and self._network.timing_windows():
            self._switch(self._network, bool(learns))
        self._learning = bool(learns)

    def run(self, ms: float, *, progress: bool = False) -> Recording:
        """Run for `ms` more, and return the pulses, counts and traces of that stretch.

        It ends at the tick nearest to the sum of all `ms`, so that rounding does not add up.
        """
        return recording_of(self._runner.record(self._ticks_for(ms), progress=progress))

    def set_input(
        self,
        population: str,
        input: ArrayLike,
        *,
        at_ms: float | None = None,
        neurons: ArrayLike | None = None,
    ) -> None:
        """Give `population`, or only those `neurons` of it, a new input from now or `at_ms` on."""
        checker = changing.copied(self._network)
        checker.changes = []
        when = self.time_ms if at_ms is None else at_ms
        checker.set_input(population, input, at_ms=when, neurons=neurons)
        ((tick, change),) = timed_changes(checker)
        if tick < self._runner.tick:
            raise InputError(
                f"input of {population!r}: at_ms = {when:g} has passed; times count from the "
                f"start, and it is {self.time_ms:g} ms now"
            )
        self._hand_over(self._runner, tick, change)
        self._inputs = [*self._inputs_to_come(), (tick, change)]

    def add_pulses(self, population: str, pulses: Any) -> None:
        """More for a source of listed pulses, given as to `Network.add_population`.

        They must lie after the present tick, whose pulses the last stretch has reported.
        """
        source, tick_ms = self._network._population(population), self._network.tick_ms
        with located(f"population {population!r}"):
            if not isinstance(source, Source) or source.pulses is None:
                raise InputError("is no source of listed pulses; for an empty one give pulses=[]")
            placed = self._runner.topology.population(population)
            new = checked_pulses(pulses, placed.size, tick_ms)
            if not len(new.times_ms):
                return
            ticks = nearest_tick(new.times_ms, tick_ms)
            if ticks[0] <= self._runner.tick:
                raise InputError(
                    f"the pulse at {new.times_ms[0]:g} ms comes too late; times count from the "
                    f"start, and the earliest now is {self.time_ms + tick_ms:g} ms"
                )
            waiting = self._pulses_to_come().get(population, Pulses(np.empty(0), new.neurons[:0]))
            for times, neurons in (source.pulses, waiting):
                near = slice(*self._after(times, ticks[0] - 1, ticks[-1]))
                known = nearest_tick(times[near], tick_ms) * placed.size + neurons[near]
                if (twice := np.isin(ticks * placed.size + new.neurons, known)).any():
                    raise InputError(
                        f"index {new.neurons[twice][0]} has a pulse in the tick of "
                        f"{new.times_ms[twice][0]:g} ms already"
                    )
            both = tuple(map(np.concatenate, zip(waiting, new, strict=True)))
            self._pulses[population] = merged = checked_pulses(both, placed.size, tick_ms)
        self._runner.feed.set_added(listed_train(placed, merged, tick_ms))

    def set_constants(self, name: str, /, **constants: ArrayLike) -> None:
        """Change constants of a population or a projection from now on; its state stays.

        These can change: a synapse's and a rule's own, `threshold`, `leak`, `noise`, `noise_ms`
        and `poisson_rate`. A timing synapse's `weight` replaces what it has learnt.
        """
        if not constants:
            raise InputError(f"give the constants to change, as in set_constants({name!r}, leak=0)")
        network = changing.changed(self._network, name, constants)
        learns = name in network.projections and isinstance(
            network.projections[name].synapse, TimingSynapse
        )
        self._switch(network, self._learning, anew=name if learns else None)
        self._constants |= {(name, key): np.array(value) for key, value in constants.items()}

    def trained(self, *, frozen: bool = False) -> Network:
        """A network that starts with the present constants and weights, for `save_network`.

        A synapse's rule keeps every variable. Its time starts again: it has the first network's
        potentials, inputs and pulses.

        Args:
            frozen: Turn timing synapses into delta synapses, which need no learning in an array.
        """
        now = recording_of(self._runner.record(0))
        learnt = {
            name: {key: now.variable(f"{name}.{key}") for key in each.synapse.rule.state}
            if isinstance(each.synapse, RuleUse)
            else {"weight": now.weights(name)}
            for name, each in self._network.projections.items()
            if each.synapse.kind
        }
        if frozen:
            self._warn_of_unfrozen()
        return changing.with_learnt(self._network, learnt, frozen=frozen)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the whole state, with what was changed and what is still to come, as one file."""
        inputs, pulses = self._inputs_to_come(), self._pulses_to_come()
        arrays = arrays_of(self._network, self._runner.resumable().whole_state())
        arrays |= {f"constants.{n}": value for n, value in enumerate(self._constants.values())}
        for n, (_, change) in enumerate(inputs):
            arrays[f"inputs.{n}"] = change.input
            arrays |= {} if change.neurons is None else {f"inputs.{n}.neurons": change.neurons}
        for n, each in enumerate(pulses.values()):
            arrays |= {f"pulses.{n}.time_ms": each.times_ms, f"pulses.{n}.index": each.neurons}
        about = About(
            network=self._digest,
            floats=self._floats,
            tick=self._runner.tick,
            asked_ms=self._asked_ms,
            learning=self._learning,
            constants=list(self._constants),
            inputs=[(change.population, change.at_ms) for _, change in inputs],
            pulses=list(pulses),
        )
        write_state(path, SavedState(about, arrays), overwrite=overwrite)

    def restore(self, path: PathLike) -> None:
        """Go on from a state that was saved from this same network, inputs and pulses included."""
        saved = read_state(path)
        about, before = saved.about, dict(vars(self))
        try:
            with located(path):
                if about.network != self._digest:
                    raise InputError(
                        "is the state of another network; it suits only the one that it was saved "
                        "from, with the same constants, inputs, pulses, seed and word lengths"
                    )
                if about.floats != self._floats:
                    kind = "float" if about.floats else "fast"
                    raise InputError(f"is a state of the {kind} engine; go on with that")
                self._restore(saved)
        except BaseException:
            vars(self).update(before)
            raise

    def _restore(self, saved: SavedState) -> None:
        about, network = saved.about, self._given
        self._constants = {key: saved[f"constants.{n}"] for n, key in enumerate(about.constants)}
        for name in dict.fromkeys(name for name, _ in self._constants):
            own = {key: value for (part, key), value in self._constants.items() if part == name}
            network = changing.changed(network, name, own)
        self._network, self._learning, self._asked_ms = network, about.learning, about.asked_ms
        self._inputs, self._pulses = [], {}
        self._runner = self._runner_for(network, about.learning)
        self._runner.resume(
            about.tick, saved.state(network, self._runner.resumable().whole_state())
        )
        for n, (name, at_ms) in enumerate(about.inputs):
            neurons = saved.arrays.get(f"inputs.{n}.neurons")
            self.set_input(name, saved[f"inputs.{n}"], at_ms=at_ms, neurons=neurons)
        for n, name in enumerate(about.pulses):
            self.add_pulses(name, (saved[f"pulses.{n}.time_ms"], saved[f"pulses.{n}.index"]))

    def _warn_of_unfrozen(self) -> None:
        others = [
            repr(name)
            for name, each in self._network.projections.items()
            if each.synapse.kind and not isinstance(each.synapse, TimingSynapse)
            if not isinstance(each.synapse, RuleUse) or each.synapse.rule.state
        ]
        if others:
            warn(
                f"only timing synapses are frozen; {', '.join(others)} will go on changing, "
                "unless their rates are set to 0"
            )

    @cached_property
    def _digest(self) -> str:
        return changing.digest_of(self._given)

    def _start(self) -> Any:
        return Runner(self._network, resumable=True, **self._options)

    def _ticks_for(self, ms: float) -> int:
        tick_ms, now = self._network.tick_ms, self._runner.tick
        # After a run that was interrupted, the sum starts again from where that stopped.
        start = self._asked_ms if round(self._asked_ms / tick_ms) == now else self.time_ms
        end = start + float(reals("ms", ms, above=0))
        limits.enforce(end / tick_ms, limits.TICKS, "ticks")
        if round(end / tick_ms) <= now:
            raise InputError(f"ms must cover at least one tick of {tick_ms:g} ms, not {ms:g}")
        self._asked_ms = end
        return round(end / tick_ms) - now

    def _compiled(self, network: Network, learns: bool) -> Any:
        """What the engine runs. Only new constants get the compiler's warnings."""
        running = network if learns else changing.without_learning(network)
        if self._floats:
            return running
        return (quantise if network is self._network else compile_network)(running)

    def _runner_for(self, network: Network, learns: bool) -> Runner:
        return Runner(self._compiled(network, learns), resumable=True, **self._options)

    def _switch(self, network: Network, learns: bool, anew: str | None = None) -> None:
        """Go on with other constants. The projection `anew` starts from its new weights."""
        state, runner = self._runner.resumable().whole_state(), self._runner_for(network, learns)
        if anew is not None:
            span = runner.topology.projection(anew).span
            np.asarray(state.weights)[span] = runner.engine.state().weights[span]
        runner.resume(self._runner.tick, state)
        self._feed_again(runner)
        self._network, self._runner = network, runner

    def _feed_again(self, runner: Any) -> None:
        for tick, change in self._inputs_to_come():
            self._hand_over(runner, tick, change)
        for name, pulses in self._pulses_to_come().items():
            placed = runner.topology.population(name)
            runner.feed.set_added(listed_train(placed, pulses, self._network.tick_ms))

    def _hand_over(self, runner: Any, tick: int, change: InputChange) -> None:
        formats = None if self._floats else self._network.formats
        listener = Listener.of(self._network, change.population, formats)
        runner.feed.add_change(listener.change(tick, change))

    def _inputs_to_come(self) -> list[tuple[int, InputChange]]:
        return [pair for pair in self._inputs if pair[0] >= self._runner.tick]

    def _pulses_to_come(self) -> Mapping[str, Pulses]:
        return {
            name: Pulses(times[first:], neurons[first:])
            for name, (times, neurons) in self._pulses.items()
            for first in self._after(times, self._runner.tick)
        }

    def _after(self, times_ms: Floats, *ticks: int) -> list[int]:
        """Where the pulses begin that come after each of `ticks`."""
        place = partial(nearest_tick, tick_ms=self._network.tick_ms)
        return [bisect_right(times_ms, tick, key=place) for tick in ticks]
