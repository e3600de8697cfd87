"""The event core, which docs/reference/event-core.md describes."""

from .core import EventCore

__all__ = ["EventCore"]
