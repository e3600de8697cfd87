"""The ready-made networks of `papers`. Each is a plain builder: no engine knows one by name."""

from .papers.gabor import gabor
from .papers.heittmann_ramacher.cells import simple_cells
from .papers.heittmann_ramacher.gradient import gradient_bank, gradient_detectors
from .papers.heittmann_ramacher.spots import spot_lattice
from .papers.horn_opher.grouping import clustering_network, object_lattice
from .papers.horn_opher.oscillators import coupled_oscillators
from .papers.horn_opher.sheets import difference_of_gaussians, edge_sheet, wave_sheet

__all__ = [
    "clustering_network",
    "coupled_oscillators",
    "difference_of_gaussians",
    "edge_sheet",
    "gabor",
    "gradient_bank",
    "gradient_detectors",
    "object_lattice",
    "simple_cells",
    "spot_lattice",
    "wave_sheet",
]
