"""The rounds of a corner vector on an event core, which has only the parts of its own network.

So a source stands in for a round's driver, and the host writes the feed into the sums.
"""

from dataclasses import replace

import numpy as np

from pulsefab.array import encode
from pulsefab.array.event_core.config import STORES, EventConfig
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.event_core.naming import first_differing_word
from pulsefab.array.event_core.protocol import Memory, grouped_fires, write_commands
from pulsefab.array.protocol import Record
from pulsefab.compiler.program import Program
from pulsefab.engines.base import Watch
from pulsefab.engines.reference.options import FullReferenceEngine
from pulsefab.rules.ports import sum_name

from .contents import Contents
from .rounds import ONE_TICK, Session, Ticks, input_commands, run
from .scoreboard import Mismatch


class EventRounds:
    def __init__(self, config: EventConfig) -> None:
        self._config = config

    def session(self, ticks: Ticks) -> Session:
        """A signature leaves the synapses out, so they are read back after every tick."""
        engine = FullReferenceEngine(ticks[0], Watch(signatures=True, signs_weights=False))
        images = [self._image(each) for each in ticks]
        commands, replies = [images[0].load_commands()], []
        drivers, reads = ticks[0].topology.populations[0].size, _reads_of_synapses(images[0])
        for tick, (program, image) in enumerate(zip(ticks, images, strict=True)):
            before, earlier = engine.state(), images[max(tick - 1, 0)]
            for table in Memory.TYPES, Memory.BUNDLES, Memory.SYNAPSES:
                wanted = image.entries(table, before)
                if not np.array_equal(wanted, earlier.entries(table, before)):
                    commands.append(write_commands(table, wanted))
            commands += [input_commands(program), self._feed(program) * bool(before.timers[0])]
            (stretch,) = run([program], engine)
            fired = stretch.neurons[stretch.neurons < drivers].astype(np.int64)
            commands += [
                grouped_fires(0 * fired, fired)[1].tobytes(),
                ONE_TICK,
                image.queries(reads),
            ]
            replies += [encode.tick_replies(tick, stretch), encode.DONE]
            replies.append(image.answers(reads, engine.state()))
        commands.append(images[-1].read_commands())
        replies.append(images[-1].final_replies(engine.state(), len(ticks)))
        return Session(b"".join(commands), b"".join(replies))

    def locate(
        self, vector: Contents, ticks: Ticks, model: list[Record], answers: list[Record]
    ) -> Mismatch | None:
        image = self._image(ticks[-1])
        reads = _reads_of_synapses(image) * len(ticks) + list(image.extents.items())
        found = first_differing_word(image, reads, model, answers)
        return found and Mismatch(len(ticks) - 1, *found)

    def _image(self, program: Program) -> EventImage:
        driver, target = program.neurons
        ruled = [
            pair
            for pair in zip(program.topology.projections, program.synapses, strict=True)
            if pair[1].rule
        ]
        on_core = replace(
            program,
            topology=replace(program.topology, projections=tuple(each for each, _ in ruled)),
            neurons=(replace(driver, source=True), target),
            synapses=tuple(each for _, each in ruled),
        )
        return EventImage(self._config, on_core)

    def _feed(self, program: Program) -> bytes:
        """The commands that give the targets what the static synapses would deliver."""
        sums: dict[str, int] = {}
        for each in program.synapses:
            sums[sum_name(each.input)] = sums.get(sum_name(each.input), 0) + int(each.weight)
        targets = program.topology.populations[1]
        entries = self._config.tables[Memory.SUMS].packing.pack(targets.size, sums)
        return write_commands(Memory.SUMS, entries, targets.start) if entries.any() else b""


def _reads_of_synapses(image: EventImage) -> list[tuple[Memory, int]]:
    return [each for each in image.extents.items() if each[0] in STORES.values()]
