"""More clusters than one cycle has turns for, from several runs of one network.

Clusters that share a turn from one start seldom do from the next, while the members of a cluster
stay together in all. Points are coupled by the rank of their distance, since in many dimensions
the distances themselves are all much alike.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.stats import rankdata

from pulsefab.io.progress import progress_bar
from pulsefab.network import Network
from pulsefab.simulation import run
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats, Ints

from .grouping import clustering_network
from .oscillators import CELLS
from .phases import Phasors, Tree, late_phasors

STARTS, MS, READ_MS = 12, 500.0, 200.0
MOST_FOUND = 16  # clusters, if it is not told how many
# The rank at which the coupling is at half strength: a share of all points, or of a cluster's.
_OF_ALL, _OF_A_CLUSTER = 0.07, 0.4


def networks(matrix: Floats, clusters: int | None, seed: int) -> Iterator[Network]:
    ranks = rankdata(matrix, "min", axis=1) - 1.0
    radius = len(matrix) * min(_OF_ALL, _OF_A_CLUSTER / (clusters or 1))
    for start in range(STARTS):
        yield clustering_network(
            (ranks + ranks.T) / 2, max(radius, 1), seed=(STARTS * seed + start) % 2**32
        )


def listen(each: Iterable[Network], *, progress: bool = False) -> tuple[Recording, list[Phasors]]:
    """Run each network. Return the last recording, and a few late phasors of every run."""
    samples = []
    with progress_bar("simulating", STARTS, "starts", show=progress) as bar:
        for network in each:
            recording = run(network, MS)
            samples.append(late_phasors(recording, CELLS, READ_MS)[:, ::4])
            bar.update()
    return recording, samples


def read(samples: list[Phasors], clusters: int | None) -> Ints:
    """Group neurons by their phasors: into `clusters`, or by the highest mean silhouette."""
    tree = Tree(np.hstack(samples))
    if clusters is not None:
        return tree.groups(clusters)
    apart = squareform(pdist(tree.points))
    choices = (tree.groups(count) for count in range(2, MOST_FOUND + 1))
    return max(choices, key=lambda labels: _silhouette(apart, labels))


def _silhouette(apart: Floats, labels: Ints) -> float:
    own = labels[:, None] == np.arange(labels.max() + 1)
    sizes, sums = own.sum(axis=0), apart @ own
    if len(sizes) < 2:
        return -1
    within = sums[own] / np.maximum(sizes[labels] - 1, 1)
    nearest = np.where(own, np.inf, sums / sizes).min(axis=1)
    each = (nearest - within) / np.maximum(np.maximum(nearest, within), 1e-12)
    return round(float(np.mean(each * (sizes[labels] > 1))), 6)
