"""The search for rounds that catch a step's faults: by chance first, then with the solver.

A tick costs a vector far fewer bytes than a round, so each round goes on for as long as its next
tick catches something.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from pulsefab.rules.graph import Graph, Node, constant, equal
from pulsefab.rules.smt import is_product
from pulsefab.rules.vectorised import outputs_of

from .chance import corner_columns, with_kin, with_usual_values
from .detection import Rows
from .planting import Faults, Site, count
from .proofs import shows
from .rounds import Round
from .solver import Answer, solve
from .testbed import Testbed, Values, Words

_WORK = 400_000  # faults times rows, in one try of chance
_ROWS = 64, 4096  # the fewest and the most rows of such a try
_SECONDS = 0.5  # for one question to the solver
_OPENINGS = 1, 2, 3  # a pulse takes a tick to arrive, and a second to be counted out
_CHANCES, _PARENTS = 4, 12
_IDLE_TICKS = 2  # in which chance may bring the state to where there is more to catch
_FIXED_TRIES = 1, 12  # with one operand of each product fixed: for a tick, and for an opening
_RULE_TICKS = 8  # of a round: a rule's state soon sticks at its bounds, which hides faults
_SITES_A_TICK = 3  # that the solver is asked about


class _Plan(NamedTuple):
    """The next ticks of a round, with the words that are still to be chosen."""

    loaded: Words  # empty, unless they open the round
    ticks: list[Words]
    line: dict[str, Node]  # what the step under test gets in the last of them
    legal: Node

    def values(self, chosen: Mapping[str, int]) -> tuple[Values, list[Values]]:
        def of(words: Words) -> Values:
            return {
                key: chosen.get(node.name, min(max(0, node.low), node.high))
                for key, node in words.items()
            }

        return of(self.loaded), [of(each) for each in self.ticks]


class Search:
    """Finds rounds on one testbed until the time is up.

    Attributes:
        missed: The faults that no round has caught so far.
    """

    def __init__(self, testbed: Testbed, faults: Faults, seconds: float, seed: int = 0) -> None:
        self._testbed, self._seen, self.missed = testbed, testbed.step.seen, faults
        self._end, self._rng = monotonic() + seconds, np.random.default_rng(seed)
        self._given_up: set[Site] = set()
        self._asks = False  # whether chance is spent, and the solver is asked
        self._parents: dict[int, list[list[int]]] = defaultdict(list)  # rows that caught something
        self._opening = cache(self._make_opening)

    def rounds(self) -> Iterator[Round]:
        for self._asks in (False, True):
            while self.missed and monotonic() < self._end and (opening := self._open()):
                yield self._played(*opening)

    def _played(self, loaded: Values, ticks: list[Values]) -> Round:
        """The round that opens with these words, and goes on while that catches something."""
        state = self._testbed.started(loaded)
        for number, controls in enumerate(ticks):
            state = self._take(number, state, controls)
        useful, longest = len(ticks), _RULE_TICKS if self._testbed.step.rule else inf
        while self.missed and len(ticks) <= min(useful + _IDLE_TICKS, longest):
            before = count(self.missed)
            if monotonic() > self._end or (more := self._go_on(len(ticks), state)) is None:
                break
            state = self._take(len(ticks), state, more)
            ticks.append(more)
            useful = len(ticks) if count(self.missed) < before else useful
        return self._testbed.round(loaded, ticks[:useful])

    def _open(self) -> tuple[Values, list[Values]] | None:
        """The words of a new round whose first ticks catch something."""
        for ticks in (2, 1) * (1 if self._asks else _CHANCES):
            plan = self._opening(ticks)
            gain, chosen = self._by_chance(plan, self._testbed.modest(plan.loaded))
            if gain:
                return plan.values(chosen)
        for site in self._open_sites():
            for plan, more in self._questions():
                if monotonic() > self._end:
                    return None
                answer = self._by_solver(plan, site, more)
                if answer.values is not None:
                    return plan.values(answer.values)
                if not answer.impossible:
                    break
            self._given_up.add(site)
        return None

    def _questions(self) -> Iterator[tuple[_Plan, Node]]:
        """The openings to ask the solver about, the cheapest first, each with its condition."""
        plans = [self._opening(ticks) for ticks in _OPENINGS]
        modest = self._testbed.modest(plans[0].loaded)
        yield from ((plan, modest) for plan in plans[:-1])
        yield plans[-1], constant(1)

    def _go_on(self, number: int, state: Words) -> Values | None:
        """The words of the next tick: ones that catch something if it can be, else any."""
        controls = self._testbed.controls(number)
        plan = _Plan({}, [controls], *self._testbed.tick(number, state, controls)[:2])
        gain, chosen = self._by_chance(plan, constant(1))
        sites = self._open_sites()
        for site in [] if gain else sites[:1] + self._some(sites[1:], _SITES_A_TICK - 1):
            if (values := self._by_solver(plan, site, constant(1)).values) is not None:
                return plan.values(chosen | values)[1][0]
        return plan.values(chosen)[1][0] if chosen or not controls else None

    def _take(self, number: int, state: Words, controls: Values) -> Words:
        """Run a tick, strike off what it catches, and return the next state."""
        tick = self._testbed.tick(number, state, controls)
        line = {name: node.low for name, node in tick.line.items()}
        self.missed = Rows(self._seen, line, 1).missed(self.missed)
        return tick.state

    def _make_opening(self, length: int) -> _Plan:
        loaded, ticks = self._testbed.loaded(), list(map(self._testbed.controls, range(length)))
        state, legal = self._testbed.started(loaded), constant(1)
        for number, controls in enumerate(ticks):
            line, allowed, state = self._testbed.tick(number, state, controls)
            legal &= allowed
        return _Plan(loaded, ticks, line, legal)

    def _by_chance(self, plan: _Plan, more: Node) -> tuple[int, dict[str, int]]:
        """The most faults that one legal row of random words catches, and that row."""
        rows = int(np.clip(_WORK // count(self.missed), *_ROWS))
        free = {n.name: n for words in (plan.loaded, *plan.ticks) for n in words.values() if n.name}
        columns = corner_columns(self._rng, free, 2 * rows)
        if parents := self._parents[len(free)][-_PARENTS:] if free else None:
            columns = with_kin(self._rng, free, columns, np.array(parents))
        columns = with_usual_values(self._rng, columns, self._testbed.usual_of(plan.ticks))
        allowed = outputs_of(Graph({"": plan.legal & more}), columns)[""]
        places = np.flatnonzero(np.broadcast_to(allowed, 2 * rows))[:rows]
        if not len(places):
            return 0, {}
        columns = {name: each[places] for name, each in columns.items()}
        line = outputs_of(Graph(plan.line), columns)
        gains = Rows(self._seen, line, len(places)).gains(self.missed)
        best = {name: int(each[gains.argmax()]) for name, each in columns.items()}
        self._parents[len(free)] += [list(best.values())] * bool(gains.any())
        return int(gains.max()), best

    def _by_solver(self, plan: _Plan, site: Site, more: Node) -> Answer:
        """Ask for words that catch a fault of `site`. A product is easier with a fixed operand."""
        wired = [equal(self._seen.inputs[name], node) for name, node in plan.line.items()]
        goals = [plan.legal, more, *wired, shows(self._seen, site, self.missed[site])]
        if factors := self._free_factors(plan):
            for _ in range(_FIXED_TRIES[bool(plan.loaded)]):
                fixed = [equal(each, self._factor(each)) for each in factors]
                if (answer := solve([*goals, *fixed], _SECONDS)).values is not None:
                    return answer
                if not answer.impossible:
                    break
            if not plan.loaded:
                return Answer()
        return solve(goals, _SECONDS)

    def _free_factors(self, plan: _Plan) -> list[Node]:
        """The words of a plan's last tick that are an operand of a product."""
        operands = {arg.name for each in filter(is_product, self._seen.nodes) for arg in each.args}
        return [
            node for (_, name), node in plan.ticks[-1].items() if name in operands and node.name
        ]

    def _factor(self, node: Node) -> int:
        """A value for an operand of a product: mostly a power of two, and often a great one."""
        powers = [sign << bit for bit in range(node.bits) for sign in (1, -1)]
        powers = [each for each in powers if node.low <= each <= node.high] or [0]
        choose = self._rng.choice
        any_value = self._rng.integers(node.low, node.high + 1)
        return int(choose([0, int(any_value), int(choose(powers)), int(choose(powers[-3:]))]))

    def _open_sites(self) -> list[Site]:
        """The sites to ask about: from the outputs back, where the questions are smallest."""
        return [site for site in reversed(self.missed) if self._asks and site not in self._given_up]

    def _some(self, sites: Sequence[Site], most: int) -> list[Site]:
        return [sites[n] for n in self._rng.permutation(len(sites))[:most]]
