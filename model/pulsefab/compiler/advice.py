"""Warnings of large effects, with word lengths that have been tried and mend them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from itertools import product

from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.rules.formats import Formats, widened

from .effects import Effect
from .tables import quantise

_MORE_BITS = (1, 2, 3, 4, 6, 8, 10, 14, 20)
_ARITHMETIC = {"weight_fraction", "coefficient_bits", "sense_bits"}
_MOST_WARNINGS = 10


def advice(network: Network, effects: Iterable[Effect], formats: Formats) -> list[str]:
    """A line for each large effect."""
    large = [each for each in effects if each.large]
    remedy = _remedy(network, formats, {word for each in large for word in each.words})
    origin = network.origin and f"{network.origin}: "
    lines = [
        f"{origin}{each}; {remedy if each.words else each.remedy}"
        for each in large[:_MOST_WARNINGS]
    ]
    if rest := len(large) - len(lines):
        lines.append(f"{origin}and {rest:,} more large effects, which `pulsefab check` lists")
    return lines


def _remedy(network: Network, formats: Formats, words: set[str]) -> str:
    def mends(some: set[str], bits: int) -> bool:
        with suppress(InputError):
            effects = quantise(network, widened(formats, some, bits)).effects
            return not any(each.large and each.words for each in effects)
        return False

    # A finer weight can make another constant overflow, or bring out another effect.
    tries = product(_MORE_BITS, (words, words | _ARITHMETIC)) if words else ()
    bits, words = next(((bits, some) for bits, some in tries if mends(some, bits)), (0, words))
    if not bits:
        return (
            f"raising {' and '.join(sorted(words))} lessens it, but no word lengths mend all "
            "of the network"
        )
    for word in sorted(words):
        if len(words) > 1 and mends(words - {word}, bits):
            words = words - {word}
    better = asdict(widened(formats, words, bits)).items()
    changed = (f"{name} = {length}" for name, length in better if length != getattr(formats, name))
    return f"these formats mend it: {', '.join(changed)}"
