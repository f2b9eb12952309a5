"""Sixteen float32 values as one Numba value.

Kernels written with these are vectorised by construction. LLVM maps the type onto whatever the
processor has: one AVX-512 register, two of AVX2, four of SSE or NEON. Scalars mix in freely.
Loads and stores are unchecked and take flat indices; `buffer` leaves room for their overrun.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Opaque = Any  # Numba's and LLVM's own objects carry no static types.
Lanes = Any
Floats = NDArray[np.float32]
Ints = NDArray[np.int64]
Triple = tuple[int, int, int]

WIDTH = 16
HALF = WIDTH // 2
_LEAD = 256  # more than the widest window
LOG2_E = math.log2(math.e)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)
_NUMBERS = _FLOATS([float(lane) for lane in range(WIDTH)])


def whole_lanes(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def buffer(*shape: int, zeroed: bool = True, slack: int = 4 * WIDTH) -> Floats:
    """An array that starts on a cache line, with readable zeros before it and `slack` after."""
    size = math.prod(shape)
    memory = (np.zeros if zeroed else np.empty)(_LEAD + WIDTH + size + slack, np.float32)
    start = _LEAD + -memory.ctypes.data % (4 * WIDTH) // 4
    memory[:start] = memory[start + size :] = 0
    return memory[start : start + size].reshape(shape)


def padded_buffer(*shape: int, zeroed: bool = True) -> Floats:
    """A buffer for a padded image, which kernels may read up to two rows past its end."""
    return buffer(*shape, zeroed=zeroed, slack=2 * shape[-1] + 4 * WIDTH)


def with_slack(values: NDArray[Any]) -> Floats:
    out = padded_buffer(*values.shape, zeroed=False)
    out[...] = values
    return out


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Opaque, numba_type: Opaque) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _spread(context: Opaque, builder: Opaque, value: Opaque, kind: Opaque) -> Opaque:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _lower(function: Opaque, emit: Callable[..., Opaque], *kinds: Opaque) -> None:
    @lower_builtin(function, *kinds)
    def lower(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> Opaque:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))


def _operation(result: Opaque = _LANES) -> Callable[[Callable[..., Opaque]], Callable[..., Any]]:
    """Turn a function that emits LLVM code into an operation that kernels can call."""

    def register(emit: Callable[..., Opaque]) -> Callable[..., Any]:
        def typer(a: Opaque, b: Opaque = None, c: Opaque = None, d: Opaque = None) -> Opaque:
            return result

        type_callable(emit)(lambda context: typer)
        _lower(emit, emit, types.VarArg(types.Any))
        return emit

    return register


def _operator(functions: tuple[Opaque, ...], instruction: str) -> None:
    def typer(left: Opaque, right: Opaque) -> Opaque:
        return _LANES if _LANES in (left, right) else None

    def emit(builder: Opaque, left: Opaque, right: Opaque) -> Opaque:
        return getattr(builder, instruction)(left, right)

    for function in functions:
        type_callable(function)(lambda context: typer)
        for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            _lower(function, emit, *kinds)


_operator((operator.add, operator.iadd), "fadd")
_operator((operator.sub, operator.isub), "fsub")
_operator((operator.mul, operator.imul), "fmul")
_operator((operator.truediv,), "fdiv")


def _call(builder: Opaque, name: str, result: Opaque, *values: Opaque) -> Opaque:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _constant(value: float) -> Opaque:
    return _FLOATS([value] * WIDTH)


@_operation()
def splat(builder: Opaque, value: Opaque) -> Opaque:
    return value


@_operation()
def fma(builder: Opaque, a: Opaque, b: Opaque, c: Opaque) -> Opaque:
    """a * b + c."""
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f32", _FLOATS, a, b, c)


@_operation()
def if_less(builder: Opaque, a: Opaque, b: Opaque, then: Opaque, otherwise: Opaque) -> Opaque:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@_operation()
def minimum(builder: Opaque, a: Opaque, b: Opaque) -> Opaque:
    return if_less(builder, a, b, a, b)


@_operation()
def maximum(builder: Opaque, a: Opaque, b: Opaque) -> Opaque:
    return if_less(builder, b, a, a, b)


@_operation()
def first(builder: Opaque, count: Opaque) -> Opaque:
    """One in the first `count` lanes and zero in the rest."""
    return if_less(builder, _NUMBERS, count, _constant(1.0), _constant(0.0))


@_operation()
def only(builder: Opaque, lane: Opaque) -> Opaque:
    """One in this lane, if there is such a lane, and zero in the rest."""
    is_it = builder.fcmp_ordered("==", _NUMBERS, lane)
    return builder.select(is_it, _constant(1.0), _constant(0.0))


@_operation()
def exp2(builder: Opaque, x: Opaque) -> Opaque:
    """2**x for x <= 0, to four parts in a million, and never so small as to be subnormal."""
    x = maximum(builder, x, _constant(-80.0))
    rounder = _constant(1.5 * 2**23)  # adding it leaves the nearest integer in the low bits
    rounded = builder.fadd(x, rounder)
    fraction = builder.fsub(x, builder.fsub(rounded, rounder))
    power = _constant(0.00958285)
    for coefficient in (0.05590643, 0.24024099, 0.69312419, 1.0):
        power = fma(builder, power, fraction, _constant(coefficient))
    exponent = builder.shl(builder.bitcast(rounded, _INTS), _INTS([23] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(power, _INTS), exponent), _FLOATS)


@_operation(types.float32)
def total(builder: Opaque, values: Opaque) -> Opaque:
    for half in (8, 4, 2, 1):
        partner = _INTS([lane ^ half for lane in range(WIDTH)])
        values = builder.fadd(values, builder.shuffle_vector(values, values, partner))
    return builder.extract_element(values, ir.IntType(32)(0))


@_operation(types.int64)
def bits_less(builder: Opaque, a: Opaque, b: Opaque) -> Opaque:
    """An integer whose bit i says whether a < b in lane i."""
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


# Running sums are exact in wrapping 32-bit integers, which travel in the same registers.


@_operation()
def to_integers(builder: Opaque, values: Opaque) -> Opaque:
    return builder.bitcast(builder.fptosi(values, _INTS), _FLOATS)


@_operation()
def from_integers(builder: Opaque, values: Opaque) -> Opaque:
    return builder.sitofp(builder.bitcast(values, _INTS), _FLOATS)


@_operation()
def add_integers(builder: Opaque, a: Opaque, b: Opaque) -> Opaque:
    return builder.bitcast(builder.add(*(builder.bitcast(v, _INTS) for v in (a, b))), _FLOATS)


@_operation()
def subtract_integers(builder: Opaque, a: Opaque, b: Opaque) -> Opaque:
    return builder.bitcast(builder.sub(*(builder.bitcast(v, _INTS) for v in (a, b))), _FLOATS)


def _address(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> Opaque:
    # These loops are short and already vectorised, and unrolled they spill registers. LLVM will
    # not unroll a loop with a convergent call in it, and this one emits no instruction.
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=("convergent", "readnone", "nounwind"))
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


def _is_flat(array: Opaque) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _loading(count: int) -> Opaque:
    """A load of the first `count` lanes. The others repeat them."""
    kind = ir.VectorType(ir.FloatType(), count).as_pointer()

    def emit(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> Opaque:
        address = _address(context, builder, signature, values)
        some = builder.load(builder.bitcast(address, kind), align=4)
        return builder.shuffle_vector(some, some, _INTS(list(range(WIDTH))))

    def typer(typing: Opaque, array: Opaque, index: Opaque) -> Opaque:
        return (_LANES(array, types.intp), emit) if _is_flat(array) else None

    return intrinsic(typer)


def _storing(count: int) -> Opaque:
    """A store of the first `count` lanes."""
    lanes = ir.VectorType(ir.IntType(32), count)(list(range(count)))

    def emit(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> None:
        address = _address(context, builder, signature, values)
        some = builder.shuffle_vector(values[2], values[2], lanes)
        builder.store(some, builder.bitcast(address, some.type.as_pointer()), align=4)

    def typer(typing: Opaque, array: Opaque, index: Opaque, value: Opaque) -> Opaque:
        return (types.void(array, types.intp, _LANES), emit) if _is_flat(array) else None

    return intrinsic(typer)


load, store = _loading(WIDTH), _storing(WIDTH)
# Where few lanes are needed: these cross a cache line half as often.
load_half, store_half = _loading(HALF), _storing(HALF)


@intrinsic
def prefetch(typing: Opaque, array: Opaque, index: Opaque) -> Opaque:
    """Start to bring these lanes into the cache. They may lie outside the array."""

    def emit(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        to_read_soon = map(ir.IntType(32), (0, 3, 1))
        _call(builder, "llvm.prefetch", ir.VoidType(), address, *to_read_soon)

    return types.void(array, types.intp), emit


@intrinsic
def transpose(typing: Opaque, source: Opaque, i: Opaque, target: Opaque, j: Opaque) -> Opaque:
    """Transpose the square of sixteen at `i` in one 2-D array into that at `j` in another."""

    def emit(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> None:
        def rows(n: int) -> list[Opaque]:
            array = context.make_array(signature.args[n])(context, builder, values[n])
            start, step = (
                builder.gep(array.data, [values[n + 1]]),
                builder.extract_value(array.shape, 1),
            )
            starts = (builder.gep(start, [builder.mul(step, step.type(r))]) for r in range(WIDTH))
            return [builder.bitcast(each, _FLOATS.as_pointer()) for each in starts]

        lanes = [builder.load(each, align=4) for each in rows(0)]
        zips = [_INTS([low + n // 2 + n % 2 * WIDTH for n in range(WIDTH)]) for low in (0, HALF)]
        for _ in range(4):  # each round moves one bit of the row's number into the column's
            pairs = zip(lanes[:HALF], lanes[HALF:], strict=True)
            lanes = [builder.shuffle_vector(a, b, order) for a, b in pairs for order in zips]
        for each, address in zip(lanes, rows(2), strict=True):
            builder.store(each, address, align=4)

    is_suited = _is_flat(source) and _is_flat(target)
    return (types.void(source, types.intp, target, types.intp), emit) if is_suited else None


@intrinsic
def at(typing: Opaque, array: Opaque, index: Opaque) -> Opaque:
    """One element by its flat index, without the test for a negative one."""

    def emit(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> Opaque:
        return builder.load(_address(context, builder, signature, values))

    return (array.dtype(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def put(typing: Opaque, array: Opaque, index: Opaque, value: Opaque) -> Opaque:
    def emit(context: Opaque, builder: Opaque, signature: Opaque, values: Opaque) -> None:
        builder.store(values[2], _address(context, builder, signature, values))

    return (types.void(array, types.intp, array.dtype), emit) if array.layout == "C" else None
