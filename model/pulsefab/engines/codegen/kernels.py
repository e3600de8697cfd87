"""A small language for writing kernels: Python's operators and loops, which emit LLVM code.

A kernel's arrays and numbers reach it at run time, so its text holds nothing of the user's.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .machine import ENTRY, address_of, has_avx512

LANES = 16
MOST_LANES = 64  # of a loop that takes several vectors abreast
PAGE = 2 * LANES  # entries of a table that one instruction chooses from
_MOST_PERMUTED = 512  # entries of a table; in a longer one each lane looks by itself
FLAG, I32, I64, I128, REAL = *map(ir.IntType, (1, 32, 64, 128)), ir.DoubleType()
# Every kernel takes its arguments, the tick, and the tick's row in the stretch.
SIGNATURE = ir.FunctionType(ir.VoidType(), [I64.as_pointer(), I64, I64])

_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_LOW_HALF = int(sys.byteorder == "big")
_RANKS = [FLAG, *map(ir.IntType, (8, 16)), I32, I64, I128, REAL]


def widest(*types: ir.Type) -> ir.Type:
    return max(types, key=_RANKS.index)


def padded(values: ArrayLike, size: int, dtype: DTypeLike) -> NDArray[Any]:
    """An array of `size` values that starts on a cache line, with room for vectors on each side.

    So it shares no line with another, and threads that write to two do not slow each other.
    """
    room = np.zeros(size + LANES + MOST_LANES + 64, dtype)
    array = room[LANES + -room[LANES:].ctypes.data % 64 // room.itemsize :][: size + LANES]
    if np.any(values):  # pages that are never written cost no memory
        array[:size] = values
    return array


def _arithmetic(
    integer: str, real: str = "", *, swapped: bool = False
) -> Callable[["Value", "Value | float"], "Value"]:
    def method(self: "Value", other: "Value | float") -> "Value":
        a, b = self.kernel.alike(*((other, self) if swapped else (self, other)))
        return a.new(getattr(a.kernel.code, real if a.type == REAL else integer)(a.ir, b.ir))

    return method


def _comparison(op: str) -> Callable[["Value", "Value | float"], "Value"]:
    def method(self: "Value", other: "Value | float") -> "Value":
        a, b = self.kernel.alike(self, other, least=I32)
        code = a.kernel.code
        return a.new((code.fcmp_ordered if a.type == REAL else code.icmp_signed)(op, a.ir, b.ir))

    return method


class Value:
    """A number or a vector in generated code. Integers are signed, but for flags."""

    def __init__(self, kernel: "Kernel", value: ir.Value) -> None:
        self.kernel, self.ir = kernel, value
        # A single number from which all lanes differ only in so many low bits, if one is known.
        self.near: tuple[Value, int] | None = None
        self.lanes = getattr(value.type, "count", 1)
        self.type = getattr(value.type, "element", value.type)

    def new(self, value: ir.Value) -> "Value":
        return Value(self.kernel, value)

    def to(self, type: ir.Type) -> "Value":
        if type == self.type:
            return self
        code, wanted = self.kernel.code, _vector(type, self.lanes)
        if type == REAL:
            return self.new((code.uitofp if self.type == FLAG else code.sitofp)(self.ir, wanted))
        if self.type == REAL:  # a whole number, which the float engine hands to an integer rule
            return self.new(code.fptosi(self.ir, _vector(I64, self.lanes))).to(type)
        # This takes one instruction, where trunc takes five.
        if (self.type, type) == (I64, I32) and self.lanes > 1:
            a, b = (code.bitcast(each.ir, wanted) for each in self.halves())
            low = wanted(list(range(_LOW_HALF, 2 * self.lanes, 2)))
            return self.new(code.shuffle_vector(a, b, low))
        if widest(type, self.type) == self.type:
            return self.new(code.trunc(self.ir, wanted))
        return self.new((code.zext if self.type == FLAG else code.sext)(self.ir, wanted))

    def unsigned(self) -> "Value":
        """The same 32 bits as a number that is not negative."""
        return self.new(self.kernel.code.zext(self.ir, _vector(I64, self.lanes)))

    def spread(self, lanes: int) -> "Value":
        if lanes == self.lanes:
            return self
        code, blank = self.kernel.code, _vector(self.type, lanes)(ir.Undefined)
        first = code.insert_element(blank, self.ir, I32(0))
        return self.new(code.shuffle_vector(first, blank, _vector(I32, lanes)([0] * lanes)))

    def halves(self) -> list["Value"]:
        picks = map(_vector(I32, self.lanes // 2), np.arange(self.lanes).reshape(2, -1).tolist())
        return [self.new(self.kernel.code.shuffle_vector(self.ir, self.ir, each)) for each in picks]

    def lane(self, index: "Value | int") -> "Value":
        if self.lanes == 1:
            return self
        return self.new(self.kernel.code.extract_element(self.ir, self.kernel.value(index).ir))

    def at_least_unsigned(self, other: "Value | int") -> "Value":
        a, b = self.kernel.alike(self, other)
        return a.new(a.kernel.code.icmp_unsigned(">=", a.ir, b.ir))

    __add__ = __radd__ = _arithmetic("add", "fadd")
    __mul__ = __rmul__ = _arithmetic("mul", "fmul")
    __sub__, __rsub__ = _arithmetic("sub", "fsub"), _arithmetic("sub", "fsub", swapped=True)
    __truediv__ = _arithmetic("sdiv", "fdiv")
    __and__, __or__, __xor__ = map(_arithmetic, ("and_", "or_", "xor"))
    __lshift__, __rshift__, __mod__ = map(_arithmetic, ("shl", "ashr", "urem"))
    shifted_down = _arithmetic("lshr")  # as an unsigned number
    __lt__, __gt__, __ge__, equals, differs = map(_comparison, ("<", ">", ">=", "==", "!="))


class Array:
    """An array in generated code. One index gives a number, and a vector of them a vector."""

    def __init__(self, kernel: "Kernel", pointer: ir.Value, *, unsigned: bool = False) -> None:
        self._kernel, self._pointer, self._unsigned = kernel, pointer, unsigned
        self.type = pointer.type.pointee

    def __add__(self, offset: Value) -> "Array":
        return Array(self._kernel, self._at(offset), unsigned=self._unsigned)

    def __getitem__(self, index: Value | int) -> Value:
        k, index = self._kernel, self._kernel.value(index)
        if index.lanes == 1:
            return self.load(index, 1)
        return k.joined([self[index.lane(lane)] for lane in range(index.lanes)])

    def __setitem__(self, index: Value | int, value: "Value | float") -> None:
        """Store a value. A vector goes to consecutive places."""
        stored = self._kernel.value(value, self.type).to(self.type)
        self._kernel.code.store(stored.ir, self._at(index, stored.lanes), align=1)

    def load(self, index: Value | int, lanes: int) -> Value:
        """Load `lanes` consecutive values."""
        code = self._kernel.code
        loaded = code.load(self._at(index, lanes), align=1)
        return Value(
            self._kernel, code.zext(loaded, _vector(I64, lanes)) if self._unsigned else loaded
        )

    def acquire(self, index: Value) -> Value:
        """Load a word that another thread releases, and see all that it wrote before."""
        return Value(self._kernel, self._kernel.code.load_atomic(self._at(index), "acquire", 8))

    def release(self, index: Value, value: Value) -> None:
        self._kernel.code.store_atomic(value.ir, self._at(index), "release", 8)

    def prefetch(self, start: Value, stop: Value | None = None) -> None:
        """Send for the cache lines from `start` to `stop`, or else for the one at `start`."""
        k, byte = self._kernel, ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, I32, I32, I32])
        fetch = k.code.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        line = 512 // getattr(self.type, "width", 64)
        for place in k.range(start, stop + (line - 1), line) if stop else [start]:
            k.code.call(fetch, [k.code.bitcast(self._at(place), byte), I32(0), I32(2), I32(1)])

    def _at(self, index: Value | int, lanes: int = 1) -> ir.Value:
        code = self._kernel.code
        place = code.gep(self._pointer, [self._kernel.value(index).to(I64).ir])
        return code.bitcast(place, _vector(self.type, lanes).as_pointer())


class Variable:
    def __init__(self, kernel: "Kernel", first: Value) -> None:
        self._kernel, self._like = kernel, first
        self._place = kernel.prologue.alloca(first.ir.type)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(self._kernel, self._kernel.code.load(self._place))

    @value.setter
    def value(self, value: Value) -> None:
        self._kernel.code.store(value.to(self._like.type).spread(self._like.lanes).ir, self._place)


class Stage(NamedTuple):
    """A compiled kernel with its arguments. It keeps alive the arrays that they point to."""

    address: int
    arguments: NDArray[np.int64]
    arrays: list[NDArray[np.generic]]

    @classmethod
    def bound(cls, address: int, arrays: Sequence[NDArray[np.generic]]) -> "Stage":
        return cls(address, np.array([*map(_argument, arrays)], np.int64), list(arrays))

    def run(self, tick: int, row: int) -> None:
        _FUNCTION(self.address)(self.arguments.ctypes.data, tick, row)


class Kernel:
    """Builds one LLVM function. `tick` and `row` are its own arguments."""

    def __init__(self) -> None:
        self._module = ir.Module()
        function = ir.Function(self._module, SIGNATURE, ENTRY)
        function.attributes.add("nounwind")
        function.attributes.alignstack = 64  # or each spilled vector lies across two cache lines
        self.prologue, self.code = (ir.IRBuilder(function.append_basic_block()) for _ in range(2))
        self._given, tick, row = function.args
        self.tick, self.row = Value(self, tick), Value(self, row)
        self.arrays: list[NDArray[np.generic]] = []  # its arguments; one with no axes is a number
        self._words: dict[int, ir.Value] = {}  # the same in the code, by their identity

    def stage(self, *, keep: bool = False) -> Stage:
        self.prologue.branch(self.prologue.function.blocks[1])
        self.code.ret_void()
        return Stage.bound(address_of(str(self._module), keep=keep), self.arrays)

    def number(self, number: float | NDArray[np.number]) -> Value:
        """A number that is passed at run time, so that another needs no new kernel."""
        given = np.asarray(number)
        assert not given.ndim
        loaded = self._passed(given)
        return Value(
            self, self.prologue.bitcast(loaded, REAL) if given.dtype.kind == "f" else loaded
        )

    def array(self, array: NDArray[np.generic]) -> Array:
        element = REAL if array.dtype.kind == "f" else ir.IntType(8 * array.itemsize)
        pointer = self.prologue.inttoptr(self._passed(array), element.as_pointer())
        return Array(self, pointer, unsigned=array.dtype.kind == "u")

    def _passed(self, array: NDArray[np.generic]) -> ir.Value:
        if id(array) not in self._words:
            place = self.prologue.gep(self._given, [I64(len(self.arrays))])
            self._words[id(array)] = self.prologue.load(place)
            self.arrays.append(array)
        return self._words[id(array)]

    def look_up(
        self, entries: Sequence[int], type: ir.IntType, index: Value, near: Value | None = None
    ) -> Value:
        """The entry at `index` of a table that is part of the code.

        `near` is a single number in the same page as all lanes of `index`, if they share one.
        """
        numbers = [*entries, *[0] * (-len(entries) % PAGE)]
        kind = ir.ArrayType(type, len(numbers))
        stored = ir.GlobalVariable(self._module, kind, self._module.get_unique_name("table"))
        stored.initializer, stored.global_constant, stored.linkage = kind(numbers), True, "private"
        table = Array(self, self.prologue.bitcast(stored, type.as_pointer()))

        def inside(place: Value) -> Value:  # a lane whose result is dropped may hold anything
            return self.where(place.at_least_unsigned(len(numbers)), 0, place)

        if index.lanes >= LANES and type == I32 and has_avx512():
            if near:
                return self._permuted(table + (inside(near) & -PAGE), PAGE, index)
            if len(numbers) <= _MOST_PERMUTED:
                return self._permuted(table, len(numbers), index)
        return table[inside(index)]

    def _permuted(self, table: Array, length: int, index: Value) -> Value:
        """An instruction takes a vector from one page. Higher bits of `index` choose the page."""
        if index.lanes > LANES:
            a, b = (self._permuted(table, length, each).ir for each in index.halves())
            both = _vector(I32, index.lanes)(list(range(index.lanes)))
            return Value(self, self.code.shuffle_vector(a, b, both))
        if length > PAGE:
            half = 1 << (length - 1).bit_length() - 1
            low = self._permuted(table, half, index)
            high = self._permuted(table + self.value(half), length - half, index)
            return self.where((index & half).differs(0), high, low)
        kind = ir.FunctionType(index.ir.type, [index.ir.type] * 3)
        permute = self._module.declare_intrinsic("llvm.x86.avx512.vpermi2var.d.512", fnty=kind)
        given = table.load(0, LANES).ir, index.ir, table.load(LANES, LANES).ir
        return Value(self, self.code.call(permute, given))

    def at(self, address: Value, type: ir.Type) -> Array:
        return Array(self, self.code.inttoptr(address.ir, type.as_pointer()))

    def value(self, value: Value | float, type: ir.Type = I64) -> Value:
        return value if isinstance(value, Value) else Value(self, type(value))

    def alike(self, *values: Value | float, least: ir.Type = FLAG) -> list[Value]:
        """Convert values to one type and lane count. A Python number takes the others' type."""
        known = [each for each in values if isinstance(each, Value)]
        type = widest(least, *(each.type for each in known))
        lanes = max((each.lanes for each in known), default=1)
        return [self.value(each, type).to(type).spread(lanes) for each in values]

    def where(self, condition: Value, a: Value | float, b: Value | float) -> Value:
        a, b = self.alike(a, b)
        lanes = max(a.lanes, condition.lanes)
        return a.new(self.code.select(*(each.spread(lanes).ir for each in (condition, a, b))))

    def call(self, name: str, *args: Value) -> Value:
        """Call a function of C's mathematical library on the reals of each lane."""
        kind, lanes = ir.FunctionType(REAL, [REAL] * len(args)), args[0].lanes
        function = self._module.globals.get(name) or ir.Function(self._module, kind, name)
        return self.joined(
            [
                Value(self, self.code.call(function, [x.lane(n).ir for x in args]))
                for n in range(lanes)
            ]
        )

    def joined(self, parts: Sequence[Value]) -> Value:
        """A vector with these numbers in its lanes."""
        if len(parts) == 1:
            return parts[0]
        vector = _vector(parts[0].type, len(parts))(ir.Undefined)
        for lane, part in enumerate(parts):
            vector = self.code.insert_element(vector, part.ir, I32(lane))
        return Value(self, vector)

    def below(self, first: Value, end: Value, lanes: int = LANES) -> Value:
        """For each lane, whether `first` plus its number is below `end`."""
        return Value(self, _vector(I32, lanes)(list(range(lanes)))) < (end - first).to(I32)

    def flags(self, bits: Value) -> Value:
        """A flag for each bit."""
        return Value(self, self.code.bitcast(bits.ir, _vector(FLAG, bits.type.width)))

    def any(self, flags: Value) -> Value:
        bits = self.code.bitcast(flags.ir, ir.IntType(flags.lanes))
        return Value(self, self.code.icmp_unsigned("!=", bits, bits.type(0)))

    def summed(self, vector: Value) -> Value:
        vector = vector.to(widest(I64, vector.type))
        while vector.lanes > 2:
            a, b = vector.halves()
            vector = a + b
        return vector.lane(0) + vector.lane(1) if vector.lanes > 1 else vector

    @contextmanager
    def when(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        with self.code.if_then(condition.ir, likely):
            yield

    def repeat(
        self, first: Value, goes_on: Callable[[Value], Value], following: Callable[[Value], Value]
    ) -> Iterator[Value]:
        """Emit a loop. The body of a `for` over this is emitted once, as the loop's body."""
        code, counter = self.code, Variable(self, first)
        test, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        now = counter.value
        code.cbranch(goes_on(now).ir, body, after)
        code.position_at_end(body)
        yield now
        counter.value = following(now)
        code.branch(test)
        code.position_at_end(after)

    def range(self, start: Value | int, stop: Value, step: int = 1) -> Iterator[Value]:
        return self.repeat(self.value(start).to(I64), lambda n: n < stop, lambda n: n + step)

    def until_zero(self, left: Variable) -> Iterator[Value]:
        """Emit a loop that runs while `left`, which its body sets, is not 0."""
        return self.repeat(left.value, lambda n: n.differs(0), lambda n: left.value)

    def lanes_set(self, flags: Value, end: Value) -> Iterator[Value]:
        """The number of each lane below `end` whose flag is set, in ascending order."""
        bits = Value(
            self, self.code.zext(self.code.bitcast(flags.ir, ir.IntType(flags.lanes)), I64)
        )
        for left in self.repeat(bits, lambda n: n.differs(0), lambda n: n & n - 1):
            with self.when((lane := Value(self, self.code.cttz(left.ir, FLAG(1)))) < end):
                yield lane


def _argument(array: NDArray[np.generic]) -> int:
    """The word that passes an array, or a number."""
    if array.ndim:
        assert array.flags.c_contiguous
        return array.ctypes.data
    return int(array.astype(np.float64).view(np.int64) if array.dtype.kind == "f" else array)


def _vector(type: ir.Type, lanes: int) -> ir.Type:
    return type if lanes == 1 else ir.VectorType(type, lanes)
