"""Turning one constant into integers, or refusing it with the range that would fit."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsefab.errors import InputError, located
from pulsefab.limits import DELAY_TICKS
from pulsefab.rules.formats import SHIFT_BITS, Formats, signed_range, unsigned_range
from pulsefab.values import Floats, Ints, frozen, refuse

from .effects import LARGE, LARGE_ZEROED, Effect, at_worst, high_or_low, relative_error
from .program import Rounding

MORE_RANGE = "raise weight_bits or lower weight_fraction; `check --suggest` finds them"
MORE_FRACTION = "raise weight_fraction"
MORE_COEFFICIENT = "raise coefficient_bits"
SHORTER_TICK = "shorten tick_ms"
_WORDS = {MORE_FRACTION: "weight_fraction", MORE_COEFFICIENT: "coefficient_bits"}


class Quantiser:
    """Quantises the constants of one population or projection, and notes what each lost."""

    def __init__(
        self,
        owner: str,
        formats: Formats,
        tick_ms: float,
        roundings: list[Rounding],
        effects: list[Effect],
    ) -> None:
        self.formats, self.tick = formats, tick_ms
        self.weight_step = 2.0**-formats.weight_fraction
        self.owner = owner
        self._roundings, self._effects = roundings, effects

    def fixed(
        self,
        name: str,
        value: Floats,
        step: float,
        span: tuple[int, int],
        *,
        wider: str,
        finer: str | None = None,
    ) -> Ints:
        """Round `value` to units of `step`. Errors advise the settings `wider` and `finer`.

        `wider` and `finer` name the remedies. Without `finer`, it may round to zero.
        """
        with np.errstate(over="ignore"):
            steps = np.rint(value / step)
        low, high = span
        fits = f"{low * step if low < 0 else step:.6g} to {high * step:.6g} fits"
        if low < 0:
            fits += f", in steps of {step:.3g}"
        self.refuse(name, value, (steps < low) | (steps > high), f"overflows: {fits} ({wider})")
        if finer:
            vanished = (steps == 0) & (value != 0)
            self.refuse(name, value, vanished, f"rounds to zero: {fits} ({finer})")
        self.note(name, value, steps * step, _WORDS.get(finer or ""))
        return _integers(steps)

    def weight(
        self,
        name: str,
        value: Floats,
        *,
        signed: bool = False,
        jump: bool = False,
        data: bool = False,
        part: bool = False,
    ) -> Ints:
        """A weight or a current; with `jump`, one given as what it adds in a single tick.

        Of `data`, such as pixels or a weight matrix, some may round to zero. To vanish whole is
        a mistake, unless this is only a `part` of them.
        """
        span = (signed_range if signed else unsigned_range)(self.formats.weight_bits)
        step = self.weight_step * (self.tick if jump else 1)
        if not (data and (part or np.abs(value).max(initial=0) > step / 2)):
            return self.fixed(name, value, step, span, wider=MORE_RANGE, finer=MORE_FRACTION)
        steps = self.fixed(name, value, step, span, wider=MORE_RANGE)
        self._check_lost_values(name, value, steps * step)
        return steps

    def whole(self, values: Floats) -> Ints:
        """Numbers that the network has checked to be whole, and to fit a word."""
        return _integers(values)

    def ticks(self, name: str, ms: Floats) -> Ints:
        span = unsigned_range(self.formats.timer_bits)
        return self.fixed(name, ms, self.tick, span, wider="raise timer_bits", finer=SHORTER_TICK)

    def delay(self, ms: float | Floats) -> int | Ints:
        """A delay in ticks. In a list some may round to 0, which `grid_effects` reports."""
        remedies: Any = {
            "wider": "lengthen tick_ms",
            "finer": None if np.ndim(ms) else SHORTER_TICK,
        }
        ticks = self.fixed("delay_ms", np.array(ms), self.tick, (0, DELAY_TICKS), **remedies)
        return ticks if ticks.ndim else int(ticks)

    def rate(self, name: str, per_ms: Floats) -> Ints:
        """The share of a quantity that goes in one tick."""
        bits = self.formats.coefficient_bits
        step = 2.0**-bits / self.tick
        remedies = {"wider": SHORTER_TICK, "finer": MORE_COEFFICIENT}
        return self.fixed(name, per_ms, step, unsigned_range(bits), **remedies)

    def scaled(
        self, name: str, value: Floats, scale: float, *, largest_operand: ArrayLike
    ) -> tuple[Ints, Ints]:
        """Express `value * scale` as a signed mantissa and a right shift."""
        bits = self.formats.coefficient_bits
        top = signed_range(bits)[1]
        # Below this, the product with even the largest operand is less than one step.
        least = 1 / np.maximum(largest_operand, 1) / abs(scale)
        most = top / abs(scale)
        fits = f"a size of {np.max(least, initial=0):.6g} to {most:.6g} fits"
        size = np.abs(value)
        self.refuse(name, value, size > most, f"overflows: {fits} (raise coefficient_bits)")
        vanished = (size < least) & (value != 0)
        self.refuse(name, value, vanished, f"rounds to zero: {fits} (use longer words)")
        exponent = np.frexp(value * scale)[1]
        shift = np.where(value == 0, 0, np.clip(bits - 1 - exponent, 0, 2**SHIFT_BITS - 1))
        mantissa = np.clip(np.rint(np.ldexp(value * scale, shift)), -top, top)
        self.note(name, value, np.ldexp(mantissa, -shift) / scale, "coefficient_bits")
        return _integers(mantissa), _integers(shift)

    def refuse(self, name: str, value: Floats, bad: NDArray[np.bool_], cause: str) -> None:
        with located(self.owner):
            refuse(name, value, bad, cause)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.owner}: {cause}")

    def note(self, name: str, wanted: Floats, got: Floats, word: str | None = None) -> None:
        """Record a rounding. If `word` names its word length, a large one is an effect too."""
        if not np.size(wanted):
            return
        _, given, stored = at_worst(got - wanted, wanted, got)
        self._roundings.append(Rounding(f"{self.owner}: {name}", given, stored))
        if word:
            error, given, stored = at_worst(relative_error(wanted, got), wanted, got)
            if abs(error) > LARGE:
                self.effect(
                    name, f"{given:g} is stored as {stored:g}, {high_or_low(error)}", True, word
                )

    def effect(self, name: str, text: str, large: bool | np.bool_, *words: str) -> None:
        self._effects.append(Effect(f"{self.owner}: {name}", text, bool(large), words))

    def advise(self, name: str, text: str, large: bool, remedy: str) -> None:
        """An effect that no word length mends."""
        self._effects.append(Effect(f"{self.owner}: {name}", text, large, remedy=remedy))

    def _check_lost_values(self, name: str, wanted: Floats, got: Floats) -> None:
        given = np.count_nonzero(wanted)
        if zeroed := given - np.count_nonzero(got):
            text = f"{zeroed:,} of {given:,} values round to zero"
            self.effect(name, text, zeroed > LARGE_ZEROED * given, "weight_fraction")
        if given and (error := np.abs(got - wanted).sum() / np.abs(wanted).sum()) > LARGE:
            self.effect(name, f"is stored with an error of {error:.0%}", True, "weight_fraction")


def _integers(steps: ArrayLike) -> Ints:
    return frozen(np.array(steps, dtype=np.int64))
