"""Faults for the solver: inputs that show one, or a proof that none can."""

import json
from collections.abc import Sequence
from pathlib import Path
from time import monotonic

import numpy as np

from pulsefab.io.cache import cached
from pulsefab.io.files import write_json
from pulsefab.rules.graph import Graph, Node, any_of, apply, equal, where, word
from pulsefab.rules.vectorised import outputs_of

from .chance import corner_columns
from .detection import Rows, missed_by
from .planting import Fault, Faults, Site, faults_of
from .solver import solve
from .steps import Step

_ROWS = 20_000
# Whether products are opaque, and the seconds for a question. A fault that is not decided within
# the time for its unit counts as reachable.
_PASSES, _ALL_SECONDS = ((True, 0.5), (False, 0.5), (False, 2.5)), 5.0
_PROOFS = "unreachable.json"


def shows(graph: Graph, site: Site, faults: Sequence[Fault]) -> Node:
    """A node that is 1 if the fault that the input `fault` picks changes an output of `graph`."""
    which, wire = word("fault", (0, len(faults) - 1)), site.wire
    columns = zip(*(each.words for each in faults), strict=True)
    keep, force, add, sign, flip = (apply("lookup", which, *each) for each in columns)
    wrong = where(equal(sign, where(wire < 0, 1, -1)), wire, ((wire & keep | force) ^ flip) + add)

    def with_operands(node: Node, operands: Sequence[Node]) -> Node:
        """The same gate, whose word is no wider for a fault."""
        return Node(node.op, tuple(operands), (node.low, node.high))

    if site.pin is not None:
        operands = [wrong if n == site.pin else arg for n, arg in enumerate(site.node.args)]
        wrong = with_operands(site.node, operands)
    changed = {site.node: wrong}
    for node in graph.nodes:
        if not changed.keys().isdisjoint(node.args):
            changed[node] = with_operands(node, [changed.get(arg, arg) for arg in node.args])
    return any_of(~equal(node, changed[node]) for node in graph.outputs.values() if node in changed)


def reachable_faults(step: Step) -> tuple[Faults, int]:
    """A step's faults without those that provably no inputs show, and how many those are."""
    faults = faults_of(step.unit)
    flat = [(site, fault) for site, own in faults.items() for fault in own]

    def prove(folder: Path) -> None:
        proved = _unreachable(step, faults)
        write_json(folder / _PROOFS, [n for n, each in enumerate(flat) if each in proved])

    place = {node: n for n, node in enumerate(step.seen.nodes)}
    key = [(place.get(site.node), site.pin, fault.words) for site, fault in flat]
    graphs = step.seen.table(), Graph({"": step.unit.legal}).table()
    proved = set(json.loads((cached("faults", (graphs, key), prove) / _PROOFS).read_bytes()))
    kept: Faults = {}
    for n, (site, fault) in enumerate(flat):
        if n not in proved:
            kept.setdefault(site, []).append(fault)
    return kept, len(proved)


def _unreachable(step: Step, faults: Faults) -> set[tuple[Site, Fault]]:
    legal = Graph({"legal": step.unit.legal})
    inputs = step.seen.inputs | legal.inputs
    columns = corner_columns(np.random.default_rng(0), inputs, _ROWS)
    allowed = np.broadcast_to(outputs_of(legal, columns)["legal"], _ROWS) > 0
    left = missed_by(step.seen, {name: each[allowed] for name, each in columns.items()}, faults)
    proved, end = set(), monotonic() + _ALL_SECONDS
    for opaque, seconds in _PASSES:
        # From the outputs back, where the questions are smallest.
        for site in reversed(list(left)):
            own = [fault for fault in left.get(site, ()) if (site, fault) not in proved]
            while own and monotonic() < end:
                answer = solve(
                    [step.unit.legal, shows(step.seen, site, own)],
                    min(seconds, end - monotonic()),
                    opaque=opaque,
                )
                if answer.values is None:
                    proved |= {(site, fault) for fault in own if answer.impossible}
                    break
                del own[answer.values.get("fault", 0)]
                row = {name: answer.values.get(name, node.low) for name, node in inputs.items()}
                left = Rows(step.seen, row, 1).missed(left)
                own = [fault for fault in own if fault in left.get(site, ())]
    return proved
