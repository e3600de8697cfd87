"""Which engines run a Program when the user asks for the fast one."""

from pulsefab.compiler.program import Program
from pulsefab.rules.options import CORE_FEATURES

from .base import Resumable, Watch


def is_core(program: Program, watch: Watch) -> bool:
    """Whether it asks for nothing beyond the first paper's neuron and synapses."""
    return (
        program.features <= CORE_FEATURES
        and all(each.connection.values is None for each in program.topology.projections)
        and watch.signs_weights
        and not (len(watch.outputs) or len(watch.gates))
    )


def fast_engine(program: Program, watch: Watch, *, resumable: bool = False) -> Resumable:
    """The fastest engine for `program`. Only if `resumable` can it give its whole state."""
    # Imported here, because numba and LLVM take a third of a second to load.
    if is_core(program, watch):
        from .tuned import KERNELS, TunedEngine

        if kernel := next((each for each in KERNELS if each.suits(program, watch)), None):
            return TunedEngine(kernel, program, watch)
    elif not (watch.signatures or program.has_events):
        from .split import SplitEngine, can_run_ahead

        if ahead := can_run_ahead(program):
            return SplitEngine(program, watch, ahead, fast_engine, resumable=resumable)
    from .codegen.integers import integer_engine

    return integer_engine(program, watch, resumable=resumable)
