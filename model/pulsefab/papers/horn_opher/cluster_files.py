"""The folder that `pulsefab cluster` leaves."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import eigh

from pulsefab.errors import warn
from pulsefab.io.files import staged_directory, write_json
from pulsefab.io.tables import write_table
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints

from .clustering import find_clusters
from .oscillators import CELLS
from .point_files import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VERSION = 1
CLUSTERS = "clusters.csv"
_SHOWN_MS, _MARKS, _LONGEST_LEGEND = 60, ".x+1", 16


def clusters_to_folder(
    points: Points,
    matrix: Floats,
    out: Path,
    *,
    clusters: int | None,
    radius: float | None,
    seed: int,
    method: str | None,
    overwrite: bool,
) -> dict[str, Any]:
    """Cluster `points`, fill `out`, and return the content of its summary.json."""
    with staged_directory(out, CLUSTERS, overwrite=overwrite) as folder:
        result = find_clusters(
            matrix, clusters, radius=radius, seed=seed, method=method, progress=True
        )
        found, doubts = result.labels, result.doubts(clusters)
        for doubt in doubts:
            warn(doubt)
        names = ["point", *(name for name, _ in points.labels), "cluster"]
        # The user's own column of that name must not hide ours.
        names[1:-1] = [f"given {n}" if n in (names[0], names[-1]) else n for n in names[1:-1]]
        cells = (column for _, column in points.labels)
        write_table(folder / CLUSTERS, [names, *zip(range(len(found)), *cells, found, strict=True)])
        flat = not points.are_distances and len(points.columns) == 2
        with figure(folder / "clusters.png", 9, 3.8) as made:
            left, right = made.subplots(1, 2)
            draw_points(left, points.values if flat else _plane(matrix), found)
            x, y = points.columns if flat else ("first principal axis", "second principal axis")
            left.set(xlabel=x[:40], ylabel=y[:40])
            draw_volleys(right, result.recording, found)
        summary = {
            "format": VERSION,
            "points": len(found),
            "columns": None if points.are_distances else points.columns,
            "clusters": int(found.max()) + 1,
            "sizes": np.bincount(found).tolist(),
            "method": result.method,
            "radius": result.radius,
            "seed": seed,
            "agreement": round(result.agreement, 4),
            "notes": points.notes + doubts,
        }
        write_json(folder / "summary.json", summary)
    return summary


def draw_points(axes: "Axes", places: Floats, labels: Ints) -> None:
    for label in np.unique(labels):
        mark = _MARKS[label // 10 % len(_MARKS)]  # the colours repeat after ten
        axes.plot(*places[labels == label].T, mark, ms=4, color=f"C{label}", label=f"{label}")
    if labels.max() < _LONGEST_LEGEND:
        axes.legend(loc="best", fontsize=8, handletextpad=0, framealpha=0.5)


def draw_volleys(axes: "Axes", recording: Recording, labels: Ints) -> None:
    """Draw the last pulses, with the neurons in order of their labels."""
    times, neurons = recording.pulses(CELLS)
    place = np.argsort(np.argsort(labels, kind="stable"))
    for label in np.unique(labels):
        own = (labels[neurons] == label) & (times > recording.ms - _SHOWN_MS)
        axes.plot(times[own], place[neurons[own]], ".", ms=2, color=f"C{label}")
    axes.set(xlabel="time (ms)", ylabel="neuron, sorted")


def _plane(matrix: Floats) -> Floats:
    """Classical scaling: the places in a plane whose distances are most like `matrix`."""
    squared = matrix**2 - (matrix**2).mean(axis=0)
    inner = (squared.mean(axis=1, keepdims=True) - squared) / 2
    values, vectors = eigh(inner, subset_by_index=(len(inner) - 2, len(inner) - 1))
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
