"""A graph's shapes, and what enters each neuron node with the linear nodes multiplied out."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError

from ..connections import Shape
from .conventions import Conventions
from .maps import Map, added, after, weights_of
from .operators import Misfit, Operator, operator, spread
from .reading import NEURONS, SPIKING, WEIGHTED, WIRE, Node

BIAS = ""  # in place of a source's name: one value, which is 1 from step 0 on


class Origin(NamedTuple):
    source: str
    delay: int  # in steps


Signal: TypeAlias = dict[Origin, Map]  # the sum of what each map makes of its origin's values


def add_to(signal: Signal, origin: Origin, each: Map) -> None:
    signal[origin] = added(signal[origin], each) if origin in signal else each


class Graph:
    """A NIR graph's nodes, with the shape of each one's output in `shapes`."""

    def __init__(self, nodes: dict[str, Node], conventions: Conventions) -> None:
        self.nodes, self._conventions = nodes, conventions
        self.shapes: dict[str, Shape] = {}
        self._operators: dict[str, Operator] = {}
        self._outputs: dict[str, Signal | None] = {}
        if not self.named(*NEURONS):
            raise InputError(f"has no neuron node: none of {', '.join(NEURONS)}")
        if conventions.exporter.name == "spyx":
            self._rewire_spyx()
        elif conventions.exporter.name != "nir":
            self._cut_state_edges()
        self._find_shapes()

    def named(self, *kinds: str) -> list[str]:
        return [name for name, node in self.nodes.items() if node.kind in kinds]

    def unread(self) -> list[str]:
        """List the weighted nodes that no signal has come through so far."""
        return [name for name in self.named(*WEIGHTED) if name not in self._outputs]

    def entering(self, name: str) -> Signal:
        """The sum of what the edges bring to a node."""
        total: Signal = {}
        for source in self.nodes[name].feeds:
            for origin, each in self._leaving(source).items():
                add_to(total, origin, each)
        return total

    @contextmanager
    def at(self, name: str) -> Iterator[None]:
        """Name that node in any InputError raised in this block."""
        try:
            yield
        except Misfit as misfit:
            source = next((each for each in self.nodes[name].feeds if each in self.shapes), None)
            if source is None:
                raise InputError(f"node {name!r}: its constants differ in shape") from None
            given = "x".join(map(str, self.shapes[source]))
            raise Misfit(
                f"node {source!r} gives {given} values, but {name!r} takes {misfit}"
            ) from None
        except InputError as error:
            raise InputError(f"node {name!r}: {error}") from None

    def _rewire_spyx(self) -> None:
        """Move a recurrent layer's input, which Spyx wires to the recurrent weights by mistake."""
        for name in self.named(*SPIKING):
            node = self.nodes[name]
            for loop in map(self.nodes.__getitem__, list(node.feeds) * node.nested):
                wires = [each for each in loop.feeds if self.nodes[each].kind == WIRE]
                if name in loop.feeds and wires:
                    loop.feeds[:], node.feeds[:] = [name], node.feeds + wires

    def _cut_state_edges(self) -> None:
        """Drop each neuron's edge to itself, which a tracer draws for the state."""
        for name in self.named(*NEURONS):
            if name in self.nodes[name].feeds:
                self.nodes[name].feeds.remove(name)
                self._conventions.notes.append(
                    f"node {name!r}: its edge to itself is taken for its state, and dropped"
                )

    def _find_shapes(self) -> None:
        """Infer all shapes, dropping any batch and time axes that a tracer left in an Input's."""
        stated = {}
        for name in self.named("Input"):
            with self.at(name):
                stated[name] = self.nodes[name].whole_numbers("shape") or (1,)
        errors: list[Misfit] = []
        for dropped in range(max(map(len, stated.values()), default=1)):
            try:
                self._propagate({n: s[min(dropped, len(s) - 1) :] for n, s in stated.items()})
            except Misfit as misfit:
                errors.append(misfit)
            else:
                return
        raise InputError(str(errors[0]))

    def _propagate(self, inputs: dict[str, Shape]) -> None:
        self.shapes, self._operators = {}, {}
        readers: dict[str, list[str]] = {name: [] for name in self.nodes}
        for name, node in self.nodes.items():
            for source in node.feeds:
                readers[source].append(name)
        stateless = self.named("Linear", "Affine")
        for start in (*inputs, *self.named(*NEURONS), *stateless):
            waiting = deque([(start, inputs.get(start))])
            while waiting:
                name, given = waiting.popleft()
                if name not in self.shapes:
                    with self.at(name):
                        self._set_shape(name, given or self._own_shape(self.nodes[name]))
                    waiting.extend((each, self.shapes[name]) for each in readers[name])
        for name, node in self.nodes.items():
            known = [each for each in node.feeds if each in self.shapes]
            if len(sizes := {prod(self.shapes[each]): each for each in known}) > 1:
                (a, first), (b, second), *_ = sizes.items()
                raise Misfit(f"node {name!r} adds {a} values of {first!r} to {b} of {second!r}")

    def _set_shape(self, name: str, given: Shape) -> None:
        node = self.nodes[name]
        limits.enforce(prod(given), limits.NEURONS, "values")
        while node.kind == "Input" and len(given) > 3 and given[0] == 1:
            given = given[1:]
        if node.kind in NEURONS:
            own = self._own_shape(node)
            spread("constants", np.broadcast_to(0.0, own), given)
            given = own if prod(own) == prod(given) and len(given) == 1 else given
        last = self._conventions.exporter.channels_last
        self._operators[name] = operator(node, given, channels_last=last)
        self.shapes[name] = self._operators[name].shape

    def _own_shape(self, node: Node) -> Shape:
        """What a node takes, by its own constants."""
        if node.kind not in NEURONS:
            return node.numbers("weight").shape[-1:] or (1,)
        shapes = (np.shape(each) for each in node.fields.values() if isinstance(each, np.ndarray))
        return max((each for each in shapes if each and all(each)), key=prod, default=(1,))

    def _leaving(self, name: str) -> Signal:
        kind = self.nodes[name].kind
        if kind in ("Input", *NEURONS):
            late = self._conventions.exporter.late and kind in SPIKING and kind != "Threshold"
            return {Origin(name, int(late)): np.ones(prod(self.shapes[name]))}
        if name not in self._outputs:
            self._outputs[name] = None
            given = self.entering(name)
            with self.at(name):
                self._outputs[name] = self._through(name, given) if name in self.shapes else {}
        if (signal := self._outputs[name]) is None:
            raise InputError(f"node {name!r} lies on a loop with no neuron in it")
        return signal

    def _through(self, name: str, given: Signal) -> Signal:
        shape, each, bias = self._operators[name]
        if self.nodes[name].kind == "Delay":
            times = spread("delay", self.nodes[name].numbers("delay"), shape)
            steps, signal = self._conventions.delay_steps(name, times), Signal()
            for delay in np.unique(steps).tolist():
                for origin, own in given.items():
                    key = origin._replace(delay=origin.delay + delay)
                    add_to(signal, key, after((steps == delay) * 1.0, own))
            return signal
        if each is None:
            return given
        if not all(np.isfinite(v).all() for v in (weights_of(each), 0 if bias is None else bias)):
            raise InputError("a weight or a bias is not finite")
        signal = {origin: after(each, own) for origin, own in given.items()}
        if bias is not None and bias.any():
            signal[Origin(BIAS, 0)] = bias[:, None] + signal.get(Origin(BIAS, 0), 0)
        return signal
