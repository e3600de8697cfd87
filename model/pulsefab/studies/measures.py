"""A measure: a number from each trial, and the bounds that it should keep."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from pulsefab.errors import InputError, unknown
from pulsefab.network import Network
from pulsefab.values import Floats, reals

from .builtin_measures import BUILT_IN, check_options
from .importing import Imported
from .trials import Trial


class Measure:
    """What to measure in each trial, and what is good enough.

    Args:
        function: A built-in's name, a ``"module:function"``, or a function from a `Trial` to a
            number. It also gets the `options`.
        at_least: The lowest value with which a trial passes.
        at_most: The highest value with which a trial passes.
        min_yield: The share of a point's trials that must pass.
        rms_at_most: A bound on the rms over a point's trials.
    """

    def __init__(
        self,
        function: str | Callable[..., float],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        min_yield: float = 1.0,
        rms_at_most: float | None = None,
        **options: object,
    ) -> None:
        if isinstance(function, str) and ":" in function:
            function = Imported(function)
        elif isinstance(function, str) and function not in BUILT_IN:
            raise InputError(f"{unknown('measure', function, BUILT_IN)}; or give module:function")
        if not isinstance(function, str) and not callable(function):
            raise InputError(f"must be a function or the name of one, not {function!r}")
        self.function, self.options = function, options
        self.at_least = _bound("at_least", at_least, -np.inf)
        self.at_most = _bound("at_most", at_most, np.inf)
        self.rms_at_most = _bound("rms_at_most", rms_at_most, np.inf)
        self.min_yield = _bound("min_yield", min_yield, 1)
        self.bounds_trials = at_least is not None or at_most is not None
        self.bounded = self.bounds_trials or rms_at_most is not None
        if self.at_least > self.at_most:
            raise InputError(f"at_least ({at_least}) is above at_most ({at_most})")
        if not 0 < self.min_yield <= 1:
            raise InputError(f"min_yield is a share, such as 0.99, and not {min_yield}")
        if self.min_yield < 1 and not self.bounded:
            raise InputError("min_yield needs at_most or at_least, to say which trials pass")

    def __call__(self, trial: Trial) -> float:
        try:
            value = self._code()(trial, **self.options)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # it is the user's code, and the user's to fix
            frame = inspect.trace(0)[-1]
            where = f"{frame.filename}, line {frame.lineno}"
            raise InputError(f"raised {type(error).__name__}: {error} ({where})") from error
        if isinstance(value, np.ndarray | np.bool_) and value.size == 1:
            value = value.item()
        if not isinstance(value, Real):
            raise InputError(f"must give one number, not a {type(value).__name__}")
        return float(value)

    def passes(self, values: Floats) -> NDArray[np.bool_]:
        """Whether each value is within bounds. A refused trial has no value, and fails."""
        return (self.at_least <= values) & (values <= self.at_most)

    def can_be_met(self, values: Floats, trials: int) -> bool:
        """Whether a point can still meet its bounds, given `values` of its first trials."""
        failures = np.count_nonzero(~self.passes(values))
        ran = trials - np.count_nonzero(np.isnan(values))
        enough = trials - failures >= self.min_yield * trials - 1e-9
        squares = np.nansum(values**2)
        return not self.bounded or bool(enough and squares <= ran * self.rms_at_most**2)

    def check(self, network: Network) -> None:
        """Refuse unusable options now, and not after the first run."""
        code = self._code()
        try:
            signature = inspect.signature(code)
        except ValueError:
            return
        known = list(signature.parameters.values())[1:]
        if not any(each.kind is each.VAR_KEYWORD for each in known):
            names = [*(each.name for each in known), *Measure.__init__.__kwdefaults__]  # type: ignore[misc]
            for key in self.options.keys() - set(names):
                raise unknown("key", key, names)
        try:
            given = signature.bind(None, **self.options)
        except TypeError as error:
            raise InputError(f"cannot be called with a trial and its options: {error}") from None
        if isinstance(self.function, str):
            given.apply_defaults()
            check_options(network, given.arguments)

    def identity(self) -> object:
        """Return what its values depend on, as far as that can be seen, for a fingerprint."""
        bounds = self.at_least, self.at_most, self.min_yield, self.rms_at_most
        return _source(self._code()), _plain_data(self.options), bounds

    def _code(self) -> Callable[..., object]:
        if isinstance(self.function, Imported):
            return self.function.load()
        return BUILT_IN[self.function] if isinstance(self.function, str) else self.function


def _bound(name: str, value: float | None, otherwise: float) -> float:
    least = 0 if name == "rms_at_most" else None
    return otherwise if value is None else float(reals(name, value, at_least=least))


def _source(function: Callable[..., object]) -> object:
    if isinstance(function, partial):
        return _source(function.func), _plain_data(function.args), _plain_data(function.keywords)
    parts: list[object] = [getattr(function, "__qualname__", type(function).__qualname__)]
    with suppress(OSError, TypeError):
        parts.append(inspect.getsource(function))
    with suppress(TypeError, ValueError):
        seen = inspect.getclosurevars(function)
        parts += map(_plain_data, (dict(seen.nonlocals), dict(sorted(seen.globals.items()))))
    return parts


def _plain_data(value: object) -> object:
    """Keep the plain data in `value`: other objects differ from one process to the next."""
    if isinstance(value, dict):
        return {repr(key): _plain_data(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_data(each) for each in value]
    return value if isinstance(value, str | Real | np.ndarray) else type(value).__name__
