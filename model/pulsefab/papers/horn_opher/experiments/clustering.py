"""Three overlapping Gaussians, clustered by firing in turn: figure 11.3."""

from pathlib import Path

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.optimize import linear_sum_assignment

from pulsefab import simulation
from pulsefab.io.progress import with_progress
from pulsefab.papers.claims import Findings
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints

from ..cluster_files import draw_points, draw_volleys
from ..clustering import MS, READ_MS, read_clusters, usual_radius
from ..distances import distance_matrix
from ..grouping import chapter_clustering, clustering_network
from ..oscillators import CELLS
from ..phases import MOST_ASSEMBLIES, late_phasors
from ._engines import FIXED, paired_claim, run_in_both, uncoupled

SEEDS = range(10)  # the strengths were chosen on seeds from 100 on
POINTS, RADIUS = 547, 6.0  # the chapter's
DEVIATION, SPACING = 3.0, 12.0  # ours
CHAPTER, OURS = "the chapter's circuit", "pulsefab cluster"


def gaussians(seed: int, size: int = POINTS, count: int = 3) -> tuple[Floats, Ints]:
    """Points round the corners of a regular polygon, and the corner of each."""
    labels = np.arange(size) % count
    angles = 2 * np.pi * labels / count
    centres = np.c_[np.cos(angles), np.sin(angles)] * SPACING / 2 / np.sin(np.pi / count)
    return np.random.default_rng(seed).normal(centres, DEVIATION).round(4), labels


def accuracy(found: Ints, truth: Ints) -> float:
    """The share that is right under the best one-to-one match; a surplus cluster is all wrong."""
    both = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(both, (found, truth), 1)
    return float(both[linear_sum_assignment(both, maximize=True)].sum() / truth.size)


def _scores(recording: Recording, truth: Ints) -> tuple[float, ...]:
    """The share right if told three and if not told, the count found, and the peaks."""
    told, free = read_clusters(recording, 3), read_clusters(recording)
    return accuracy(told, truth), accuracy(free, truth), free.max() + 1, _peaks(recording)


def run(folder: Path, data: Path | None) -> Findings:
    # By circuit and arithmetic, the scores of each seed.
    rows: dict[str, dict[str, list[tuple[float, ...]]]] = {CHAPTER: {}, OURS: {}}
    bare: dict[str, list[tuple[float, ...]]] = {CHAPTER: [], OURS: []}
    peer = []
    for seed in with_progress(SEEDS, "clustering", "seeds"):
        points, truth = gaussians(seed)
        matrix = distance_matrix(points)
        networks = {
            CHAPTER: chapter_clustering(matrix, RADIUS),
            OURS: clustering_network(matrix, usual_radius(matrix)),
        }
        runs = {name: run_in_both(each, MS) for name, each in networks.items()}
        for name, both in runs.items():
            for arithmetic, each in both.items():
                rows[name].setdefault(arithmetic, []).append(_scores(each, truth))
            bare[name].append(_scores(simulation.run(uncoupled(networks[name]), MS), truth))
        peer.append(accuracy(vq(points, kmeans(points, 3, seed=seed)[0])[0], truth))
        if seed == SEEDS[0]:
            _draw(folder / "clusters.png", points, {name: runs[name][FIXED] for name in runs})
    chapter, ours = ({k: np.array(v).T for k, v in both.items()} for both in rows.values())
    controls = {name: ("global inhibition alone", np.array(v).T) for name, v in bare.items()}
    claims = [
        paired_claim(
            f"{CHAPTER}, read as three clusters: share right over {len(SEEDS)} seeds, "
            "mean 0.9 or more",
            "about 0.9",
            chapter,
            lambda each: _spread(each[0]),
            lambda spread: spread["mean"] >= 0.9,
            controls[CHAPTER],
            papers_bound=True,
        ),
        paired_claim(
            f"{CHAPTER}: peaks of total activity in a cycle, for each seed: 3",
            3,
            chapter,
            lambda each: each[3].astype(int),
            lambda counts: set(counts) == {3},
            controls[CHAPTER],
            papers_bound=True,
        ),
        paired_claim(
            f"{OURS}, not told the count: share right, mean within 0.03 of k-means that is told",
            None,
            ours,
            lambda each: _spread(each[1]),
            lambda spread: spread["mean"] >= np.mean(peer) - 0.03,
            controls[OURS],
            beside={"k-means": _spread(peer)},
        ),
    ]
    keys = "right_if_told_three", "right_if_not_told", "clusters_found", "peaks"
    by_seed = {
        name: {arithmetic: dict(zip(keys, each, strict=True)) for arithmetic, each in both.items()}
        for name, both in {CHAPTER: chapter, OURS: ours}.items()
    }
    return Findings(claims, by_seed | {"k-means": peer})


def _peaks(recording: Recording) -> int:
    """The strongest harmonic in the distribution of phases, and of equals the lowest."""
    each, harmonics = late_phasors(recording, CELLS, READ_MS), range(1, MOST_ASSEMBLIES + 1)
    return max(harmonics, key=lambda n: np.abs((each**n).mean(axis=0)).mean().round(6))


def _spread(shares: Floats | list[float]) -> dict[str, float]:
    return {"mean": float(np.mean(shares)), "lowest": min(shares), "highest": max(shares)}


def _draw(path: Path, points: Floats, runs: dict[str, Recording]) -> None:
    with figure(path, 9, 5) as made:
        for panels, (name, each) in zip(made.subplots(2, 3), runs.items(), strict=True):
            labels = read_clusters(each, 3)
            draw_points(panels[0], points, labels)
            panels[0].set_title(name, size=10)
            draw_volleys(panels[1], each, labels)
            times = each.pulses(CELLS)[0]
            panels[2].hist(times, np.arange(MS - 60, MS, 0.5), histtype="step", color="k")
            panels[2].set(xlabel="time (ms)", ylabel="pulses")
