"""What the boards' FPGAs have, and how much of it a memory or a graph takes, without any tool."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

from pulsefab.errors import unknown
from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.schedule import latency_of, stages_of

_MULTIPLEXER_COST = 0.5  # of one bit of one input, as Yosys weighs it against a RAM
_BYPASS_COST = 6.5  # of the logic that gives a block RAM's old word while it is written


class Ram(NamedTuple):
    """A kind of RAM cell.

    Attributes:
        shapes: Each width that it can have, with its depth then.
        byte: The bits that can be written alone, in its widest shapes.
        cost: What Yosys's library weighs it at. A bit in a flip-flop costs 1.
    """

    name: str
    shapes: tuple[tuple[int, int], ...]
    byte: int
    cost: int


class Use(NamedTuple):
    """Resources that a design takes, or that an FPGA has."""

    ram_blocks: int = 0
    large_rams: int = 0
    multipliers: int = 0
    luts: int = 0

    def times(self, count: int) -> "Use":
        return Use(*(count * each for each in self))

    def exceeds(self, supply: "Use") -> bool:
        return any(needed > there for needed, there in zip(self, supply, strict=True))


def total_use(uses: Iterable[Use]) -> Use:
    return Use(*map(sum, zip(Use(), *uses, strict=True)))


@dataclass(frozen=True)
class Fpga:
    """An FPGA as Yosys maps onto it.

    Attributes:
        routable: The share of its LUTs with which a design still meets the board's clock.
        operand_bits: Of one multiplier.
        rams: Its block RAM, and then any other kind. One named "large_rams" has a single port.
        shares_cells: Whether a flip-flop takes the place of a LUT that does not feed it.
    """

    supply: Use
    routable: float
    operand_bits: int
    rams: tuple[Ram, ...]
    shares_cells: bool

    def memory(
        self, width: int, depth: int, *, one_port: bool = False, bypassed: bool = False
    ) -> Use:
        """What a memory takes, as the cheapest of all ways to tile it."""
        ways = [(float(width * depth), Use(luts=width * depth * (2 if self.shares_cells else 1)))]
        for ram in (each for each in self.rams if one_port or each.name != "large_rams"):
            for cell_width, cell_depth in ram.shapes:
                # Pieces of the depth lie side by side in a cell, if they can be written alone.
                pieces = -(-depth // cell_depth)
                unit = (
                    ram.byte if cell_width >= max(ram.byte, ram.shapes[-1][0] // 4) else cell_width
                )
                cells = -(-pieces * (width + -width % unit) // cell_width)
                choices = (pieces - 1) * width + pieces * (pieces > 1)
                own = {"luts": 6 * cells} if ram.name == "luts" else {ram.name: cells}
                use = total_use([Use(**own), Use(luts=choices // 2)])
                bypass = _BYPASS_COST * (bypassed and ram.name != "luts")
                ways.append((cells * ram.cost + _MULTIPLEXER_COST * choices + bypass, use))
        return min(ways, key=lambda way: way[0])[1]

    def product(self, *operands: tuple[int, bool]) -> Use:
        """The multipliers for two operands, each given by its bits and whether it has a sign."""
        signed = any(has_sign for _, has_sign in operands)
        step = self.operand_bits - signed
        pieces = (-(-(bits - has_sign) // step) for bits, has_sign in operands)
        return Use(multipliers=prod(pieces) if min(bits for bits, _ in operands) > 1 else 0)

    def pipeline(self, graph: Graph) -> Use:
        """What a generated unit takes. The LUTs are a rough estimate."""
        products = (
            self.product(*((each.bits, each.signed) for each in node.args))
            for node in graph.nodes
            if node.op == "mul"
        )
        luts = sum(_LUTS.get(node.op, 0) * _bits_of_logic(node) for node in graph.nodes)
        if self.shares_cells:
            luts += _registers(graph) / 2
        return total_use([*products, Use(luts=round(luts))])


# For each bit of a step. A shift has so many for each bit of its amount too.
_LUTS = {"add": 1, "sub": 1, "less": 1, "equal": 0.4, "where": 0.6, "min": 2, "max": 2, "abs": 2}
_LUTS |= {"clip": 2, "mul": 1, "shl": 0.9, "shr": 0.9, "xor": 0.3, "lookup": 0.15}


def _bits_of_logic(node: Node) -> int:
    bits = max((each.bits for each in node.args), default=0)
    if node.op in ("shl", "shr"):
        return bits * node.args[1].bits * (node.args[1].op != "constant")
    return node.bits * len(node.args) if node.op == "lookup" else bits


def _registers(graph: Graph) -> int:
    stages = stages_of(graph)
    last_use = dict.fromkeys(graph.outputs.values(), latency_of(graph))
    for node in graph.nodes:
        last_use |= {each: max(last_use.get(each, 0), stages[node]) for each in node.args}
    return sum(n.bits * (end - stages[n]) for n, end in last_use.items() if n.op != "constant")


ECP5_85F = Fpga(
    Use(ram_blocks=208, multipliers=156, luts=83_640),
    routable=0.5,
    operand_bits=18,
    rams=(
        Ram(
            "ram_blocks",
            ((1, 16384), (2, 8192), (4, 4096), (9, 2048), (18, 1024), (36, 512)),
            9,
            128,
        ),
        Ram("luts", ((4, 16),), 4, 4),
    ),
    shares_cells=False,
)
ICE40_UP5K = Fpga(
    Use(ram_blocks=30, large_rams=4, multipliers=8, luts=5_280),
    routable=1.0,
    operand_bits=16,
    rams=(
        Ram("ram_blocks", ((2, 2048), (4, 1024), (8, 512)), 16, 64),
        Ram("ram_blocks", ((16, 256),), 1, 64),
        Ram("large_rams", ((16, 16384),), 4, 2048),
    ),
    shares_cells=True,
)


FPGAS = {"LFE5U-85F": ECP5_85F, "iCE40UP5K": ICE40_UP5K}


class Target(NamedTuple):
    """A board, as far as an event core's size depends on it: its FPGA, and its link's buffers."""

    fpga: Fpga
    buffer_bytes: int


DEFAULT_BOARD = "ulx3s-85f"
EVENT_BUFFER_BYTES = 4096  # at most, beside an event core, whose rows need the block RAM more
TARGETS = {
    DEFAULT_BOARD: Target(ECP5_85F, EVENT_BUFFER_BYTES),
    "ulx3s-85f-lattice": Target(ECP5_85F, EVENT_BUFFER_BYTES),
    "icebreaker": Target(ICE40_UP5K, 512),
}


def target_named(board: str) -> Target:
    if board not in TARGETS:
        raise unknown("board", board, TARGETS)
    return TARGETS[board]
