"""Sixteen 32-bit integers as one numba value, with the usual operators.

The kernels' loops are too irregular for auto-vectorisation. These types emit LLVM's generic
vector instructions, which it maps to whatever the processor has. Sums and products wrap, an
integer operand stands for itself in every lane, and a comparison gives a mask.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_I32, LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    pass


class _Mask(types.Type):
    pass


_lanes, _mask = _Lanes("Lanes"), _Mask("Mask")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))

# What each letter of a signature accepts: vector, mask, integer, array.
_ACCEPTS = {"v": (_Lanes, types.Integer), "m": _Mask, "i": types.Integer, "a": types.Array}
_RETURNS = {"v": _lanes, "m": _mask, "i": types.int64, "-": types.none}


def _define(function: Any, takes: str, gives: str, emit: Callable[..., ir.Value]) -> None:
    """Teach numba that `function` of such arguments is `emit(builder, *arguments)`."""
    is_operator = function.__module__ == "_operator"

    def result(*given: types.Type) -> types.Type | None:
        fits = all(isinstance(g, _ACCEPTS[letter]) for g, letter in zip(given, takes, strict=True))
        ours = not is_operator or _lanes in given or _mask in given
        return _RETURNS[gives] if fits and ours else None

    def lower(
        context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]
    ) -> ir.Value:
        def convert(letter: str, kind: types.Type, value: ir.Value) -> ir.Value:
            if letter == "a":
                return context.make_array(kind)(context, builder, value).data
            if not isinstance(kind, types.Integer):
                return value
            value = context.cast(builder, value, kind, types.int64)
            return _splat(builder, builder.trunc(value, _I32)) if letter == "v" else value

        made = emit(builder, *map(convert, takes, signature.args, values))
        return context.get_dummy_value() if gives == "-" else made

    typers = (
        lambda a: result(a),
        lambda a, b: result(a, b),
        lambda a, b, c: result(a, b, c),
    )
    type_callable(function)(lambda context: typers[len(takes) - 1])
    if not is_operator:
        lower_builtin(function, *[types.Any] * len(takes))(lower)
    elif takes == "vv":
        for pair in (_Lanes, _Lanes), (_Lanes, types.Integer), (types.Integer, _Lanes):
            lower_builtin(function, *pair)(lower)
    else:
        lower_builtin(function, *[_Mask] * len(takes))(lower)


def primitive(takes: str, gives: str) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function that emits LLVM code callable in kernels, without its first argument."""

    def define(emit: Callable[..., ir.Value]) -> Any:
        _define(emit, takes, gives, emit)
        return emit

    return define


def _splat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, _VECTOR([0] * LANES))


def _pointer(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(array, [index]), _VECTOR.as_pointer())


def _define_operators() -> None:
    b = ir.IRBuilder
    arithmetic = {"add": b.add, "sub": b.sub, "mul": b.mul, "lshift": b.shl, "rshift": b.ashr}
    for name, emit in (arithmetic | {"xor": b.xor}).items():
        _define(getattr(operator, name), "vv", "v", emit)
    _define(operator.iadd, "vv", "v", b.add)
    for name, sign in {
        "lt": "<",
        "le": "<=",
        "gt": ">",
        "ge": ">=",
        "eq": "==",
        "ne": "!=",
    }.items():
        _define(getattr(operator, name), "vv", "m", lambda b, x, y, s=sign: b.icmp_signed(s, x, y))
    _define(operator.and_, "mm", "m", b.and_)
    _define(operator.or_, "mm", "m", b.or_)
    _define(operator.invert, "m", "m", b.not_)


_define_operators()


@primitive("v", "v")
def splat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return value


@primitive("ai", "v")
def load(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    """The lanes that start at a flat index of an int32 array."""
    return builder.load(_pointer(builder, array, index), align=4)


@primitive("aiv", "-")
def store(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    builder.store(value, _pointer(builder, array, index), align=4)


@primitive("mvv", "v")
def where(builder: ir.IRBuilder, mask: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
    return builder.select(mask, yes, no)


@primitive("vv", "v")
def lesser(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


@primitive("vv", "v")
def greater(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


@primitive("vv", "v")
def unsigned_shift(builder: ir.IRBuilder, value: ir.Value, by: ir.Value) -> ir.Value:
    return builder.lshr(value, by)


@primitive("vvv", "v")
def low_quotient(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, most: ir.Value) -> ir.Value:
    """A quotient of a, b >= 0: at most min(a // b, most), and nearly always that; `most` by 0."""
    exact = builder.fdiv(builder.sitofp(a, _FLOATS), builder.sitofp(b, _FLOATS))
    low = builder.fmul(exact, _FLOATS([1 - 2**-21] * LANES))  # outweighs four roundings
    cap = builder.sitofp(most, _FLOATS)
    return builder.fptosi(builder.select(builder.fcmp_ordered("<", low, cap), low, cap), _VECTOR)


@primitive("vi", "i")
def lane(builder: ir.IRBuilder, value: ir.Value, index: ir.Value) -> ir.Value:
    return builder.sext(builder.extract_element(value, index), _I64)


@primitive("m", "i")
def bits(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """Lane i as bit i."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _I64)


@primitive("i", "m")
def mask_of(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.bitcast(builder.trunc(word, ir.IntType(LANES)), _BITS)


@primitive("i", "i")
def ones(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.ctpop(word)


@primitive("i", "i")
def lowest_one(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.cttz(word, ir.IntType(1)(1))


@primitive("i", "i")
def rarely(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    """Return `word`, and tell LLVM that it is nearly always 0."""
    expect = builder.module.declare_intrinsic(
        "llvm.expect", [_I64], ir.FunctionType(_I64, [_I64] * 2)
    )
    return builder.call(expect, [word, _I64(0)])


@primitive("i", "i")
def sign_mask(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    """All ones if `word` is negative, else 0; hidden from LLVM, which would make a branch of it."""
    mask = builder.ashr(word, _I64(63))
    return builder.asm(ir.FunctionType(_I64, [_I64]), "", "=r,0", [mask], side_effect=False)


@primitive("ai", "i")
def at(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    """Load `array.flat[index]` of signed integers, without numba's test for a negative index."""
    return builder.sext(builder.load(builder.gep(array, [index])), _I64)


@primitive("ai", "-")
def prefetch(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> None:
    pointer = builder.bitcast(builder.gep(array, [index]), ir.IntType(8).as_pointer())
    shape = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
    fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", (), shape)
    builder.call(fetch, [pointer, _I32(0), _I32(3), _I32(1)])  # to read, into all data caches


@primitive("aii", "-")
def put(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    pointer = builder.gep(array, [index])
    builder.store(builder.trunc(value, pointer.type.pointee), pointer)
