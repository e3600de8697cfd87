"""One module as nets, each with one driver whose operands have exactly the widths that it needs."""

import operator
from dataclasses import dataclass, field

from pulsefab.errors import ToolError

from .rtlil import Assignment, Bit, Bits, Cell, Module, Statements, Switch

# The low bits of these results depend only on the low bits of their operands.
WORDWISE = {"$not": "~", "$neg": "-", "$add": "+", "$sub": "-", "$mul": "*"}
WORDWISE |= {"$and": "&", "$or": "|", "$xor": "^"}
COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
REDUCTIONS = {"$reduce_bool": "|", "$reduce_or": "|", "$reduce_and": "&", "$reduce_xor": "^"}
SHIFTS = {"$shl": "<<", "$shr": ">>", "$shift": ">>", "$sshr": ">>>"}


@dataclass(eq=False)
class Net:
    """A driven word. `kind` is an operator's cell type, or says what else drives it."""

    kind: str
    width: int
    operands: tuple[Bits, ...] = ()
    signed: bool = False
    body: Statements = field(default_factory=list)  # of a register

    @property
    def bits(self) -> Bits:
        return tuple((self, index) for index in range(self.width))


def constant(bits: Bits) -> int | None:
    digits = [bit for bit in reversed(bits) if isinstance(bit, str)]
    return int("".join(digits) or "0", 2) if len(digits) == len(bits) else None


def fitted(bits: Bits, width: int, signed: bool = False) -> Bits:
    return (bits + (bits[-1] if signed and bits else "0",) * width)[:width]


def matches(selector: Bits, patterns: list[str]) -> Bits:
    """One bit, which is high if any of the patterns fits."""
    found: list[Bit] = []
    for pattern in patterns or ["-" * len(selector)]:
        cared = [pair for pair in zip(selector, reversed(pattern), strict=True) if pair[1] != "-"]
        if not cared:
            return ("1",)
        bits, wanted = zip(*cared, strict=True)
        found += bits if wanted == ("1",) else Net("$eq", 1, (bits, wanted)).bits
    return tuple(found) if len(found) == 1 else Net("$reduce_or", 1, (tuple(found),)).bits


class Netlist:
    """A module as nets. `outputs` names the output ports of every module that it may hold."""

    def __init__(self, module: Module, outputs: dict[str, set[str]]) -> None:
        self.module = module
        self._drivers: dict[Bit, Bit] = {}
        for wire, direction in module.directions.items():
            if direction == "input":
                self._drive(module.wire(wire), Net("input", module.widths[wire]).bits)
        for connection in module.connections:
            self._drive(connection.target, connection.value)
        processes = {}
        for body in module.processes:
            target = tuple(dict.fromkeys(_targets(body)))
            processes[target] = body
            self._drive(target, self._selected(body, target, ("0",) * len(target)))
        for cell in module.cells:
            if cell.kind in outputs:
                for port in outputs[cell.kind] & cell.ports.keys():
                    self._drive(cell.ports[port], Net("instance", len(cell.ports[port])).bits)
            elif cell.kind == "$memrd_v2":
                self._drive(cell.ports["\\DATA"], Net("instance", len(cell.ports["\\DATA"])).bits)
            elif cell.kind == "$dff" and cell.parameters["CLK_POLARITY"][-1] == "1":
                after, state = cell.ports["\\D"], cell.ports["\\Q"]
                body = processes.get(after, [Assignment(after, after)])
                net = Net("register", len(state), (cell.ports["\\CLK"], after), body=body)
                self._drive(state, net.bits)
            elif cell.kind != "$memwr_v2":
                result = cell.ports.get("\\Y", ())
                self._drive(result, fitted(_operation(cell), len(result)))

    def resolved(self, bits: Bits) -> Bits:
        """The same bits as those of nets and constants."""
        found = []
        for bit in bits:
            while isinstance(bit, tuple) and isinstance(bit[0], str):
                bit = self._drivers[bit]
            found.append(bit)
        return tuple(found)

    def driven(self, bits: Bits) -> bool:
        return all(bit in self._drivers for bit in bits)

    def _drive(self, target: Bits, value: Bits) -> None:
        self._drivers.update(zip(target, value, strict=True))

    def _selected(self, body: Statements, target: Bits, value: Bits) -> Bits:
        """What `target` is after `body`, by multiplexers, if it was `value` before."""
        for statement in body:
            if isinstance(statement, Assignment):
                new = dict(zip(statement.target, statement.value, strict=True))
                value = tuple(map(new.get, target, value))
                continue
            before = value
            for patterns, inner in reversed(statement.cases):
                taken = self._selected(inner, target, before)
                value = _multiplexed(matches(statement.selector, patterns), taken, value)
        return value


def _targets(body: Statements) -> list[Bit]:
    found: list[Bit] = []
    for each in body:
        if isinstance(each, Switch):
            found += [bit for _, inner in each.cases for bit in _targets(inner)]
        else:
            found += each.target
    return found


def _multiplexed(condition: Bits, taken: Bits, other: Bits) -> Bits:
    differing = [index for index, bit in enumerate(taken) if bit != other[index]]
    if condition == ("1",) or not differing:
        return taken
    low, high = differing[0], differing[-1] + 1
    if len(taken) <= 32:  # a word reads better whole
        low, high = 0, len(taken)
    net = Net("$mux", high - low, (taken[low:high], other[low:high], condition))
    return taken[:low] + net.bits + taken[high:]


def _operation(cell: Cell) -> Bits:
    kind, signed = cell.kind, cell.parameters.get("A_SIGNED", "0")[-1] == "1"
    a, b, result = (cell.ports.get(f"\\{port}", ()) for port in "ABY")
    width = len(result)
    if kind == "$mux":
        return Net(kind, width, (b, a, cell.ports["\\S"])).bits
    if kind in WORDWISE:
        given = (a, b) if "\\B" in cell.ports else (a,)
        return Net(kind, width, tuple(fitted(each, width, signed) for each in given), signed).bits
    if kind in REDUCTIONS:
        if len(a) > 1:
            return Net(kind, 1, (a,)).bits
        return a or ("1" if kind == "$reduce_and" else "0",)
    if kind in SHIFTS:
        a = fitted(a, max(width, len(a)), signed)
        return Net(kind if signed or kind != "$sshr" else "$shr", len(a), (a, b or ("0",))).bits
    if kind in COMPARISONS:
        a, b = (fitted(each, max(1, len(a), len(b)), signed) for each in (a, b))
        if not signed and kind not in ("$eq", "$ne"):
            # Lint objects to a comparison that can only come out one way.
            (a_low, a_high), (b_low, b_high) = _span(a), _span(b)
            compare = getattr(operator, kind[1:])
            if compare(a_low, b_high) == compare(a_high, b_low):
                return (str(int(compare(a_low, b_high))),)
        return Net(kind, 1, (a, b), signed).bits
    raise ToolError(f"the cell {kind} cannot be written as Verilog")


def _span(bits: Bits) -> tuple[int, int]:
    low = sum(1 << index for index, bit in enumerate(bits) if bit == "1")
    return low, sum(1 << index for index, bit in enumerate(bits) if bit != "0")
