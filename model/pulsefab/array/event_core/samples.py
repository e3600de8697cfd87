"""Running one sample after another on a network that stays loaded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.sources import ListedTrain
from pulsefab.errors import InputError, unknown, warn
from pulsefab.rules.ports import Role, numbered
from pulsefab.simulation.run_data import opening_pulses
from pulsefab.values import Floats, Ints

from .. import encode
from ..protocol import Record, Stream
from .image import EventImage
from .protocol import Memory, grouped_fires, read_commands
from .units import neuron_packing, rule_of

_AT_ONCE = 256  # samples that are sent ahead of their answers


class SampleRuns:
    """The commands for some samples, whose pulses take the place of those of a source."""

    def __init__(self, image: EventImage, samples: ArrayLike, input: str, output: str) -> None:
        program, self._samples = image.program, np.asarray(samples)
        self._image, topology = image, program.topology
        is_whole = any(each.name == output for each in topology.populations) or "." not in output
        name, _, self._variable = (output, "", "") if is_whole else output.rpartition(".")
        self._input, self._output = topology.population(input), topology.population(name)
        self._rule = rule_of(program.neurons[topology.populations.index(self._output)])
        variables = [each.name for each in self._rule.state] if self._rule else []
        if not is_whole and self._variable not in variables:
            raise unknown(f"variable of {name!r}", self._variable, variables)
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

    def results_in(self, answers: Sequence[Sequence[Record]]) -> Ints | Floats:
        """Each sample's counts or last values, from the answers to the `batches`."""
        shape, config = (self._samples.shape[1], self._output.size), self._image.config
        reads = [(Memory.NEURONS, shape[0] * shape[1])]
        (words,) = self._image.tables_in(list(chain(*answers)), reads)
        fields = config.tables[Memory.NEURONS].packing
        for n, each in enumerate(self._rule.state if self._rule else ()):
            if each.name == self._variable:
                packing = neuron_packing(config.formats, self._rule, Role.STATE)
                values = packing.numbers(
                    words[:, fields["variables"].place], numbered(Role.STATE, n)
                )
                return values.reshape(shape) * each.step
        counts = fields.numbers(words, "count").reshape(shape)
        if counts.max() == 2**config.formats.count_bits - 1 < len(self._samples):
            warn("a counter of the core is full, so the counts may be too low")
        return counts
