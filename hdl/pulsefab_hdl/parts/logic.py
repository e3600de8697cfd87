"""Small pieces that every pipeline uses."""

import gc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import add

from amaranth import Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike, UnusedElaboratable, ValueLike
from amaranth.lib.memory import Memory, ReadPort, WritePort

# A read takes a cycle, and block RAM is slow enough that its output wants a register too.
READ = 2


def register(m: Module, value: Value, name: str, *, enable: ValueLike | None = None) -> Value:
    """Delay `value` by a cycle. The register has no reset, so must not carry a valid bit."""
    stored = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += stored.eq(value if enable is None else Mux(enable, value, stored))
    return stored


def delay(
    m: Module, value: Value, cycles: int, name: str, *, enable: ValueLike | None = None
) -> Value:
    for cycle in range(1, cycles + 1):
        value = register(m, value, f"{name}_{cycle}", enable=enable)
    return value


def taps(m: Module, value: Value, cycles: int, name: str, *, enable: ValueLike = 1) -> list[Value]:
    """A delay line: `value` as it was 0 to `cycles` cycles ago. Reset clears all of it."""
    chain = [value]
    for cycle in range(1, cycles + 1):
        chain.append(Signal(value.shape(), name=f"{name}_{cycle}"))
        with m.If(enable):
            m.d.sync += chain[-1].eq(chain[-2])
    return chain


def ram(
    m: Module, name: str, shape: ShapeLike, depth: int, *, one_port: bool = False
) -> tuple[WritePort, ReadPort]:
    """The write port and the read port of a block RAM, whose first contents do not matter.

    No user may depend on reading an address in the cycle that writes it. With `one_port`, none
    depends on any read in a cycle that writes, nor on the last read's data after such a cycle.
    """
    attrs = {"one_port": 1} if one_port else {}
    m.submodules[name] = memory = Memory(shape=shape, depth=depth, init=[], attrs=attrs)
    return memory.write_port(), memory.read_port()


def look_up(m: Module, write: WritePort, read: ReadPort, address: Value, wanted: Value) -> None:
    """Read a table of constants when it is `wanted`, unless the port shows that entry already."""
    shown, is_current = Signal.like(read.addr, reset_less=True), Signal()
    m.d.comb += [read.addr.eq(address), read.en.eq(wanted & ~(is_current & (shown == read.addr)))]
    with m.If(wanted):
        m.d.sync += shown.eq(read.addr)
    m.d.sync += is_current.eq((is_current | wanted) & ~write.en)


def write_either(
    m: Module, port: WritePort, first: tuple[ValueLike, ...], second: tuple[ValueLike, ...]
) -> None:
    """Share a write port between two users, who each give (when, at, what)."""
    m.d.comb += [
        port.en.eq(first[0] | second[0]),
        port.addr.eq(Mux(first[0], first[1], second[1])),
        port.data.eq(Mux(first[0], first[2], second[2])),
    ]


def fits(value: Value, bits: int) -> Value:
    """Whether the signed `value` fits a signed word of `bits`."""
    top = value[min(bits, len(value)) - 1 :]
    return top.all() | ~top.any()


def clip(value: Value, bits: int) -> Value:
    """The signed `value`, held to a signed word of `bits`."""
    if len(value) <= bits:
        return value
    end = Mux(value[-1], 1 << bits - 1, (1 << bits - 1) - 1)
    return Mux(fits(value, bits), value[:bits], end).as_signed()


def groups(values: Sequence[Value]) -> list[Sequence[Value]]:
    """The lanes' `values` in eights: as many as one cycle can gather from across a chip."""
    return [values[first : first + 8] for first in range(0, len(values), 8)]


def tree(values: Sequence[Value], combine: Callable[[Value, Value], Value] = add) -> Value:
    """Combine `values` in a balanced tree."""
    half = len(values) // 2
    return (
        combine(tree(values[:half], combine), tree(values[half:], combine)) if half else values[0]
    )


@contextmanager
def unused_parts() -> Iterator[None]:
    """Within it, Amaranth does not warn of a part that is dropped without being elaborated."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnusedElaboratable)
        yield
        gc.collect()
