"""Where samples enter a network, and where its answer is read."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from pulsefab.errors import InputError, unknown
from pulsefab.network import Network
from pulsefab.network.changing import copied
from pulsefab.network.connections import Shape
from pulsefab.network.network import last_populations
from pulsefab.network.populations import Source
from pulsefab.network.pulses import checked_pulses
from pulsefab.values import Floats


@dataclass(frozen=True)
class Ends:
    """A network's input, a source of that `shape`, and its output.

    Attributes:
        variable: That of the output's rule which is read, or "" for its pulses.
        outputs: The number of its neurons.
    """

    input: str
    shape: Shape
    output: str
    variable: str
    outputs: int

    @classmethod
    def of(cls, network: Network, input: str | None, output: str | None) -> "Ends":
        """Check both names. For None, take the only source, or the only last population."""
        parts = network.populations
        sources = [name for name, each in parts.items() if isinstance(each, Source)]
        if not sources:
            raise InputError("the network has no source; add a population with pulses=[]")
        input = _only("input", sources) if input is None else input
        if input not in sources:
            known = (
                f"{input!r} is no source of pulses; the input must be one of {', '.join(sources)}"
            )
            raise InputError(known) if input in parts else unknown("input", input, sources)
        outputs = {name: (name, "") for name in parts if name not in sources}
        if output is None:
            output = _only("output", last_populations(network))
            if (rule := parts[output].rule) and not rule.texts["fires"]:
                output += f".{next(iter(rule.state))}"
        rules = {name: each.rule for name, each in parts.items() if each.rule}
        outputs = {f"{n}.{x}": (n, x) for n, rule in rules.items() for x in rule.state} | outputs
        if output in sources:
            raise InputError(f"the output {output!r} is a source, which only repeats its pulses")
        if output not in outputs:
            raise unknown("output", output, outputs)
        name, variable = outputs[output]
        return cls(input, parts[input].shape, name, variable, prod(parts[name].shape))

    @property
    def read(self) -> str:
        """The output's name, with any variable."""
        return f"{self.output}.{self.variable}" if self.variable else self.output

    def check_layout(self, shape: Shape) -> None:
        """Refuse samples of that shape, unless they are steps x samples x channels."""
        channels = prod(self.shape)
        if shape[2:] in ((channels,), self.shape) and all(shape):
            return
        hint = ""
        if shape[1:] in ((channels,), self.shape):
            hint = "; an axis for steps or for samples is missing"
        elif len(shape) == 3 and channels in shape[:2]:
            hint = "; the channels come last"
        raise InputError(
            f"the samples have shape {shape}, but {self.input!r} takes steps x samples x "
            f"{channels} channels{hint}"
        )

    def fed(self, network: Network, sample: Floats) -> Network:
        """Return a copy whose input sends `sample`, of steps x channels, and nothing else."""
        other, (steps, channels) = copied(network), np.nonzero(sample)
        source, tick_ms = network.populations[self.input], network.tick_ms
        assert isinstance(source, Source)
        pulses = checked_pulses((steps * tick_ms, channels), prod(self.shape), tick_ms)
        other.populations[self.input] = replace(source, pulses=pulses, poisson_rate=None)
        return other


def not_pulses(value: float) -> InputError:
    """The error for samples that hold this value."""
    return InputError(
        f"the samples must be pulses, 0 or 1, not {value:g}; encode them first, as in pixels > 127"
    )


def _only(role: str, names: list[str]) -> str:
    if len(names) != 1:
        among = f": one of {', '.join(names)}" if names else ", as every population feeds another"
        raise InputError(f"say which population is the {role}{among}")
    return names[0]
