"""A graph's steps in the stages of a pipeline, each as early as the clock allows."""

from .graph import Graph, Node
from .operations import OPERATIONS, STAGE_LEVELS


def stages_of(graph: Graph) -> dict[Node, int]:
    """The stage of each node, from 0."""
    ready: dict[Node, tuple[int, float]] = {}  # its stage, and the levels of logic used by then
    for node in graph.nodes:
        stage, used = max((ready[arg] for arg in node.args), default=(0, 0.0))
        levels = OPERATIONS[node.op].delay(*node.args) if node.args else 0
        fits = not levels or used + levels <= STAGE_LEVELS
        ready[node] = (stage, used + levels) if fits else (stage + 1, levels)
    return {node: stage for node, (stage, _) in ready.items()}


def latency_of(graph: Graph) -> int:
    """Cycles from the inputs to registered outputs."""
    return 1 + max(stages_of(graph).values(), default=0)
