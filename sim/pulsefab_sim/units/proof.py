"""Proving that a design gives the rule's outputs for all legal inputs."""

from collections.abc import Sequence
from time import monotonic

import numpy as np

from pulsefab.errors import ToolError
from pulsefab.faults.solver import ask
from pulsefab.io.progress import waiting
from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.graph import Graph, Node, any_of, constant, equal, word
from pulsefab.rules.smt import Script, number_in
from pulsefab.values import Ints

from .bench import Bench
from .netlist import Netlist, Operand, port_name, read_netlist
from .ports import TOP
from .products import Products

_FIRST_SHARE = 0.8  # of the time, for the proof that leaves products unknown
_NEAR_SHARE = 0.5  # of the time that is then left, for the search around its guess


def refutation(bench: Bench, seconds: float) -> Ints | None:
    """Return None for a proof, or else rows, one a cycle, of which the first goes wrong.

    Raises ToolError if the solver finds neither within `seconds`.
    """
    netlist = read_netlist(bench)
    whole, end = _Miter(bench, netlist, None), monotonic() + seconds
    with waiting("proving"):
        if netlist.multipliers:
            guess, proved = _Miter(bench, netlist, Products()).solve(seconds * _FIRST_SHARE)
            if proved:
                return None
            if guess is not None and (rows := whole.near(guess, end - monotonic())) is not None:
                return rows
        rows, proved = whole.solve(end - monotonic())
    if rows is None and not proved:
        raise ToolError(
            f"the proof ran out of time after {seconds:g} s, so nothing is proved; give a longer "
            "--timeout, or use shorter words or a narrower assume"
        )
    return rows


class _Miter:
    """The claim that, from some state, legal inputs give a wrong output after the latency.

    With `products`, those of the rule and the design are left unknown.
    """

    def __init__(self, bench: Bench, netlist: Netlist, products: Products | None) -> None:
        self._text = netlist.cut if products else netlist.whole
        self._claims: list[Node] = []
        self._ties: list[tuple[str, int, int, Node]] = []  # a port, its bits, a cycle, its value
        self._words = [
            [word(f"{name} {cycle}", (each.low, each.high)) for name, each in bench.words.items()]
            for cycle in range(bench.file.cycles + 1)
        ]
        values = [bench.graph(dict(zip(bench.words, own, strict=True))) for own in self._words]
        if products:
            values[0] = {**products.in_rule(Graph(values[0]))}
        for cycle, own in enumerate(values):
            self._claims.append(own[""])
            self._ties += [(port_name(n), bench.ports[n].bits, cycle, own[n]) for n in bench.inputs]
            if products:
                for a, b, result in netlist.multipliers:
                    product = products.in_design(self._read(a, cycle), self._read(b, cycle))
                    self._ties.append((result.port, result.bits, cycle, product))
        wrong = []
        for name in bench.outputs:
            port = Operand(port_name(name), bench.ports[name].bits, False, None)
            wrong.append(
                ~equal(self._read(port, len(values) - 1), values[0][name] & 2**port.bits - 1)
            )
        self._claims += [any_of(wrong), *(products.facts() if products else ())]

    def near(self, guess: Ints, seconds: float) -> Ints | None:
        """Rows that bear the claim out, and differ from `guess` in one name at most.

        With most inputs fixed, true products are quick. A guess often reaches the fault, while
        another input, such as one that saturates the result, hides it.
        """
        free_columns = [None, *range(guess.shape[1])]
        for free in free_columns:
            fixed = [
                equal(each, int(guess[cycle, column]))
                for cycle, own in enumerate(self._words)
                for column, each in enumerate(own)
                if column != free
            ]
            rows, _ = self.solve(seconds * _NEAR_SHARE / len(free_columns), fixed)
            if rows is not None:
                return rows
        return None

    def solve(self, seconds: float, given: Sequence[Node] = ()) -> tuple[Ints | None, bool]:
        """The rows that bear out the claim and all `given`, and whether it is certain none do."""
        words = [each for own in self._words for each in own]
        claims = [*self._claims, *given]
        nodes = *words, *claims, *(tie[-1] for tie in self._ties)
        script = Script(Graph({str(index): node for index, node in enumerate(nodes)}))
        states = range(len(self._words))
        lines = [self._text, *script.lines]
        lines += [f"(declare-fun state{n} () |{TOP}_s|)" for n in states]
        lines += [f"(assert (|{TOP}_t| state{n - 1} state{n}))" for n in states[1:]]
        for port, bits, cycle, node in self._ties:
            signal = f"(|{TOP}_n {port}| state{cycle})"
            signal = f"(ite {signal} #b1 #b0)" if bits == 1 else signal
            lines.append(f"(assert (= {signal} {script.term(node, bits)}))")
        lines += [f"(assert {script.is_true(claim)})" for claim in claims]
        found, impossible = ask(lines, [script.names[each] for each in words], seconds)
        if found is None:
            return None, impossible
        rows = [[number_in(each, found[script.names[each]]) for each in own] for own in self._words]
        return np.array(rows, np.int64), False

    def _read(self, port: Operand, cycle: int) -> Node:
        """A node for what the design puts out."""
        if port.value is not None:
            return constant(port.value)
        span = (signed_range if port.signed else unsigned_range)(port.bits)
        node = word(f"design {port.port} {cycle}", span)
        self._ties.append((port.port, port.bits, cycle, node))
        return node
