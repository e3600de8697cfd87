"""Our mapping from faces to coincidence points, and the answer that the detectors give.

The picture is shown for one turn after another. Each current starts at its own coefficient times
GAIN, plus a bias that the turn's face has stored. The biases bring the currents of that face
together; any other picture leaves them apart, and the W-layer then makes smaller volleys.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import unwarned
from pulsefab.network import Network
from pulsefab.simulation import run
from pulsefab.values import Ints, whole

from .coefficients import gabor_coefficients
from .faces import Album, Face
from .layers import QUICK_RC_MS, Layer

POINT_MS, SHOWN_MS, TURN_MS = 400, 500, 600  # the pause lets one turn's synchrony die away
SEED = 10  # the first that makes exactly half of the neurons excitatory
FAN, LEVEL = 0.002, 2.2
GAIN = 0.0048  # mV/ms for each step of a coefficient
MIN_VOLLEY = 88
LOWEST_VOLLEY, HIGHEST_VOLLEY, VOLLEY_STEP = 50, 120, 2


@dataclass(frozen=True)
class Recognition:
    """The answer for one picture. For a stranger, no detector fires and all fields are None.

    Attributes:
        face: The face in whose turn the least sensitive of the detectors that fired did so.
        time_ms: That detector's first pulse in that turn.
        volley: How many of the 126 W neurons must fire together to set it off.
    """

    face: Face | None = None
    time_ms: float | None = None
    volley: int | None = None

    @property
    def name(self) -> str | None:
        """The name of the face that was recognised, or None for a stranger."""
        return None if self.face is None else self.face.name


def recognise(
    album: Album, picture: ArrayLike, *, min_volley: int = MIN_VOLLEY, progress: bool = False
) -> Recognition:
    """Show `picture` to the network, and name it by when a detector fires.

    Args:
        min_volley: The volley that fires the most sensitive detector. More rejects more pictures.
    """
    return listen(album, gabor_coefficients(picture), min_volley, progress=progress)


def listen(
    album: Album,
    coefficients: Ints,
    min_volley: int,
    *,
    coupled: bool = True,
    progress: bool = False,
) -> Recognition:
    lowest = whole("min_volley", min_volley, LOWEST_VOLLEY, HIGHEST_VOLLEY)
    volleys = np.arange(lowest, HIGHEST_VOLLEY + 1, VOLLEY_STEP)
    network = album_network(album, coefficients, volleys, coupled)
    with unwarned():  # the slowest decays round hard, and the settings were chosen with that
        recording = run(network, len(album.faces) * TURN_MS, progress=progress)
    times, detectors = recording.pulses("G")
    if not len(times):
        return Recognition()
    times = times[detectors == detectors.max()]
    turns = (times // TURN_MS).astype(int)
    turn = np.bincount(turns).argmax()  # if it fired in several, the one in which it fired most
    return Recognition(
        album.faces[turn], float(times[turns == turn][0]), int(volleys[detectors.max()])
    )


def album_network(album: Album, coefficients: Ints, volleys: Ints, coupled: bool = True) -> Network:
    layer = Layer.draw(SEED, FAN)
    # No learning: what one turn had learnt would synchronise the layer in the next.
    network = layer.network(volleys, QUICK_RC_MS, learning=None, coupled=coupled)
    for turn, face in enumerate(album.faces):
        biases = layer.starts(POINT_MS, LEVEL) - GAIN * np.array(face.coefficients)
        layer.present(network, biases + GAIN * coefficients, turn * TURN_MS)
        network.set_input("W", 0, at_ms=turn * TURN_MS + SHOWN_MS)
    return network
