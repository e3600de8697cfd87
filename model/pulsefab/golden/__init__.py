"""Golden vectors: command bytes for the array, and the reply bytes that the model expects."""

from .export import export_vector
from .make import make_vector
from .monitored import Scoreboard
from .scoreboard import Mismatch
from .vector import Vector, check_vector, read_vector, replay

__all__ = [
    "Mismatch",
    "Scoreboard",
    "Vector",
    "check_vector",
    "export_vector",
    "make_vector",
    "read_vector",
    "replay",
]
