"""Deriving an array from a preset: by hand, or to fit a network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.array.needs import needs_of
from pulsefab.array.protocol import WORD_LENGTHS
from pulsefab.errors import InputError, unknown
from pulsefab.network import Network
from pulsefab.rules.options import VIDEO, with_needs
from pulsefab.values import whole

# Elaboration takes seconds for each million bits of memory.
LARGEST_STATE_BITS = 32_000_000


def sized(
    preset: ArrayConfig,
    *,
    fit: Network | None = None,
    needs: Needs | None = None,
    words: Mapping[str, int] = {},
    **changes: Any,
) -> ArrayConfig:
    """Return `preset` with other `words` (word lengths by name) and `changes` to other fields.

    With `fit`, the word lengths, features and capacities that are not given are the least that
    this network `needs`. Raises InputError if those that are given leave it no room. The preset's
    `lane_width` is kept only if `lanes` is, and if the other changes allow it.
    """
    for name in set(words).difference(WORD_LENGTHS):
        raise unknown("word length", name, WORD_LENGTHS)
    given_width = changes.pop("lane_width", None)
    width = 1 if "lanes" in changes else preset.lane_width
    if given_width is not None:
        width = whole("lane_width", given_width, 1, 4)
    if "features" in changes:
        changes["features"] = with_needs(changes["features"])
    if fit is not None:
        check_counts(fit)
        needs = needs or needs_of(fit)
        # A rule's unit takes several multipliers, and a board has few.
        lanes = ArrayConfig(lanes=changes.get("lanes", 1 if needs.rules else preset.lanes)).lanes
        changes["rules"] = (*needs.rules, *changes.get("rules", ()))
        features = needs.features | (preset.features & {VIDEO} if fit.frames else set())
        least = {"formats": needs.formats, "features": features, "lanes": lanes}
        changes = least | ({"addressing": "listed"} if needs.rules else {}) | changes
    formats = replace(changes.pop("formats", preset.formats), **words)

    def with_room_for(width: int) -> ArrayConfig:
        capacities = {} if needs is None else _least_capacities(needs, lanes, width)
        return replace(preset, formats=formats, lane_width=1, **capacities | changes)

    config = with_room_for(width)
    if not (obstacle := config.why_not_wide(width)):
        config = replace(config, lane_width=width)
    elif given_width:
        raise InputError(f"a lane_width of {width} needs {obstacle}")
    else:
        config = with_room_for(1)
    check_size(config)
    if needs is not None:
        config.admit(needs)
    return config


def _least_capacities(needs: Needs, lanes: int, width: int) -> dict[str, Any]:
    least = {}
    for name, needed in needs.sizes(lanes, width).items():
        if step := {"neurons": lanes, "synapses": lanes * width}.get(name):
            least[name] = step * max(2, -(-needed // step))
        else:
            least[name] = max(4, 1 << (needed - 1).bit_length())
    return least


def check_counts(network: Network) -> None:
    """Refuse, before it is flattened, a network that is too large for any array."""
    topology = network.topology()
    neurons, synapses = (min(max(2, n), 2**24) for n in (topology.neurons, topology.synapses))
    check_size(ArrayConfig(neurons=neurons, synapses=synapses))


def check_size(config: ArrayConfig, limit: int = LARGEST_STATE_BITS) -> None:
    """Refuse, before any elaboration, an array whose state and types alone exceed `limit` bits."""
    f = config.formats
    neuron = f.potential_bits + f.timer_bits + f.count_bits + f.weight_bits
    types = config.lanes * (config.neuron_types + config.synapse_types) * f.potential_bits
    bits = config.neurons * neuron + config.synapses * f.weight_bits + types
    if bits > limit:
        raise InputError(
            f"an array of {config.neurons:,} neurons and {config.synapses:,} synapses needs "
            f"{bits:,} bits of memory or more, which is over the limit of {limit:,}"
        )
