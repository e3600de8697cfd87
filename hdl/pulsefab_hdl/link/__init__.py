"""The gateware between a core's byte streams and two UART pins; see docs/reference/host-link.md."""

from .serial_core import SerialCore

__all__ = ["SerialCore"]
