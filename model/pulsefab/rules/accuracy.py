"""The worst error of each function on the graph, measured over its domain."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pulsefab.values import Floats

from . import elementary
from .elementary import ANGLE_LIMIT, EXP_LIMIT, FRACTION, POWER_LIMIT, Exponent, Result
from .floats import Float
from .formats import signed_range
from .graph import Graph, constant, word
from .vectorised import outputs_of

_WIDE = 2.0**100  # stands for the end of a domain that has none
_POWERS = (-127.5, -2.5, 1 / 3, 1.7, 127.5)


class _Trial(NamedTuple):
    on_graph: Callable[[Float], Result]
    exact: Callable[[Floats], Floats]
    low: float
    high: float


def _power_trial(exponent: float) -> _Trial:
    given = Exponent(constant(round(exponent * 2**FRACTION)), constant(0), constant(0))
    reach = 2.0 ** min(100, (POWER_LIMIT - 1) / abs(exponent))
    return _Trial(
        partial(elementary.power, exponent=given), lambda x: x**exponent, 1 / reach, reach
    )


_TRIALS = {
    "exp": [_Trial(elementary.exp, np.exp, -_WIDE, EXP_LIMIT)],
    "exprel": [_Trial(elementary.exprel, lambda x: np.expm1(x) / x, -_WIDE, EXP_LIMIT)],
    "log": [_Trial(elementary.log, np.log, 0, _WIDE)],
    "sqrt": [_Trial(elementary.sqrt, np.sqrt, 0, _WIDE)],
    "tanh": [_Trial(elementary.tanh, np.tanh, -_WIDE, _WIDE)],
    "sin": [_Trial(elementary.sin, np.sin, -ANGLE_LIMIT, ANGLE_LIMIT)],
    "cos": [_Trial(elementary.cos, np.cos, -ANGLE_LIMIT, ANGLE_LIMIT)],
    "/": [_Trial(elementary.reciprocal, np.reciprocal, -_WIDE, _WIDE)],
    "**": list(map(_power_trial, _POWERS)),
}
MEASURED = tuple(_TRIALS)


@cache
def worst_error(name: str, samples: int = 2**15) -> float:
    """The largest error of one of `MEASURED`, as a share of its result, or of 1 if that is more."""
    return max(_error(trial, samples) for trial in _TRIALS[name])


def _error(trial: _Trial, samples: int) -> float:
    """Try arguments of 32 bits that are spread evenly: by value, by size, and near 0."""
    shares = np.random.default_rng(0).uniform(-1, 1, (4, samples))
    by_size = np.sign(shares[0]) * _WIDE ** shares[1]
    x = np.r_[by_size, shares[2] * min(trial.high, _WIDE), shares[3] * 16]
    part, exponent = np.frexp(x[(trial.low < x) & (x < trial.high)])
    mantissa = np.ldexp(part, 31).astype(np.int64)
    argument = Float.of(word("mantissa", signed_range(32)), word("exponent", signed_range(10)))
    result, _ = trial.on_graph(argument)
    graph = Graph(
        {"sign": 1 - (result.negative << 1), "size": result.mantissa, "at": result.exponent}
    )
    got = outputs_of(graph, {"mantissa": mantissa, "exponent": exponent - 31})
    exact = trial.exact(np.ldexp(mantissa, exponent - 31))
    errors = np.ldexp(got["sign"] * got["size"], got["at"]) - exact
    return float(np.max(np.abs(errors) / np.maximum(np.abs(exact), 1)))
