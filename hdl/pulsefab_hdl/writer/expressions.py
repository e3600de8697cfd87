"""The nets of one module as declarations, expressions and clocked blocks."""

from collections import Counter
from collections.abc import Iterator

from .names import Scope, plain
from .netlist import COMPARISONS, REDUCTIONS, SHIFTS, WORDWISE, Net, Netlist, constant, matches
from .rtlil import Assignment, Bit, Bits, Statements

_LONGEST = 72  # characters of an expression that may stand inside another


def vector(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


class Expressions:
    """Writes what is asked for and all that it depends on, and so nothing that is unused.

    A net with no name of its own that `reads` has only once is written where it is used.
    """

    def __init__(self, netlist: Netlist, ports: dict[str, str], reads: Counter[Net]) -> None:
        self.netlist, self.scope = netlist, Scope()
        self.reads: Counter[Net] = Counter()
        self.declarations: list[str] = []
        self.assignments: list[str] = []
        self.blocks: list[str] = []
        self.names: dict[Net, str] = {}
        self.subject = ""  # what is being written; nameless nets are called after it
        self._earlier_reads = reads
        self._waiting: list[Net] = []
        self._written: set[Net] = set()
        self._fields: dict[Bits, str] = {}
        self._ports = set(map(self.scope.claim, ports.values()))
        module = netlist.module
        for wire in sorted(ports, key=lambda wire: module.directions[wire]):
            if net := _whole(netlist.resolved(module.wire(wire))):
                self.names.setdefault(net, ports[wire])
        self._given: dict[Bits, str] = {}
        # A register goes by its own name, and anything else by the plainest of its names.
        wires = [w for w in module.widths if plain(w) and netlist.driven(module.wire(w))]
        for wire in sorted(wires, key=lambda w: (w not in module.first_values, "$" in w, "." in w)):
            self._given.setdefault(netlist.resolved(module.wire(wire)), plain(wire))

    def __call__(self, bits: Bits) -> str:
        """An expression of exactly this width, which can stand as an operand."""
        parts = [self._part(*run) for run in _runs(self.netlist.resolved(bits))]
        return parts[0] if len(parts) == 1 else f"{{{', '.join(reversed(parts))}}}"

    def bare(self, bits: Bits) -> str:
        """An expression without its outer brackets, to stand alone."""
        text = self(bits)
        return text[1:-1] if text[0] == "(" else text

    def name(self, net: Net, fallback: str = "") -> str:
        if net not in self.names:
            wanted = self._given.get(net.bits) or fallback or f"{self.subject}_part"
            self.names[net] = self.scope.claim(wanted)
        if net not in self._written:
            self._written.add(net)
            self._waiting.append(net)
        return self.names[net]

    def finish(self, first_values: dict[Net, int]) -> None:
        while self._waiting:
            net = self._waiting.pop()
            name = self.names[net]
            self.subject = name.partition("_part")[0]
            if name not in self._ports:
                sort = "reg " if net.kind == "register" else "wire"
                self.declarations.append(f"{sort} {vector(net.width)}{name};")
            if net.kind == "register":
                if net in first_values:
                    self.blocks.append(f"initial {name} = {net.width}'h{first_values[net]:x};")
                self.blocks.append(f"always @(posedge {self(net.operands[0])}) begin")
                self.blocks += [*_indented(self._statements(net, net.body, first=True)), "end"]
            elif net.kind.startswith("$"):
                self.assignments.append(f"assign {name} = {self._operation(net, net.width)};")

    def _part(self, run: Bits, copies: int) -> str:
        if isinstance(run[0], str):
            return f"{len(run)}'h{constant(run):x}"
        net, low = run[0]
        self.reads[net] += copies
        nameless = net not in self.names and net.bits not in self._given
        narrows = len(run) == net.width or net.kind in (*WORDWISE, "$mux", "$shl")
        read_once = net.kind[0] == "$" and self._earlier_reads[net] == 1
        if nameless and read_once and narrows and not low:
            text = self._operation(net, len(run))
            if len(text) <= _LONGEST and run not in self._given:
                text = f"({text})"
            else:
                text = self._wire(self._given.get(run, f"{self.subject}_part"), len(run), text)
        elif len(run) == net.width:
            text = self.name(net)
        elif run in self._given:
            if run not in self._fields:
                whole = _slice(self.name(net), low, len(run))
                self._fields[run] = self._wire(self._given[run], len(run), whole)
            text = self._fields[run]
        else:
            text = _slice(self.name(net), low, len(run))
        return text if copies == 1 else f"{{{copies}{{{text}}}}}"

    def _wire(self, wanted: str, width: int, text: str) -> str:
        name = self.scope.claim(wanted)
        self.declarations.append(f"wire {vector(width)}{name};")
        self.assignments.append(f"assign {name} = {text};")
        return name

    def _operation(self, net: Net, width: int) -> str:
        """The Verilog for the lowest `width` bits of an operator's result."""
        kind, operands = net.kind, net.operands
        if kind == "$mux":
            taken, other, condition = operands
            return f"{self(condition)} ? {self(taken[:width])} : {self.bare(other[:width])}"
        if kind in REDUCTIONS:
            return f"{REDUCTIONS[kind]}{self(operands[0])}"
        if kind == "$sshr":  # the braces keep an unsigned neighbour from making it a logical shift
            return f"{{$signed({self.bare(operands[0])}) >>> {self(operands[1])}}}"
        if kind in SHIFTS:
            return f"{self(operands[0][:width])} {SHIFTS[kind]} {self(operands[1])}"
        if kind in WORDWISE:
            operands = tuple(each[:width] for each in operands)
        sign = (WORDWISE | COMPARISONS)[kind]
        if len(operands) == 1:
            return f"{sign}{self(operands[0])}"
        if net.signed and sign in ("*", "<", "<=", ">", ">="):
            text = f" {sign} ".join(f"$signed({self.bare(each)})" for each in operands)
            return f"{{{text}}}" if sign == "*" else text  # likewise, a product stays unsigned
        return f" {sign} ".join(map(self, operands))

    def _statements(self, register: Net, body: Statements, *, first: bool = False) -> list[str]:
        lines: list[str] = []
        for statement in body:
            if isinstance(statement, Assignment):
                holds = self.netlist.resolved(statement.value) == register.bits
                if statement.value and not (holds and first and not lines):
                    target = self.names[register]
                    if len(statement.target) < register.width:
                        low = register.operands[1].index(statement.target[0])
                        target = _slice(target, low, len(statement.target))
                    lines.append(f"{target} <= {self.bare(statement.value)};")
                continue
            cases = [(each, self._statements(register, inner)) for each, inner in statement.cases]
            while cases and not cases[-1][1]:
                cases.pop()
            lines += self._choice(statement.selector, cases)
        return lines

    def _choice(self, selector: Bits, cases: list[tuple[list[str], list[str]]]) -> Iterator[str]:
        patterns = [pattern for each, _ in cases for pattern in each]
        distinct = "-" not in "".join(patterns) and len(set(patterns)) == len(patterns)
        if len(selector) > 1 and patterns and distinct and all(each for each, _ in cases[:-1]):
            yield f"case ({self.bare(selector)})"
            closed = not cases[-1][0] or len(patterns) == 2 ** len(selector)
            for each, lines in cases:
                label = ", ".join(f"{len(selector)}'d{int(one, 2)}" for one in each) or "default"
                if lines or closed:
                    yield from _indented([f"{label}: begin", *_indented(lines), "end"])
            yield from ["endcase"] if closed else ["  default: ;", "endcase"]
            return
        for number, (each, lines) in enumerate(cases):
            condition = matches(selector, each)
            if condition == ("1",):
                yield from ["end else begin" if number else "begin", *_indented(lines)]
                break
            self._mark_read_once(condition)
            yield f"{'end else ' if number else ''}if ({self.bare(condition)}) begin"
            yield from _indented(lines)
        if cases:
            yield "end"

    def _mark_read_once(self, bits: Bits) -> None:
        """Note that the nets which `matches` has just made are read once."""
        for bit in bits:
            if isinstance(bit, tuple) and isinstance(bit[0], Net):
                self._earlier_reads[bit[0]] = 1
                self._mark_read_once(bit[0].operands[0])


def _whole(bits: Bits) -> Net | None:
    return bits[0][0] if isinstance(bits[0], tuple) and bits[0][0].bits == bits else None


def _slice(name: str, low: int, width: int) -> str:
    return f"{name}[{low + width - 1}:{low}]" if width > 1 else f"{name}[{low}]"


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _runs(bits: Bits) -> Iterator[tuple[Bits, int]]:
    """Constants, slices and repeated bits, each with its number of copies."""

    def follows(before: Bit, bit: Bit) -> bool:
        if isinstance(before, str):
            return isinstance(bit, str)
        return bit == (before[0], before[1] + 1)

    start = 0
    while start < len(bits):
        end = start + 1
        while end < len(bits) and isinstance(bits[end], tuple) and bits[end] == bits[start]:
            end += 1
        if end > start + 1:
            yield bits[start : start + 1], end - start
        else:
            while end < len(bits) and follows(bits[end - 1], bits[end]):
                end += 1
            yield bits[start:end], 1
        start = end
