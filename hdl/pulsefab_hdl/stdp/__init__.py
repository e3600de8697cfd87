"""The learning layer of Masquelier and Thorpe's hierarchy.

docs/reference/stdp-core.md describes it.
"""

from .core import StdpCore

__all__ = ["StdpCore"]
