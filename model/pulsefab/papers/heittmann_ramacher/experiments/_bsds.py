"""The score for segments that is used on the Berkeley data set."""

import numpy as np

from pulsefab.values import Ints


def covering(labels: Ints, truths: list[Ints]) -> float:
    """Each true region's best intersection over union with a segment, averaged by area."""
    found = labels.ravel().astype(np.int64)
    areas = np.bincount(found)
    total = 0.0
    for truth in truths:
        cells = truth.ravel().astype(np.int64) * len(areas) + found
        both = np.bincount(cells, minlength=(int(truth.max()) + 1) * len(areas))
        both = both.reshape(-1, len(areas))
        own = both.sum(axis=1, keepdims=True)
        total += own[:, 0] @ (both / np.maximum(own + areas - both, 1)).max(axis=1)
    return total / (len(truths) * labels.size)
