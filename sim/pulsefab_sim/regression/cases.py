"""What a seed stands for: an array, a network, and the twists that make a scenario of them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self
from zlib import crc32

import numpy as np
from numpy.random import Generator

from pulsefab.array import encode, packed
from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.protocol import (
    COUNTER_MAX,
    PACKED_BITS,
    Command,
    Record,
    Reply,
    Stream,
    clear_for,
    fields_of,
    records,
)
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError
from pulsefab.faults.chance import corner_words
from pulsefab.network import Network
from pulsefab.rules.options import CORE_FEATURES, VIDEO
from pulsefab.rules.ports import SATURATIONS
from pulsefab.values import Ints
from pulsefab_sim.benches.player import Exchange, Pauses, Scenario

from .arrays import SEEDS_PER_ARRAY, array_for
from .networks import draw_network
from .refusals import Reason, Refusal, empty_refusals, refusals
from .session import EVERYTHING, READS, Session, Step, empty_answers, joined
from .words import raw_constants, raw_options, scattered

# Each twist with its chance. docs/results/verification.md describes them.
TWISTS = {
    "pauses": 0.75,
    "chopped": 0.5,
    "reload": 0.3,
    "reset": 0.3,
    "refusal": 0.3,
    "endless": 0.2,
    "raw": 0.35,
    "scattered": 0.3,
    "counters": 0.3,
}
_VIDEO_CHANCE = 0.7  # of the twist that only an array with that feature can have
_LARGE_SEED = 25  # in each block of seeds, the one that may fill an array of any size
_LONGEST_PIECE = 60  # of a chopped RUN, in ticks
_UPDATES = 12_000  # of neurons and synapses in one case: the reference engine's tenth of a second


def stream_for(seed: int, purpose: str) -> Generator:
    """A random stream for one purpose, so that dropping a twist disturbs no other."""
    return np.random.default_rng([seed, crc32(purpose.encode())])


@dataclass(frozen=True)
class Case:
    """One seed's test. Unless `gaps_take_slots`, no refusal rests on how slots are counted."""

    seed: int
    config: ArrayConfig | EventConfig
    network: Network
    ticks: int
    twists: frozenset[str]
    gaps_take_slots: bool = True

    @classmethod
    def draw(cls, seed: int, config: ArrayConfig | None = None) -> Self:
        config, rng = config or array_for(seed), stream_for(seed, "case")
        twists = {name for name, chance in TWISTS.items() if rng.random() < chance}
        if VIDEO in config.features and stream_for(seed, VIDEO).random() < _VIDEO_CHANCE:
            twists.add(VIDEO)
        if seed % SEEDS_PER_ARRAY == 0:
            twists.add("sweep")
        network = draw_network(rng, config, large=seed % SEEDS_PER_ARRAY == _LARGE_SEED)
        return cls(seed, config, network, ticks_for(network), frozenset(twists))


def ticks_for(network: Network) -> int:
    topology = network.topology()
    return int(np.clip(_UPDATES // (topology.neurons + topology.synapses), 16, 150))


class Script:
    """A case on the array, written out.

    Attributes:
        session, load: The stay of the case's own network, and the commands that loaded it.
        final_state: The model's state when the array's was read.
        notes: The bins of the coverage plan that only the writer of the commands can see.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.notes: set[str] = set()
        self._exchanges: list[Exchange] = []
        self._rngs: dict[str, Generator] = {}
        if "sweep" in case.twists:
            self._sweep()
        for twist in ("reset", "reload"):
            if twist in case.twists:
                self._predecessor(twist)
        self._load()
        self._run()
        self.final_state = self.session.simulation.engine.state()
        if "endless" in case.twists:
            self._endless()
        elif "refusal" in case.twists:
            self._refuse()
        self._exchanges[-1] = replace(self._exchanges[-1], linger=100)
        quiet = _LONGEST_PIECE if "chopped" in case.twists else 1
        self.scenario = Scenario(f"seed {case.seed}", case.seed, tuple(self._exchanges), quiet)

    @property
    def array(self) -> ArrayConfig:
        assert isinstance(self.case.config, ArrayConfig)
        return self.case.config

    def _draw(self, rng: Generator) -> Network:
        return draw_network(rng, self.array)

    def _empty_answers(self, faults: int = 0) -> Step:
        return empty_answers(self.array, faults)

    def _idle_counters(self) -> list[str]:
        """The counters that nothing can add to, whose registers synthesis drops."""
        return ["current"] * ("current" not in self.array.features and not self.array.rules)

    def _rng(self, twist: str) -> Generator:
        if twist not in self._rngs:
            self._rngs[twist] = stream_for(self.case.seed, twist)
        return self._rngs[twist]

    def _pauses(self) -> Pauses:
        if "pauses" not in self.case.twists:
            return Pauses()
        rng = self._rng("pauses")
        idle, stall = rng.choice([0, 32, 128, 208], 2).tolist()
        return Pauses(idle, stall, int(rng.choice([1, 1, 7, 150])), bool(rng.random() < 0.2))

    def _add(self, *steps: Step, fault: bool = False, preset: tuple[int, ...] = ()) -> None:
        """Add steps that end with a query, and so leave the array at rest."""
        commands, replies = joined(steps)
        self._exchanges.append(
            Exchange(commands, replies, self._pauses(), running=False, fault=fault, preset=preset)
        )

    def _cut(self, step: Step, rng: Generator, **details: int) -> None:
        """Reset the array some cycles after `step`, and see that it has forgotten everything."""
        config = self.case.config
        steps = config.depth if isinstance(config, ArrayConfig) else config.neurons
        linger = int(rng.integers(8 if rng.random() < 0.5 else 40 + steps))
        self._exchanges.append(Exchange(*step, self._pauses(), linger, reset=True, **details))  # type: ignore[arg-type]
        if rng.random() < 0.7:
            self._add(self._empty_answers())

    def _load(self) -> None:
        case = self.case
        program = quantise(case.network)
        if "raw" in case.twists:
            raw = raw_constants(program, self._rng("raw"))
            if not case.config.features <= CORE_FEATURES:
                raw = raw_options(raw, self.array, self._rng("raw"))
            try:
                self.array.admit(Needs.of(encode.load_commands(raw)))
                program = raw
            except InputError:
                pass  # projections that shared a type no longer do
        self.session, self.load = Session(program, case.config), encode.load_commands(program)
        if "scattered" in case.twists:
            self.load = scattered(self.load, self.array, self._rng("scattered"))

    def _run(self) -> None:
        case, session, steps = self.case, self.session, [Step(self.load)]
        preset: tuple[int, ...] = ()
        if "counters" in case.twists:
            rng = self._rng("counters")
            self._add(steps.pop(), session.ask(Command.STATUS))
            tops = [1 << int(rng.choice([24, 32, int(rng.integers(1, 32))])), *[COUNTER_MAX] * 3]
            near = np.maximum(0, np.array(tops) - rng.integers(1, 12, 4))
            words = np.where(rng.random(4) < 0.6, near, corner_words(rng, 32, False, (4,)))
            words[[1 + SATURATIONS.index(name) for name in self._idle_counters()]] = 0
            preset = session.preset = tuple(words.tolist())
        drives = session.program.neuron_column("drive")
        if VIDEO in case.twists:  # the inputs are first spoilt, and then come packed
            spoilt = (Record(Command.INPUT, n, (~each,)) for n, each in enumerate(drives.tolist()))
            steps += [Step(b"".join(map(bytes, spoilt))), self._packed(drives)]
        for inputs, ticks in session.schedule(case.ticks):
            steps.append(inputs)
            steps += self._chopped(ticks) if "chopped" in case.twists else [session.run(ticks)]
            if VIDEO in case.twists:
                steps.append(self._take())
        self._add(*steps, session.ask(*READS), preset=preset)

    def _packed(self, drives: Ints) -> Step:
        """Send `drives` in up to three spans, with noise after each and a query between."""
        rng, bits, steps = self._rng(VIDEO), self.case.config.formats.weight_bits, []
        cuts = sorted({0, len(drives), *rng.integers(len(drives), size=rng.integers(3)).tolist()})
        for first, end in reversed(list(pairwise(cuts))):
            least_bits = int(rng.choice([1, bits]))
            commands = packed.packed_inputs(first, drives[first:end], bits, least_bits)
            span, *rows = records(commands)
            spare = -(end - first) * fields_of(span)["bits"] % PACKED_BITS
            noisy = (int.from_bytes(bytes(rows[-1])) | 2**spare - 1).to_bytes(len(bytes(rows[-1])))
            steps += [Step(commands[: -len(noisy)]), self.session.ask(Command.STATUS), Step(noisy)]
            self.notes.add(f"inputs packed into {'several records' if rows[1:] else 'one record'}")
        return joined(steps)

    def _take(self) -> Step:
        rng, neurons = self._rng(VIDEO), self.session.program.topology.neurons
        ends = [0, neurons - 1, *rng.integers(neurons, size=2)]
        first, last = sorted(rng.choice(ends, 2).tolist())
        bits = int(rng.integers(1, self.case.config.formats.count_bits + 1))
        step = self.session.take(first, last + 1, bits)
        several = (last + 1 - first) * bits > PACKED_BITS
        self.notes.add(f"counts packed into {'several records' if several else 'one record'}")
        return step

    def _chopped(self, ticks: int) -> list[Step]:
        """Short RUNs that report more or less, with queries between them."""
        rng, steps = self._rng("chopped"), []
        while ticks:
            lengths = [0, 1, 2, int(rng.integers(3, _LONGEST_PIECE))]
            length = min(ticks, int(rng.choice(lengths, p=[0.1] * 3 + [0.7])))
            stream = Stream(int(rng.choice([0, 1, 1, 2, 3, 3])))
            steps.append(self.session.run(length, stream))
            ticks -= length
            self.notes.add(f"RUN with flags {stream.value}" if length else "RUN of no ticks")
            if any(each.tag == Reply.TICK for each in records(steps[-1].replies)):
                self.notes.add("TICK closes a tick")
            if VIDEO in self.case.twists and self._rng(VIDEO).random() < 0.5:
                steps.append(self._take())
            if ticks and rng.random() < 0.4:
                query = Command(rng.choice([*READS, Command.IDENTIFY]))
                steps.append(self.session.ask(query))
                self.notes.add(f"{query.name} between RUNs")
        return steps

    def _predecessor(self, twist: str) -> None:
        """Another network first, which is cut off by a reset or else left in the memories."""
        rng, config = self._rng(twist), self.case.config
        session = Session(quantise(self._draw(rng)), config)
        steps = [Step(session.image.load_commands())]
        for inputs, ticks in session.schedule(int(rng.integers(1, 16))):
            steps += [inputs, session.run(ticks)]
        steps.append(session.ask(*READS))
        if twist == "reload":
            self._add(*steps)
            more = session.program.topology.neurons > self.case.network.topology().neurons
            self.notes.add(f"loaded over a {'larger' if more else 'smaller'} network")
            return
        last = int(rng.choice([n for n, step in enumerate(steps) if step.commands]))
        before, (commands, replies) = joined(steps[:last]), steps[last]
        if replies:
            part = Step(commands, replies[: rng.integers(len(replies))])
            self._cut(joined([before, part]), rng, must_send=len(before.commands) + 4)
        else:
            self._cut(joined([before, Step(commands[: rng.integers(len(commands) + 1)])]), rng)

    def _endless(self) -> None:
        """Start a RUN too long to finish, which shows that no bit of its length is lost."""
        rng, session = self._rng("endless"), self.session
        ticks = 6
        program = session.program
        if not program.trains and all(each.tick < self.case.ticks for each in program.changes):
            step = session.endless_run(ticks, (1 << int(rng.integers(3, 24))) - ticks + 2)
            self._cut(step, rng, running=True)

    def _refuse(self) -> None:
        rng, config = self._rng("refusal"), self.case.config
        options = self._refusals(self.load, rng)
        reason = rng.choice(sorted({each.reason.name for each in options}))
        options = [each for each in options if each.reason.name == reason]
        refusal = options[rng.integers(len(options))]
        # Neither the load, less its CLEAR, nor a second fault may change anything now.
        ignored = self.load[len(bytes(next(records(self.load)))) :][:2000]
        ignored = b"".join(map(bytes, records(ignored))) + bytes(Record(0))
        ignored += bytes(Record(Command.INPUT, 2**24 - 1, (0,)))
        steps = [Step(refusal.commands + ignored, refusal.replies), self._after(refusal)]
        if VIDEO in config.features:
            done = bytes(Record(Reply.DONE, refusal.reason.fault))
            steps.insert(1, Step(packed.take_counts(0, 1, 1), done))
        self._add(*steps, fault=True)
        self.notes.add(refusal.reason.text)
        if rng.random() < 0.3:
            self._cut(Step(b""), rng, fault=True)
            self.notes.add("reset ends a fault")

    def _refusals(self, load: bytes, rng: Generator) -> list[Refusal]:
        config = self.array
        found = [*refusals(config, Needs.of(load), rng), *empty_refusals(config)]
        return [each for each in found if self.case.gaps_take_slots or not each.rests_on_gaps]

    def _after(self, refusal: Refusal) -> Step:
        if refusal.commands[0] == Command.CLEAR:
            return self._empty_answers(refusal.reason.fault)
        run = bytes(Record(Command.RUN, 3, (EVERYTHING,)))
        idle = Step(run, bytes(Record(Reply.DONE, refusal.reason.fault)))
        return joined([idle, self.session.ask(*READS, faults=refusal.reason.fault)])

    def _sweep(self) -> None:
        """Play every refusal, each after loading only two neurons, since there are hundreds."""
        config = self.array
        neuron = bytes(Record(Command.NEURON, 0, (0, 0)))
        load = bytes(clear_for(config.formats)) + 2 * neuron
        too_many = Refusal(Reason.NEURONS, neuron * (config.neurons - 1))
        for refusal in (too_many, *self._refusals(load, self._rng("sweep"))):
            reason, commands = refusal
            commands = load + commands + bytes(Record(Command.RUN, 1, (EVERYTHING,)))
            refused = refusal.replies + bytes(Record(Reply.DONE, reason.fault))
            self._exchanges.append(Exchange(commands, refused, fault=True))
            self.notes |= {reason.text, "CLEAR ends a fault"}
