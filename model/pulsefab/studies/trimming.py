"""Trimming: each device's own digital correction of one constant, set once after it is made."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from pulsefab.values import Floats

MOST_BITS = 10


def trimmed(deviations: Floats, bits: int) -> Floats:
    """What is left of standard normal `deviations` when each takes the nearest of 2^bits codes."""
    if not bits:
        return deviations
    step, half = best_step(bits), 2 ** (bits - 1)
    return deviations - step * (np.clip(np.floor(deviations / step), -half, half - 1) + 0.5)


@cache
def best_step(bits: int) -> float:
    """The even spacing of the codes, in sigmas, that leaves the least variance."""
    from scipy.optimize import minimize_scalar

    def variance(step: float) -> float:
        # By symmetry, over the positive half.
        edges = np.append(step * np.arange(2 ** (bits - 1)), np.inf)
        codes = edges[:-1] + step / 2
        density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        return float(1 + 2 * (codes**2 @ np.diff(ndtr(edges)) + 2 * codes @ np.diff(density)))

    span = 2.0 ** (1 - bits), 2.0 ** (4 - bits)
    found = minimize_scalar(variance, bounds=span, options={"xatol": 1e-9})
    return float(f"{found.x:.3g}")  # so that it is the same on every processor
