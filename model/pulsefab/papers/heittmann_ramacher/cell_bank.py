"""A bank of simple cells run over a picture, and the folder that `pulsefab features` leaves."""

from collections.abc import Mapping
from math import ceil, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from pulsefab import limits
from pulsefab.errors import located
from pulsefab.io.files import staged_directory, write_json
from pulsefab.io.matrices import read_matrix
from pulsefab.io.progress import progress_bar
from pulsefab.papers.gabor import gabor
from pulsefab.papers.receptors import intensities, receptor_input
from pulsefab.simulation import run
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, reals

from .cells import receptive_fields, summed_detectors
from .pixel_pairs import balanced, pixel_pairs

VERSION = 1
RESPONSES = "responses.npy"
MS = 150.0
MOST_CELLS = 4_000_000  # in one map

_BATCH = 8192  # detectors in one network: few enough to stay in the cache
_MAP_SIDE = 48


def gabor_bank(orientations: int, wavelength: float, phase: float) -> dict[str, Floats]:
    """Make Gabor kernels two wavelengths wide, by name."""
    size = round(2 * float(reals("wavelength", wavelength)))
    return {
        f"Gabor at {angle:.4g} degrees": gabor(
            size, wavelength=wavelength, orientation=angle, phase=phase
        )
        for angle in np.arange(orientations) * 180 / orientations
    }


def cell_rates(
    picture: ArrayLike, kernel: ArrayLike, *, detectors: int = 64, stride: int = 1, ms: float = MS
) -> Floats:
    """Pulses/s of the cells of `simple_cells` (first map), and of their opposites (second).

    An opposite cell has the two inputs of each detector exchanged. The difference of the two
    maps approximates the linear filter. Cells are independent, so they run in batches.
    """
    weights = balanced(kernel)
    fields = receptive_fields(receptor_input(picture), weights.shape, stride)
    shape = fields.shape[:2]
    limits.enforce(shape[0] * shape[1], MOST_CELLS, "cells")
    pixels = np.unravel_index(np.stack(pixel_pairs(weights, detectors)), weights.shape)
    rates = np.empty((2, shape[0] * shape[1]))
    step = ceil(_BATCH / (2 * detectors))
    with progress_bar("simulating", rates.shape[1], "cells") as bar:
        for start in range(0, rates.shape[1], step):
            cells = np.arange(start, min(start + step, rates.shape[1]))
            rows, columns = np.unravel_index(cells[:, None, None], shape)
            inputs = fields[rows, columns, *pixels]
            network = summed_detectors(inputs, inputs[:, ::-1])
            rates[:, cells] = run(network, ms, pulses=False).rates("cell").T
            bar.update(len(cells))
    return rates.reshape(2, *shape)


def bank_to_folder(
    picture: ArrayLike,
    kernels: Mapping[str, Floats],
    out: Path,
    *,
    detectors: int = 64,
    stride: int | None = None,
    ms: float = MS,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Run a map of cells for each named kernel, fill `out`, and return its summary.json."""
    grey = intensities(picture)
    stride = stride or ceil(max(grey.shape) / _MAP_SIDE)
    maps = []
    with staged_directory(out, RESPONSES, overwrite=overwrite) as folder:
        for kernel in kernels.values():
            # Mirrored borders, so that the kernel's centre meets every pixel.
            padded = np.pad(grey, [(n // 2, (n - 1) // 2) for n in kernel.shape], "symmetric")
            maps.append(cell_rates(padded, kernel, detectors=detectors, stride=stride, ms=ms))
        rates = np.array(maps)
        responses = rates[:, 0] - rates[:, 1]
        np.save(folder / RESPONSES, responses)
        np.save(folder / "rates.npy", rates)
        top = float(np.abs(responses).max())
        files = [f"response-{index}.png" for index in range(len(kernels))]
        for file, response in zip(files, responses, strict=True):
            shades = 128 + 127 * response / (top or 1)
            Image.fromarray(shades.round().astype(np.uint8)).save(folder / file)
        _overview(folder / "overview.png", grey, kernels, responses)
        summary = {
            "format": VERSION,
            "picture_size": grey.shape[::-1],
            "map_size": responses.shape[:0:-1],
            "stride": stride,
            "detectors": detectors,
            "ms": ms,
            "largest_response": top,
            "maps": [{"kernel": n, "file": f} for n, f in zip(kernels, files, strict=True)],
        }
        write_json(folder / "summary.json", summary)
    return summary


def _overview(path: Path, picture: Floats, kernels: Mapping[str, Floats], maps: Floats) -> None:
    across = ceil(sqrt(len(maps) + 2))
    down = ceil((len(maps) + 2) / across)
    height = np.clip(3 * picture.shape[0] / picture.shape[1], 1, 4) + 0.3
    top = np.abs(maps).max() or 1
    with figure(path, 3 * across + 0.8, height * down) as made:
        panels = made.subplots(down, across, squeeze=False).ravel()
        for axes in panels:
            axes.set_axis_off()
        panels[0].imshow(picture, cmap="gray", vmin=0, vmax=1)
        panels[1].imshow(np.abs(maps).max(axis=0), cmap="gray_r", vmin=0, vmax=top)
        panels[0].set_title("picture", size=10)
        panels[1].set_title("strongest response", size=10)
        for axes, name, response in zip(panels[2:], kernels, maps, strict=False):
            shown = axes.imshow(response, cmap="RdBu_r", vmin=-top, vmax=top)
            axes.set_title(name[-32:], size=10)
        made.colorbar(shown, ax=panels, label="cell - opposite cell (pulses/s)", shrink=0.6)


def load_kernel(path: Path) -> Floats:
    """Read a user's kernel, and subtract its mean."""
    values = read_matrix(path, most_rows=1000)
    with located(path):
        return balanced(np.atleast_2d(values), str(path))
