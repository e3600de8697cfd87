"""One call of a module: a batch of samples through the network, a group of populations at a time.

What feeds a group from outside is known for all steps, and takes one product of matrices. Only
the synapses of a loop are applied tick by tick.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pulsefab.compiler.feed import Feed
from pulsefab.compiler.program import NeuronTable
from pulsefab.compiler.sources import ListedTrain
from pulsefab.errors import InputError
from pulsefab.rules.equations.formulas import evaluate

from .neurons import Running
from .plan import Plan
from .synapses import Delivery
from .words import DOUBLE_LIMIT, SINGLE_LIMIT, extremes


class Outputs:
    """What a population shows its synapses, tick by tick. A pulse may last for several."""

    def __init__(self, table: NeuronTable, device: torch.device) -> None:
        lengths = table.pulse_ticks - table.constants["pulse_end"]
        self._masks = {
            n: torch.tensor(lengths == n, device=device) for n in np.unique(lengths).tolist()
        }
        self._so_far: list[Tensor] = []
        self.ticks: list[Tensor] = []

    @property
    def brief(self) -> bool:
        return self._masks.keys() == {1}

    def add(self, pulses: Tensor) -> None:
        if self.brief:
            self.ticks.append(pulses)
            return
        totals = self._so_far
        totals.append(totals[-1] + pulses if totals else pulses)
        over = sum(totals[-1 - n] * own for n, own in self._masks.items() if n < len(totals))
        lasting = totals[-1] - over
        # Pulses that overlap are one, and each keeps its gradient.
        self.ticks.append(lasting - (lasting.detach() - 1).clamp(min=0))


Loop = tuple[str, int, Delivery]  # a source, the ticks that its outputs take, and their synapses


class Inflow:
    """The sums at each input of a population: those that are `known` by tick, and its `loops`."""

    def __init__(self, known: Sequence[Sequence[Tensor]], loops: Sequence[Sequence[Loop]]) -> None:
        self._inputs = list(zip(known, loops, strict=True))

    def sums(self, tick: int, outputs: Mapping[str, Outputs]) -> list[Tensor]:
        found = []
        for known, loops in self._inputs:
            total = known[tick]
            for source, late, deliver in loops:
                if late <= tick:
                    total = total + deliver(outputs[source].ticks[tick - late].to(total.dtype))
            found.append(total)
        return found


class Call:
    """Runs `pulses`, which are steps x batch x channels, with these parameters."""

    def __init__(
        self,
        plan: Plan,
        pulses: Tensor,
        weights: Mapping[str, Tensor],
        constants: Mapping[str, Mapping[str, Tensor]],
    ) -> None:
        self._plan, self._constants, self._device = plan, constants, pulses.device
        self._steps, self._batch = pulses.shape[:2]
        self._words = {each.name: each.word.rounded(weights[each.name]) for each in plan.synapses}
        self._sent: dict[str, Tensor] = {}  # the outputs of each population that has run
        for train in plan.program.trains:
            assert isinstance(train, ListedTrain)
            name = train.population.name
            own = pulses if name == plan.ends.input else self._listed(train)
            if not (outputs := Outputs(plan.tables[name], self._device)).brief:
                for each in own:
                    outputs.add(each)
                own = torch.stack(outputs.ticks)
            self._sent[name] = own

    def result(self) -> Tensor:
        """The output's pulses, or the words of its variable."""
        *earlier, (last, _) = self._plan.groups
        for group, lag in earlier:
            if lag < self._steps:  # its later ticks cannot reach the output in time
                outputs, _ = self._run(group, self._steps - lag)
                self._sent |= {name: torch.stack(each.ticks) for name, each in outputs.items()}
        return torch.stack(self._run(last, self._steps)[1])

    def _size(self, name: str) -> int:
        return self._plan.program.topology.population(name).size

    def _listed(self, train: ListedTrain) -> Tensor:
        pulses = np.zeros((self._steps, 1, train.population.size), np.float32)
        own = train.ticks < self._steps
        pulses[train.ticks[own], 0, train.neurons[own]] = 1
        return torch.as_tensor(pulses, device=self._device)

    def _run(self, group: Sequence[str], ticks: int) -> tuple[dict[str, Outputs], list[Tensor]]:
        """Return each population's outputs, and the network's if it is among them."""
        plan, shown = self._plan, []
        running = {name: self._start(name) for name in group}
        inflows = {name: self._inflow(name, group, ticks) for name in group}
        outputs = {name: Outputs(plan.tables[name], self._device) for name in group}
        drives = {name: self._drives(name) for name in group}
        for tick in range(ticks):
            for name, own in running.items():
                if tick in drives[name]:
                    own.set("drive", drives[name][tick])
                pulses, *variable = own.step(inflows[name].sums(tick, outputs))
                outputs[name].add(pulses)
                shown += (variable or [pulses]) * (name == plan.ends.output)
        return outputs, shown

    def _start(self, name: str) -> Running:
        plan, parameters = self._plan, self._constants[name]
        neurons, constants = plan.neurons[name], plan.constants[name]
        population = constants.population(parameters)
        values, formulas = constants.values(population), neurons.tick.formulas
        words: dict[str, np.ndarray] = {
            n.name: evaluate(each, values) for n, each in formulas.items()
        }
        words |= plan.first_words(name) | plan.widths[name]
        words |= constants.compiled(population) if parameters else {}
        trained = [constants.smooth(formulas[node], values, parameters) for node in neurons.trained]
        shape = self._batch, self._size(name)
        return Running(neurons, shape, self._device, words, trained)

    def _drives(self, name: str) -> dict[int, np.ndarray]:
        """A population's external input, from each tick in which it changes."""
        program, found = self._plan.program, {}
        feed = Feed(program.changes, (), program.frames)
        drive = np.broadcast_to(self._plan.tables[name].drive, self._size(name))
        for tick in range(self._steps):
            for change in feed.changes(tick):
                if change.population.name == name:
                    found[tick] = drive = drive.copy()
                    drive[... if change.neurons is None else change.neurons] = change.drive
        return found

    def _inflow(self, name: str, group: Sequence[str], ticks: int) -> Inflow:
        kind, size = self._sum_type(name), self._size(name)
        ports = self._plan.neurons[name].tick.sums
        known: dict[str, list[Tensor]] = {port: [] for port in ports}
        loops: dict[str, list[Loop]] = {port: [] for port in ports}
        for each in self._plan.onto(name):
            for delay, deliver in each.deliveries(self._words[each.name].to(kind)).items():
                late = delay + (each.source in self._plan.neurons)  # a source sends at once
                if each.source in group:
                    loops[each.port].append((each.source, late, deliver))
                elif late < ticks:
                    sums = deliver(self._sent[each.source][: ticks - late].to(kind))
                    sums = functional.pad(sums, (0, 0, 0, 0, late, 0)) if late else sums
                    known[each.port].append(sums)
        zero, shape = torch.zeros((), dtype=kind, device=self._device), (ticks, self._batch, size)
        totals = [reduce(torch.add, own or [zero]).expand(shape).unbind() for own in known.values()]
        return Inflow(totals, list(loops.values()))

    def _sum_type(self, name: str) -> torch.dtype:
        """The shortest floats in which the sums onto a population are exact, in any order."""
        reach = sum(
            each.fan_in
            * self._plan.most_pulses[each.source]
            * max(map(abs, extremes(self._words[each.name])))
            for each in self._plan.onto(name)
        )
        if reach > DOUBLE_LIMIT:
            raise InputError(
                f"population {name!r}: its weights may add up to over 53 bits, which PyTorch "
                "cannot sum exactly"
            )
        short = reach <= SINGLE_LIMIT and _keeps_all_bits(self._device)
        return torch.float32 if short else torch.float64


def _keeps_all_bits(device: torch.device) -> bool:
    """Whether products of float32 matrices do, as the user may have traded bits for speed."""
    backend = torch.backends.cuda if device.type == "cuda" else torch.backends.mkldnn
    return backend.matmul.fp32_precision in ("none", "ieee")
