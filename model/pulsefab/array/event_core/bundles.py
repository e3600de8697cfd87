"""A program's synapses as bundles, and the reasons why the event core refuses a program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from pulsefab import limits
from pulsefab.compiler.program import Program, SynapseTable
from pulsefab.errors import InputError
from pulsefab.network.topology import PlacedProjection
from pulsefab.rules.equations.fixed import RuleDigest
from pulsefab.rules.kinds import Kind
from pulsefab.rules.operations import Span
from pulsefab.values import Ints

from ..encode import check_suits_cores
from .protocol import MOST_BUNDLES, MOST_NEURONS
from .units import SynapseUnit

_USE_THE_ARRAY = "the event core cannot run it, but the array can (--core array)"


@dataclass(frozen=True, eq=False)
class Bundle:
    """The synapses of one projection that have the same delay, by source and then by target.

    Attributes:
        synapses: Each one's number in the projection.
        sources, targets: Its ends, within their populations.
        learns: Whether a pulse of a target makes its synapses step.
    """

    placed: PlacedProjection
    table: SynapseTable
    unit: SynapseUnit | None
    learns: bool
    delay: int
    synapses: Ints
    sources: Ints
    targets: Ints

    @cached_property
    def weights(self) -> Ints:
        spread = np.broadcast_to(self.placed.spread(self.table.weight), self.placed.size)
        return spread[self.synapses].astype(np.int64)

    @cached_property
    def flows(self) -> Span:
        """The span of what one synapse delivers."""
        if self.unit:
            flow = self.unit.rule.graph.outputs["flow"]
            return flow.low, flow.high
        return int(self.weights.min()), int(self.weights.max())

    @property
    def has_one_weight(self) -> bool:
        """Whether its rows need no weights."""
        return bool(self.unit) or self.flows[0] == self.flows[1]

    @cached_property
    def gaps(self) -> Ints:
        """How far each target lies after the one before it in its row, or after the first."""
        opens = np.diff(self.sources, prepend=-1) != 0
        return np.where(opens, self.targets, np.diff(self.targets, prepend=0))

    @cached_property
    def gap_counts(self) -> tuple[Ints, Ints]:
        """Each length of gap that occurs, and how often."""
        return np.unique(self.gaps, return_counts=True)

    @cached_property
    def repeats(self) -> bool:
        """Whether two of its synapses have the same ends."""
        return bool(((np.diff(self.sources) == 0) & (np.diff(self.targets) == 0)).any())

    @property
    def pairs(self) -> int:
        """How many synapses it would have if it were dense."""
        return self.placed.source.size * self.placed.target.size


def bundles_of(program: Program, built: Sequence[RuleDigest]) -> list[Bundle]:
    """Raises InputError, with the reason, unless some event core can run the program."""
    limits.enforce(program.topology.neurons, MOST_NEURONS, "neurons in an event core")
    limits.enforce(
        program.topology.synapses, limits.EVENT_CORE_SYNAPSES, "synapses in an event core"
    )
    check_suits_cores(program)
    for population, neurons in zip(program.topology.populations, program.neurons, strict=True):
        if "gate_rate" in neurons.options:
            raise InputError(
                f"population {population.name!r}: a two-variable neuron has an output in every "
                f"tick, so {_USE_THE_ARRAY}"
            )
    projections = zip(program.topology.projections, program.synapses, strict=True)
    split = (each for pair in projections if pair[0].size for each in _split(program, *pair, built))
    if len(bundles := list(islice(split, MOST_BUNDLES + 1))) > MOST_BUNDLES:
        raise InputError(
            f"its projections have over {MOST_BUNDLES:,} distinct delays in all, which is the "
            f"limit, so {_USE_THE_ARRAY}"
        )
    return bundles


def _split(
    program: Program, placed: PlacedProjection, table: SynapseTable, built: Sequence[RuleDigest]
) -> Iterator[Bundle]:
    unit = SynapseUnit.of(program.formats, table.rule, built) if table.rule else None
    if table.kind is not Kind.STATIC and unit is None:
        rule = repr(table.rule.rule.name) if table.rule else table.kind.name.lower()
        cause = (
            "pair pulses by their age"
            if table.kind is Kind.TIMING
            else "do not rest between pulses"
        )
        raise InputError(
            f"projection {placed.name!r}: its {rule} synapses {cause}, so {_USE_THE_ARRAY}"
        )
    learns = bool(unit and unit.learns(program.formats))
    sources, targets = (side.astype(np.int64) for side in placed.pairs())
    delays = np.broadcast_to(table.delay, placed.size).astype(np.int64)
    keys = (delays * placed.source.size + sources) * placed.target.size + targets
    order = np.argsort(keys, kind="stable")
    layers = np.zeros(placed.size, np.int64)
    if learns:  # a column has one place for a pair, so a repeated pair needs another bundle
        layers[order] = np.arange(placed.size) - np.searchsorted(keys[order], keys[order])
        order = np.lexsort((keys, layers))
    cuts = np.flatnonzero(np.diff(delays[order]) | np.diff(layers[order])) + 1
    for own in np.split(order, cuts):
        yield Bundle(
            placed, table, unit, learns, int(delays[own[0]]), own, sources[own], targets[own]
        )
