"""Inputs that are compiled while a network runs: frames, and those that a user adds on the way."""

from dataclasses import dataclass

from pulsefab.errors import located, warn
from pulsefab.network.network import InputChange, InputFrames, Network
from pulsefab.network.populations import Population, input_current
from pulsefab.network.pulses import nearest_tick
from pulsefab.network.topology import PlacedPopulation
from pulsefab.rules.formats import Formats
from pulsefab.values import reals

from .neurons import compile_drive
from .program import DriveChange
from .quantiser import MORE_FRACTION, Quantiser


@dataclass(frozen=True, eq=False)
class Listener:
    """A population that takes inputs. Without `formats` they stay floats."""

    population: Population
    placed: PlacedPopulation
    tick_ms: float
    formats: Formats | None

    @staticmethod
    def of(network: Network, name: str, formats: Formats | None) -> "Listener":
        placed = network.topology().population(name)
        return Listener(network.populations[name], placed, network.tick_ms, formats)

    def change(self, tick: int, change: InputChange, *, frame: bool = False) -> DriveChange:
        given = self.population, change.input, change.neurons
        if self.formats is None:
            return DriveChange(tick, self.placed, input_current(*given), change.neurons)
        owner = f"population {change.population!r} at {change.at_ms:g} ms"
        q = Quantiser(owner, self.formats, self.tick_ms, [], [])
        drive = compile_drive(q, *given, frame=frame)
        if frame and not drive.any() and input_current(*given).any():
            warn(
                f"population {change.population!r}: in some frames all of input * input_weight "
                f"rounds to zero; if they are not meant to be black, {MORE_FRACTION}"
            )
        return DriveChange(tick, self.placed, drive, change.neurons)


@dataclass(frozen=True, eq=False)
class FrameDrives:
    video: InputFrames
    listener: Listener

    def __len__(self) -> int:
        return len(self.video.frames)

    def tick(self, number: int) -> int:
        return int(nearest_tick(self._ms(number), self.listener.tick_ms))

    def change(self, number: int) -> DriveChange:
        name = self.video.population
        with located(f"frame {number} of {name!r}"):
            input = reals("input", self.video.frames[number], self.listener.placed.shape)
        change = InputChange(self._ms(number), name, input)
        return self.listener.change(self.tick(number), change, frame=True)

    def _ms(self, number: int) -> float:
        return self.video.at_ms + number * self.video.frame_ms


def frames_of(network: Network, formats: Formats | None) -> tuple[FrameDrives, ...]:
    return tuple(
        FrameDrives(each, Listener.of(network, each.population, formats)) for each in network.frames
    )
