"""The specification of `on_event`: which pulse reaches which neuron, and in what order."""

from collections.abc import Iterator, Sequence

from pulsefab.compiler.program import Program


class Deliveries:
    """For each neuron, its synapses onto neurons with `on_event`, by projection and then target."""

    def __init__(self, program: Program) -> None:
        self._rows: dict[int, list[tuple[int, int]]] = {}
        self._is_source = program.neuron_column("source").tolist()
        tables = dict(zip(program.topology.populations, program.neurons, strict=True))
        for each in program.topology.projections:
            if (rule := tables[each.target].rule) and rule.rule.event:
                sources, targets = (side.tolist() for side in each.pairs())
                for n in sorted(range(each.size), key=targets.__getitem__):
                    row = self._rows.setdefault(each.source.start + sources[n], [])
                    row.append((each.start + n, each.target.start + targets[n]))

    def of(self, sent: Sequence[int]) -> Iterator[tuple[int, int]]:
        """The synapse and the target of each event that the pulses of a tick cause in the next."""
        first = [neuron for neuron in sent if self._is_source[neuron]]
        for neuron in first + [neuron for neuron in sent if not self._is_source[neuron]]:
            yield from self._rows.get(neuron, ())
