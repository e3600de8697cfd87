"""The one host driver, for a simulated array and for a board."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Protocol

from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.compiler import compile_network
from pulsefab.compiler.program import Program
from pulsefab.engines.base import State
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.network import ticks_in
from pulsefab.rules.equations.fixed import RuleDigest
from pulsefab.simulation.recording import Recording, recording_of
from pulsefab.simulation.stretches import Simulation
from pulsefab.values import Floats, Ints

from .config import ArrayConfig
from .event_core import protocol as event_protocol
from .event_core.config import LONGEST_DESCRIPTION, EventConfig
from .event_core.image import EventImage
from .event_core.samples import SampleRuns
from .frame_counts import OnFrame
from .image import ArrayImage, Image
from .protocol import (
    IDENTIFY,
    IDENTIFY_FULLY,
    QUERIES,
    Command,
    Record,
    Reply,
    check_done,
    core_number,
    digest_in,
    fields_of,
    has_rules,
    records,
)
from .stretches import ArrayRunner, ArraySimulation


class Transport(Protocol):
    """Two byte streams to an array."""

    def reset(self) -> None:
        """Reset the array, and drop whatever is in flight in both directions."""

    def transact(self, commands: bytes) -> Iterator[bytes]:
        """Send `commands` and yield reply bytes as they come, for as long as they are asked for.

        Sending and receiving must interleave, as the array takes no command while a reply
        waits. Raises DeviceError if the array stays silent for too long.
        """


class Device:
    """A neuron array or an event core behind a transport."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self._in_step = False
        self._loads = 0  # and resets: by this a simulation knows that it is still in the array
        self._image: Image | None = None  # of the last load

    def reset(self) -> None:
        """Reset the core, which forgets its network."""
        self._loads += 1
        self.transport.reset()
        self._in_step = True

    def replies(self, commands: bytes, queries: int | None = None) -> Iterator[Record]:
        """Send `commands`, which end with a query, and yield every record of their answers.

        If the caller stops early or the transport fails, the next call resets the array first.
        """
        if not self._in_step:
            self.reset()
        if queries is None:
            queries = sum(record.tag in QUERIES for record in records(commands))
        self._in_step = False
        for record in records(self.transport.transact(commands)):
            queries -= record.tag == Reply.DONE
            self._in_step = queries == 0
            yield record
            if queries == 0:
                return

    def ask(self, commands: bytes) -> list[Record]:
        """The answers to `commands` without their DONEs. Raises DeviceError on a fault."""
        answers = list(self.replies(commands))
        check_done(answers[-1])
        return [record for record in answers if record.tag != Reply.DONE]

    def identify(self) -> ArrayConfig | EventConfig:
        """What the array or the event core was built with."""
        identity = self._identity(IDENTIFY_FULLY)
        if identity.tag == Reply.IDENTITY and core_number(identity) == event_protocol.CORE_NUMBER:
            answers = islice(self.replies(bytes(Record(Command.RULES))), LONGEST_DESCRIPTION)
            return EventConfig.from_answers(identity, list(answers))
        return replace(ArrayConfig.from_identity(identity), rules=rules_in(self, identity))

    def _identity(self, query: Record = IDENTIFY) -> Record:
        """The first record of the answer. Only its DONE is read too, lest a core babble on."""
        identity, *_ = islice(self.replies(bytes(query)), 2)
        return identity

    def load(self, program: Program) -> ArrayConfig | EventConfig:
        """Replace the core's network, after checking that `program` fits."""
        config = self.identify()
        image: Image = (
            EventImage(config, program)
            if isinstance(config, EventConfig)
            else ArrayImage(program, config)
        )
        commands = image.load_commands()
        self._loads += 1
        self._image = image
        self.ask(commands + bytes(Record(Command.STATUS)))
        return config

    def state(self, program: Program) -> State:
        """Read every potential, timer, weight and counter of the loaded `program`."""
        image = self._image if isinstance(self._image, EventImage) else ArrayImage(program)
        return image.state_in(self.ask(image.state_query()))

    def run(
        self,
        network: Network | Program,
        ms: float,
        *,
        pulses: bool | Iterable[str] = True,
        progress: bool = False,
        on_frame: OnFrame | None = None,
    ) -> Recording:
        """Load `network` and run it, as `pulsefab.run` does in software.

        With ``pulses=False`` only the array's counters are read, so the link does not slow the
        run. A count then stops at the top of its word.

        If the network sees a video, ``on_frame(counts, ms)`` is called after each frame, with
        each population's pulse counts in that frame, by its name, and with the frame's length.
        """
        program = compile_network(network) if isinstance(network, Network) else network
        ticks = ticks_in(ms, program.tick_ms)
        runner = ArrayRunner(self, program, pulses=pulses)
        return recording_of(runner.record(ticks, progress=progress, on_frame=on_frame))

    def run_samples(
        self, network: Network, samples: ArrayLike, *, input: str, output: str
    ) -> Ints | Floats:
        """Load `network` into an event core once, and run each sample from the initial state.

        Args:
            samples: The pulses of the source `input`, as steps x samples x channels. Step k is a
                pulse at k ticks, and a sample runs for as many ticks as it has steps.
            output: A population, or one of its variables, as in ``"out.v"``.

        Returns:
            Samples x neurons: how often each fired, or the variable's last value.
        """
        self.load(compile_network(network))
        if not isinstance(self._image, EventImage):
            raise InputError("only the event core starts again without being loaded; use run()")
        runs = SampleRuns(self._image, samples, input, output)
        return runs.results_in([self.ask(each) for each in runs.batches()])

    def simulation(self, network: Network, *, pulses: bool | Iterable[str] = True) -> Simulation:
        """Load `network`, to run it in stretches and to feed and change it between them.

        It cannot be saved or restored, nor given new weights, and ends with the next load.
        """
        return ArraySimulation(self, network, pulses=pulses)


def rules_in(device: Device, identity: Record) -> list[RuleDigest]:
    """Ask for the rules of the core that gave this answer to IDENTIFY, if it has any."""
    if not has_rules(identity):
        return []
    answers = islice(device.replies(bytes(Record(Command.RULES))), limits.ARRAY_RULES + 1)
    return [RuleDigest(digest_in(fields_of(each))) for each in answers if each.tag == Reply.RULE]
