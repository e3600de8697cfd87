"""The array behind a standard bus; docs/reference/buses.md describes ports and registers."""

from .axi import AxiArray
from .wishbone import WishboneArray

BUSES = {"axi": AxiArray, "wishbone": WishboneArray}
