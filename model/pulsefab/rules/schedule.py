"""A graph's steps in the stages of a pipeline, each as early as the clock allows."""

from .graph import Graph, Node

_BUDGET = 7.0  # levels of logic between two registers; about 75 MHz on an ECP5


def is_boundary(number: int) -> bool:
    """Whether it is 0, or a power of two of either sign."""
    return abs(number).bit_count() <= 1


def stages_of(graph: Graph) -> dict[Node, int]:
    """A multiplier gets a stage to itself, with registers on both sides."""
    ready: dict[Node, tuple[int, float]] = {}  # its stage, and the levels used by then
    for node in graph.nodes:
        stage, used = max((ready[arg] for arg in node.args), default=(0, 0.0))
        levels = _levels(node)
        ready[node] = (
            (stage + 1, levels) if levels and used + levels > _BUDGET else (stage, used + levels)
        )
    return {node: stage for node, (stage, _) in ready.items()}


def latency_of(graph: Graph) -> int:
    """Cycles from the inputs to registered outputs."""
    return 1 + max(stages_of(graph).values(), default=0)


def _levels(node: Node) -> float:
    known = [arg.low for arg in node.args if arg.op == "constant"]
    carry = min(2 + max((arg.bits for arg in node.args), default=0) / 20, _BUDGET - 2)
    easy = bool(known) and all(is_boundary(each) or is_boundary(each + 1) for each in known)
    match node.op:
        case "mul":
            return 1 if any(arg.low == 0 and arg.high == 1 for arg in node.args) else _BUDGET
        case "shr" if not known:
            return min(1 + 0.75 * node.args[1].bits, _BUDGET)
        case "add" | "sub":
            return carry
        case "less" | "equal":
            return 1.5 if easy or node.op == "equal" else carry
        case "min" | "max" | "clip" | "abs":
            return 1 + (1.5 if easy else carry)
        case "where":
            return 1
        case "and" | "or" | "xor":
            return 0 if known else 0.5
    return 0
