"""The `Core` of vectors that are for no core of ours: they have results, and no command bytes."""

from typing import Any, NoReturn

from pulsefab.array.image import Image
from pulsefab.errors import InputError

from . import array_core, network_vectors
from .contents import Contents
from .scoreboard import Mismatch

name, title, page, busy_during = "none", "model alone", "golden-vectors", ""
runs_networks, reports_between_ticks, config_type = True, False, type(None)
# Its replies are the array's.
layouts, tags, write_size = array_core.layouts, array_core.tags, array_core.write_size
image_for, image_in, input_spans = array_core.image_for, array_core.image_in, array_core.input_spans
has_plain_neuron = array_core.has_plain_neuron


def stimulus_for(image: Image, ticks: int) -> bytes:
    return b""


def check_stimulus(stimulus: bytes, ticks: int) -> None:
    if stimulus:
        raise InputError("must be empty, as the vector is for no core")


def regenerate(vector: Contents, engine: str) -> Mismatch | None:
    return network_vectors.regenerate(vector, image_in(vector), engine, stimulus_for)


def _refuse(*_: Any) -> NoReturn:
    raise InputError(
        "was made with --core none, so has no commands to play; compare a design with it through "
        "a Scoreboard, or the tables of `pulsefab golden export`"
    )


admit = replay = config_for = identify = summary = describe = longest_silence = _refuse
