"""Which engines run a Program when the user asks for the fast one."""

from pulsefab.compiler.program import Program
from pulsefab.rules.options import CORE_FEATURES

from .base import Engine, Watch


def is_core(program: Program, watch: Watch) -> bool:
    """Whether it asks for nothing beyond the first paper's neuron and synapses."""
    return (
        program.features <= CORE_FEATURES
        and all(each.connection.values is None for each in program.topology.projections)
        and not (len(watch.outputs) or len(watch.gates))
    )


def fast_engine(program: Program, watch: Watch, *, resumable: bool = False) -> Engine:
    """The fastest engine for `program`; if asked, the fastest that is `Resumable`."""
    # Imported here, because numba takes a third of a second to load.
    if is_core(program, watch):
        from .tuned import TunedEngine

        return TunedEngine(program, watch)
    from .codegen.engine import GeneratedEngine
    from .codegen.integers import integer_plan
    from .codegen.resuming import ResumableEngine
    from .split import SplitEngine, can_run_ahead

    if resumable:
        return ResumableEngine(program.topology, integer_plan(program), watch)
    if not watch.signatures and (ahead := can_run_ahead(program)):
        return SplitEngine(program, watch, ahead)
    return GeneratedEngine(program.topology, integer_plan(program, as_given=True), watch)
