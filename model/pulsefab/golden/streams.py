"""The two byte streams of a network's vector: a core's commands, and the model's replies."""

from collections.abc import Iterator

from pulsefab.array import encode
from pulsefab.array.image import Image
from pulsefab.array.protocol import Stream
from pulsefab.simulation.running import Runner

EVERYTHING = Stream.PULSES | Stream.SIGNATURES


def run_commands(image: Image, ticks: int, stream: Stream) -> bytes:
    """The commands that run the first `ticks` of a loaded image."""
    return b"".join(commands for _, commands in image.runs().fewest(ticks, stream))


def stimulus_for(image: Image, ticks: int) -> bytes:
    """The commands that load an image, run it, and read it back."""
    return image.load_commands() + run_commands(image, ticks, EVERYTHING) + image.read_commands()


def signing_runner(image: Image, engine: str = "fast") -> Runner:
    """A run of the model that gives the signatures of the image's core."""
    return Runner(image.program, engine=engine, signatures=True, signs_weights=image.signs_weights)


def expected_from(
    image: Image, simulation: Runner, ticks: int, *, progress: bool = False
) -> Iterator[bytes]:
    """The replies to `stimulus_for`, in pieces of whole records, from a `signing_runner`."""
    for length, _ in encode.run_commands(image.program, ticks, EVERYTHING, checked=False):
        for first, stretch in simulation.stretches(length, progress=progress):
            yield encode.tick_replies(first, stretch)
        yield encode.DONE
    yield image.final_replies(simulation.engine.state(), ticks)
