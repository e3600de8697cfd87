"""A population on tensors. Each tick is one node of PyTorch's graph, with a gradient of our own."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import FunctionCtx, once_differentiable

from pulsefab.rules.graph import Graph, Node, real

from .evaluation import Evaluator, Typed, kind_of
from .slopes import ChainRule
from .tick import Tick


class Neurons:
    """The steps of a population's tick, forward and back.

    Args:
        trained: Those of the tick's formulas that want a gradient.
        shown: A port of the state to give after each tick, and the name of its variable.
        double: Whether gradients need double precision.

    Attributes:
        inputs: The words that a tick reads, beside its sums.
        reached: The sums and trained formulas that its pulses, or the shown variable, depend on
            smoothly.
    """

    def __init__(
        self, tick: Tick, trained: Sequence[Node], shown: tuple[str, str] | None, *, double: bool
    ) -> None:
        self.tick, self.trained = tick, trained
        self.real = torch.float64 if double else torch.float32
        chain, outside = ChainRule(tick.slopes), [*tick.sums.values(), *trained]
        self._results = [tick.pulses, *([tick.state[shown[0]]] if shown else ())]
        smooth = [tick.smooth_pulses, *([tick.variables[shown[1]][1]] if shown else ())]
        carried = _carried(chain, tick, smooth, outside)
        after = dict(tick.variables.values())
        self.reached = _reached(chain, after, smooth[-1], outside).intersection(outside)
        results = [*smooth, *carried.values()]
        self._seeds = [real(f"gradient{n}") for n in range(len(results))]
        self._gradients = chain.gradients(
            list(zip(results, self._seeds, strict=True)), [*outside, *carried]
        )
        self.carried, self._saved = len(carried), _saved(self._gradients, self._seeds)
        self._state = _needed_state(tick, [*self._results, *self._saved])
        needed = _graph([*self._results, *self._saved, *self._state.values()])
        self.inputs = [node for node in needed.nodes if node.name and node.name not in tick.sums]
        self._widths = {less: width for less, width in chain.widths.items() if width in self.inputs}
        self._forward, self._backward = cache(self._make_forward), cache(self._make_backward)

    def word(self, node: Node, values: np.ndarray, device: torch.device) -> Tensor:
        """The values of one of `inputs` as a tick takes them."""
        return torch.tensor(values).to(device, self._typed(node)[1])

    def widths(self, words: Mapping[str, np.ndarray], share: float) -> dict[str, np.ndarray]:
        """Each surrogate's width: that `share` of its comparison's gap, in a tick with no pulse."""
        cpu, gaps = torch.device("cpu"), [abs(a - b) for a, b in (n.args for n in self._widths)]
        inputs = [node for node in _graph(gaps).nodes if node.name]
        given, wanted = map(self._typed, inputs), [(gap, torch.float64) for gap in gaps]
        idle = {**words, **dict.fromkeys(self.tick.sums, np.array(0))}
        found = Evaluator(list(given), wanted, self.real, cpu)(
            [self.word(node, idle[node.name], cpu) for node in inputs]
        )
        return {
            width.name: np.array(share * (float(gap.nan_to_num(0, 0).mean()) or 1))
            for width, gap in zip(self._widths.values(), found, strict=True)
        }

    def _typed(self, node: Node) -> Typed:
        return node, self.real if node.real else kind_of(node)

    def _make_forward(self, sums: torch.dtype, device: torch.device, saves: bool) -> Evaluator:
        given = [*map(self._typed, self.inputs), *((n, sums) for n in self.tick.sums.values())]
        wanted = [*zip(self._results, (torch.float32, torch.float64), strict=False)]
        wanted += [(node, kind_of(self._old(port))) for port, node in self._state.items()]
        wanted += [(node, self.real) for node in self._saved if saves]
        return Evaluator(given, wanted, self.real, device)

    def _make_backward(self, device: torch.device) -> Evaluator:
        given = [(node, self.real) for node in (*self._seeds, *self._saved)]
        return Evaluator(given, [(node, self.real) for node in self._gradients], self.real, device)

    def _old(self, port: str) -> Node:
        return next(node for node in self.inputs if node.name == port)

    def forward(
        self, words: dict[str, Tensor], sums: Sequence[Tensor], device: torch.device, saves: bool
    ) -> tuple[list[Tensor], list[Tensor]]:
        """Move `words` on by a tick. Return its results, and what the way back needs."""
        evaluator = self._forward(sums[0].dtype if sums else None, device, saves)
        found = evaluator([*(words[node.name] for node in self.inputs), *sums])
        results, end = len(self._results), len(self._results) + len(self._state)
        words.update(zip(self._state, found[results:end], strict=True))
        return found[:results], found[end:]

    def backward(self, gradients: Sequence[Tensor], saved: Sequence[Tensor]) -> list[Tensor]:
        found = self._backward(gradients[0].device)([*(g.to(self.real) for g in gradients), *saved])
        # Outside its domain a function has no slope.
        return [each.nan_to_num(0, 0, 0) for each in found] if self.real == torch.float64 else found


class Running:
    """A population during one call of the module, with a `shape` of batch x neurons.

    Args:
        words: The values of its `inputs` at the start.
        trained: Tensors that take the gradients of its trained formulas.
    """

    def __init__(
        self,
        neurons: Neurons,
        shape: tuple[int, int],
        device: torch.device,
        words: Mapping[str, np.ndarray],
        trained: Sequence[Tensor],
    ) -> None:
        self.neurons, self.shape, self.device, self._trained = neurons, shape, device, trained
        self.words = {n.name: neurons.word(n, words[n.name], device) for n in neurons.inputs}
        # Stand-ins for its variables, by which their gradients go from tick to tick.
        self._handles: Sequence[Tensor | None] = [None] * neurons.carried

    def set(self, name: str, values: np.ndarray) -> None:
        """Change a word, if the rule reads it."""
        if name in self.words:
            self.words[name] = self.words[name].new_tensor(values)

    def step(self, sums: Sequence[Tensor]) -> Sequence[Tensor]:
        """Run a tick, and return its pulses and then any shown variable."""
        count = self.neurons.carried
        given = *sums, *self._trained, *self._handles
        if not (torch.is_grad_enabled() and any(x is not None and x.requires_grad for x in given)):
            results, _ = self.neurons.forward(self.words, sums, self.device, False)
            return [each.expand(self.shape) for each in results]
        found = _Step.apply(self, len(sums), *given)
        self._handles = found[len(found) - count :]
        return found[: len(found) - count]


class _Step(torch.autograd.Function):
    @staticmethod
    def forward(ctx: FunctionCtx, own: Running, sums: int, *given: Tensor) -> tuple[Tensor, ...]:
        results, saved = own.neurons.forward(own.words, given[:sums], own.device, True)
        ctx.save_for_backward(*saved)
        ctx.neurons, ctx.shape = own.neurons, own.shape
        blank = torch.zeros((), dtype=own.neurons.real, device=own.device)
        return tuple(each.expand(own.shape) for each in (*results, *[blank] * own.neurons.carried))

    @staticmethod
    @once_differentiable
    def backward(ctx: FunctionCtx, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        found = ctx.neurons.backward(gradients, ctx.saved_tensors)
        # PyTorch sums each over the axes that its input lacks.
        pairs = zip(found, ctx.needs_input_grad[2:], strict=True)
        return None, None, *(each.expand(ctx.shape) if needed else None for each, needed in pairs)


def _graph(nodes: Sequence[Node]) -> Graph:
    return Graph({str(n): node for n, node in enumerate(nodes)})


def _reached(
    chain: ChainRule, after: Mapping[Node, Node], result: Node, outside: Sequence[Node]
) -> set[Node]:
    """The variables, and those of `outside`, that get a gradient from `result` in any tick."""
    found: set[Node] = set()
    while True:
        results = [result, *(after[each] for each in found if each in after)]
        if (more := chain.reached(results, [*after, *outside])) == found:
            return found
        found = more


def _carried(
    chain: ChainRule, tick: Tick, results: Sequence[Node], outside: Sequence[Node]
) -> dict[Node, Node]:
    """The variables that lie on a way from `outside` to `results`, before and after the tick."""
    after = dict(tick.variables.values())
    wanted = set().union(*(_reached(chain, after, each, outside) for each in results))
    return {
        old: new
        for old, new in after.items()
        if old in wanted and not _reached(chain, after, new, outside).isdisjoint(outside)
    }


def _saved(gradients: Sequence[Node], seeds: Sequence[Node]) -> list[Node]:
    """The slopes that the gradients need, which are known as soon as the tick has run."""
    later, varying, saved = set(seeds), set[Node](), dict[Node, None]()
    for node in _graph(gradients).nodes:
        if not later.isdisjoint(node.args):
            later.add(node)
            saved |= dict.fromkeys(each for each in node.args if each in varying)
        elif node not in later and (node.name or not varying.isdisjoint(node.args)):
            varying.add(node)
    return list(saved)


def _needed_state(tick: Tick, results: Sequence[Node]) -> dict[str, Node]:
    """The words of state that `results` read, in this tick or through a later one."""
    state: dict[str, Node] = {}
    while True:
        read = _graph([*results, *state.values()]).inputs
        if (more := {n: new for n, new in tick.state.items() if n in read}).keys() == state.keys():
            return state
        state = more
