"""What NETWORK means on the command line: a built-in name, or a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import EllipsisType

from pulsefab.errors import InputError, unknown, warn
from pulsefab.network import Network
from pulsefab.values import Floats

from .album.trials import trial_network
from .heittmann_ramacher.cells import simple_cells
from .heittmann_ramacher.gradient import gradient_bank, gradient_detectors
from .heittmann_ramacher.spots import spot_lattice
from .horn_opher.grouping import object_lattice
from .horn_opher.oscillators import coupled_oscillators
from .horn_opher.sheets import edge_sheet, wave_sheet


def _gradient(picture: Floats | None) -> Network:
    return gradient_detectors() if picture is None else gradient_bank(picture)


def _with_picture(name: str, build: Callable[[Floats], Network], picture: Floats | None) -> Network:
    if picture is None:
        raise InputError(f"{name} needs a picture; give one with --image")
    return build(picture)


def _without_picture(name: str, build: Callable[[], Network], picture: Floats | None) -> Network:
    if picture is not None:
        raise InputError(f"{name} takes no picture; leave out --image")
    return build()


BUILT_IN: dict[str, Callable[[Floats | None], Network]] = {
    "gradient": _gradient,
    "simple-cell": simple_cells,
    "spots": partial(_with_picture, "spots", spot_lattice),
    "synchrony": partial(_without_picture, "synchrony", coupled_oscillators),
    "waves": partial(_without_picture, "waves", wave_sheet),
    "edges": partial(_with_picture, "edges", edge_sheet),
    "objects": partial(_with_picture, "objects", object_lattice),
    "album": partial(_without_picture, "album", trial_network),
}


def find_network(
    name: str,
    image: Path | None,
    size: tuple[int, int] | None,
    frame_ms: float | EllipsisType | None = ...,
) -> Network:
    """Build the built-in of that name, or else load the file; ``./spots`` names a file.

    A command that has no --frame-ms leaves `frame_ms` out, and is then not advised to give it.
    """
    remedy = "to show them in turn, give --frame-ms"
    if frame_ms is ...:
        frame_ms, remedy = None, "this command takes a single picture"
    if size is not None and image is None:
        raise InputError("--size is the size of a picture; give one with --image")
    if frame_ms is not None and image is None:
        raise InputError("--frame-ms is the time of a video's frames; give one with --image")
    if frame_ms is None and image is not None:
        _check_still(image, remedy)
    # Imported late: a built-in without a picture needs neither pydantic nor Pillow.
    if name in BUILT_IN:
        if image is None:
            return BUILT_IN[name](None)
        if frame_ms is not None:
            from pulsefab.io.video import load_frames

            from .moving import watching

            return watching(name, BUILT_IN[name], load_frames(image, size), frame_ms)
        from pulsefab.io.pictures import load_for_neurons

        return BUILT_IN[name](load_for_neurons(image, size))
    if not Path(name).exists() and Path(name).stem == name:
        raise InputError(f"{name}: no such file, and {unknown('built-in network', name, BUILT_IN)}")
    from pulsefab.network.toml import load_network

    return load_network(name, image=image, size=size, frame_ms=frame_ms)


def _check_still(image: Path, remedy: str) -> None:
    from pulsefab.io.video import is_animation

    if image.is_dir():
        raise InputError(f"{image}: is a folder of pictures; {remedy}")
    if is_animation(image):
        warn(f"{image}: only its first frame is shown; {remedy}")
