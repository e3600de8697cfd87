"""Running a network, and what comes of it: probes, recordings, exports and plots."""

from .running import run

__all__ = ["run"]
