"""How the tuned kernels keep the clocks of a `Lockstep`."""

from llvmlite import ir

from pulsefab.values import Ints

from ..threads import LINE, PATIENCE
from .jit import inlined
from .simd import primitive


@primitive("ai", "i")
def _acquire(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load_atomic(builder.gep(array, [index]), "acquire", 8)


@primitive("aii", "-")
def _release(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    builder.store_atomic(value, builder.gep(array, [index]), "release", 8)


@inlined
def earliest(clocks: Ints, first: int, last: int) -> int:
    tick = clocks[first * LINE]
    for part in range(first, last):
        tick = min(tick, clocks[part * LINE])
    return tick


@inlined
def wait_for(clocks: Ints, tick: int) -> bool:
    """Wait until every part has finished the ticks before `tick`. False if that takes too long."""
    looks = 0
    for index in range(0, len(clocks), LINE):
        while _acquire(clocks, index) < tick:
            looks += 1
            if looks > PATIENCE:
                return False
    return True


@inlined
def finish(clocks: Ints, part: int, tick: int) -> None:
    _release(clocks, part * LINE, tick + 1)
