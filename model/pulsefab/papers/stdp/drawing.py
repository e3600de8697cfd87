"""Pictures of features: what they prefer, how that evolved, and where they fired."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from pulsefab.s2.waves import ORIENTATIONS
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats

from .front_constants import POOL, STRIDE
from .readout import Roc
from .storage import Model

_GAP = 5
_MOST_COLUMNS = 20
_MOST_CURVES = 10


def reconstruct(weights: Floats) -> Floats:
    """The picture that one feature prefers: a bar along each edge, as bright as its weight."""
    y, x = np.mgrid[:POOL, :POOL] - POOL // 2
    angles = (np.pi / 8 + np.arange(ORIENTATIONS) * np.pi / ORIENTATIONS)[:, None, None]
    across = x * np.cos(angles) + y * np.sin(angles)
    bars = np.exp(-(across**2) / 0.9) * (np.hypot(x, y) < POOL / 2)
    canvas = np.zeros([STRIDE * (side - 1) + POOL for side in weights.shape[:2]])
    for row, column in np.ndindex(weights.shape[:2]):
        spot = canvas[STRIDE * row :, STRIDE * column :][:POOL, :POOL]
        spot += np.tensordot(weights[row, column], bars, 1)
    return canvas / max(canvas.max(), 1e-30)


def draw_features(path: Path, weights: np.ndarray) -> None:
    columns = min(len(weights), max(5, int(np.ceil(np.sqrt(len(weights))))))
    rows = [weights[first : first + columns] for first in range(0, len(weights), columns)]
    with figure(path, 1.5 * columns, 1.5 * len(rows)) as made:
        axes = made.subplots()
        pitch = _sheet(axes, rows)
        for number in range(len(weights)):
            row, column = divmod(number, columns)
            axes.text(column * pitch, row * pitch, str(number), color="gold", va="top", size=9)
        axes.set_axis_off()


def draw_evolution(path: Path, stages: Sequence[Model]) -> None:
    """Draw a row for each stage of learning, and a column for each of the first features."""
    rows = [stage.features.weights[:_MOST_COLUMNS] for stage in stages]
    with figure(path, 1 + 0.8 * len(rows[0]), 0.6 + 0.8 * len(rows)) as made:
        axes = made.subplots()
        pitch = _sheet(axes, rows)
        labels = [f"{stage.presentations:,}" for stage in stages]
        axes.set_yticks((np.arange(len(rows)) + 0.5) * pitch, labels)
        axes.set_xticks((np.arange(len(rows[0])) + 0.5) * pitch, map(str, range(len(rows[0]))))
        axes.set(xlabel="feature", ylabel="presentations")


def _sheet(axes: Axes, rows: Sequence[np.ndarray]) -> int:
    """Show the reconstructions side by side. Returns the distance from one to the next."""
    pitch = len(reconstruct(rows[0][0])) + _GAP
    sheet = np.ones((len(rows) * pitch, len(rows[0]) * pitch))
    for row, features in enumerate(rows):
        for column, weights in enumerate(features):
            tile = sheet[row * pitch :, column * pitch :][: pitch - _GAP, : pitch - _GAP]
            tile[...] = reconstruct(weights)
    axes.imshow(sheet[:-_GAP, :-_GAP], cmap="gray", vmin=0, vmax=1)
    return pitch


def draw_firings(
    path: Path, picture: Floats, result: Mapping[str, Any], size: tuple[int, int]
) -> None:
    """Draw the picture, stretched to `size`, with the fields of `classify`'s firings."""
    columns, rows = size
    with figure(path, 7, np.clip(7 * rows / columns, 1.5, 10) + 0.3) as made:
        axes = made.subplots()
        step = max(1, max(picture.shape) // 1400)
        whole = 0, columns, rows, 0
        axes.imshow(picture[::step, ::step], cmap="gray", vmin=0, vmax=1, extent=whole)
        for firing in result["firings"]:
            (left, top, right, bottom), number = firing["box"], firing["feature"]
            colour = f"C{number % 10}"
            axes.add_patch(Rectangle((left, top), right - left, bottom - top, ec=colour, fc="none"))
            label = {"fc": colour, "ec": "none", "pad": 1.5}
            axes.text(left, top, number, color="white", va="top", bbox=label)
        fired = f"{result['count']} of {len(result['potentials'])} features fired"
        axes.set_title(f"{result['class']}: {fired}" if result["class"] else fired)
        axes.set_axis_off()


def draw_curves(path: Path, curves: Mapping[str, Roc]) -> None:
    with figure(path, 5, 4.2) as made:
        axes = made.subplots()
        shown = list(curves.items())[:_MOST_CURVES]
        lines = [axes.plot(100 * roc.false_alarms, 100 * roc.hits)[0] for _, roc in shown]
        axes.plot([0, 100], [100, 0], "k:", lw=0.8)
        axes.set(xlabel="false alarms (%)", ylabel="hits (%)")
        labels = [f"{name[:30]}: {roc.equilibrium:.1f}%" for name, roc in shown]
        axes.legend(lines, labels, title="equilibrium point", loc="lower left")
