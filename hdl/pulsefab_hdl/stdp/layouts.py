"""The words that pass between the core's parts."""

from amaranth.lib import data

from pulsefab.s2.config import StdpConfig
from pulsefab.s2.features import COUNT_BITS

# The arguments of SPIKE and MAP.
SPIKE = data.StructLayout({"column": 8, "row": 8, "orientation": 4, "scale": 4})
MAP = data.StructLayout({"columns": 12, "rows": 12})

# A rectangle of places or cells, ends included.
BOX = data.StructLayout({"top": 8, "bottom": 8, "left": 8, "right": 8})

CELL = data.StructLayout({"column": 8, "row": 8})
RIVAL = data.StructLayout({"cell": CELL, "valid": 1})


def feature_shape(config: StdpConfig) -> range:
    return range(max(2, config.features))


def potential_width(config: StdpConfig) -> int:
    """The bits of a stored potential. None is negative, so the sign is left out."""
    return config.formats.potential_bits - 1


def rule_layout(config: StdpConfig) -> data.StructLayout:
    """What CLEAR sets. `limit` is the threshold less one."""
    return data.StructLayout(
        {
            "limit": potential_width(config),
            "doubling": COUNT_BITS,
            "first_shift": 4,
            "last_shift": 4,
            "two_winners": 1,
            "reach": 8,
        }
    )


def map_layout(config: StdpConfig) -> data.StructLayout:
    """The layout of one scale: the sides of its C1 and S2 maps, and where each starts in memory."""
    return data.StructLayout(
        {
            "rows": 9,
            "columns": 9,
            "cell_rows": 8,
            "cell_columns": 8,
            "first_place": range(config.places),
            "first_cell": range(config.cells),
        }
    )
