"""Running one sample after another on a network that stays loaded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.sources import ListedTrain
from pulsefab.errors import InputError, warn
from pulsefab.simulation.run_data import opening_pulses
from pulsefab.values import Ints

from .. import encode
from ..protocol import Record, Stream
from .image import EventImage
from .protocol import Memory, grouped_fires, read_commands

_AT_ONCE = 256  # samples that are sent ahead of their answers


class SampleRuns:
    """The commands for some samples, whose pulses take the place of those of a source."""

    def __init__(self, image: EventImage, samples: ArrayLike, input: str, output: str) -> None:
        program, self._samples = image.program, np.asarray(samples)
        self._image, topology = image, program.topology
        self._input, self._output = topology.population(input), topology.population(output)
        if not program.neurons[topology.populations.index(self._input)].source:
            raise InputError(f"input: the population {input!r} is no source")
        shape, channels = self._samples.shape, self._input.size
        if len(shape) != 3 or shape[2] != channels or not all(shape):
            raise InputError(
                f"samples: must be steps x samples x {channels} channels, one for each neuron of "
                f"{input!r}, not {' x '.join(map(str, shape)) or 'one number'}"
            )
        if not np.isin(self._samples, (0, 1)).all():
            raise InputError("samples: must be 1 for a pulse and 0 for none")

    def commands(self, number: int) -> bytes:
        """Start again, run a sample, and ask for the words of the output."""
        program, pulses = self._image.program, self._samples[:, number]
        when, neurons = np.nonzero(pulses)
        trains = [each for each in program.trains if each.population != self._input]
        trains.append(ListedTrain(self._input, when.astype(np.int32), neurons))
        runs = encode.Runs(replace(program, trains=tuple(trains)), fires=grouped_fires)
        ticks = runs.fewest(len(pulses), Stream(0), self._image.longest_run)
        return b"".join(
            [
                self._image.restart_commands(opening_pulses(trains, 0, len(pulses))),
                *(commands for _, commands in ticks),
                read_commands(Memory.NEURONS, self._output.start, self._output.span.stop),
            ]
        )

    def batches(self) -> Iterator[bytes]:
        numbers = range(self._samples.shape[1])
        for first in numbers[::_AT_ONCE]:
            yield b"".join(map(self.commands, numbers[first : first + _AT_ONCE]))

    def counts_in(self, answers: Sequence[Sequence[Record]]) -> Ints:
        """Each sample's counts, from the answers to the `batches`."""
        shape, config = (self._samples.shape[1], self._output.size), self._image.config
        reads = [(Memory.NEURONS, shape[0] * shape[1])]
        (words,) = self._image.tables_in(list(chain(*answers)), reads)
        counts = config.tables[Memory.NEURONS].packing.numbers(words, "count").reshape(shape)
        if counts.max() == 2**config.formats.count_bits - 1 < len(self._samples):
            warn("a counter of the core is full, so the counts may be too low")
        return counts
