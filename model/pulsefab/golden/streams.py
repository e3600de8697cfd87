"""The two byte streams of a network's vector: the array's commands, and the model's replies."""

from collections.abc import Iterator

from pulsefab.array import encode
from pulsefab.array.protocol import Stream
from pulsefab.compiler.program import Program
from pulsefab.simulation.running import Runner

_EVERYTHING = Stream.PULSES | Stream.SIGNATURES


def stimulus_for(program: Program, ticks: int) -> bytes:
    runs = (commands for _, commands in encode.run_commands(program, ticks, _EVERYTHING))
    return b"".join([encode.load_commands(program), *runs, encode.READ_ALL])


def expected_from(simulation: Runner, ticks: int, *, progress: bool = False) -> Iterator[bytes]:
    """The replies to `stimulus_for`, in pieces of whole records."""
    program = simulation.program
    assert program is not None
    for length, _ in encode.run_commands(program, ticks, _EVERYTHING, checked=False):
        for first, stretch in simulation.stretches(length, progress=progress):
            yield encode.tick_replies(first, stretch)
        yield encode.DONE
    yield encode.final_replies(program, simulation.engine.state(), ticks)
