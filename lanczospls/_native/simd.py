"""Eight float64 lanes as a numba value. LLVM maps them to the registers the CPU has.

Arrays are addressed by a flat element offset from their first element. One with no
dimensions stands for a bare address, around which any offset may be read.
"""

import operator
from collections.abc import Callable
from typing import Protocol, Self

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .._support.numerics import LANES as LANES
from .compiler import Builder, Code, Context, Kind, Signature, Typer, Value, Values

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Lanes(Protocol):
    """The value as a kernel sees it."""

    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanczospls.lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: Kind) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(
    context: Context, builder: Builder, kind: Kind, array: Value, offset: Value, count: int = 1
) -> Value:
    """Where ``count`` adjacent elements lie. With NUMBA_BOUNDSCHECK=1 they must be the array's."""
    if count and kind.layout != "C":
        raise TypeError(f"a kernel needs a contiguous array, not {kind}")
    fields = context.make_array(kind)(context, builder, array)
    if config.BOUNDSCHECK and count and kind.ndim:
        for index in offset, builder.add(offset, _INT64(count - 1)):
            cgutils.do_boundscheck(context, builder, index, fields.nitems)
    return builder.gep(fields.data, [offset])


def _from_scalars(builder: Builder, scalars: Values) -> Value:
    vector = ir.Constant(ir.VectorType(scalars[0].type, LANES), ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INT32(lane))
    return vector


def _widen(builder: Builder, vector: Value, dtype: Kind) -> Value:
    if dtype == types.float64:
        return vector
    if dtype == types.float32:
        return builder.fpext(vector, _VECTOR)
    return (builder.sitofp if dtype.signed else builder.uitofp)(vector, _VECTOR)


@intrinsic
def load(_: Typer, array: Kind, offset: Kind) -> Code:
    """Eight adjacent elements of any real type, as float64."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        address = _address(context, builder, array, args[0], args[1], LANES)
        kind = ir.VectorType(context.get_data_type(array.dtype), LANES).as_pointer()
        return _widen(builder, builder.load(builder.bitcast(address, kind), align=1), array.dtype)

    return _lanes(array, types.int64), generate


@intrinsic
def load_one(_: Typer, array: Kind, offset: Kind) -> Code:
    """One element as float64. A negative offset lies before the array, not at its end."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        element = builder.load(_address(context, builder, array, *args))
        return context.cast(builder, element, array.dtype, types.float64)

    return types.float64(array, types.int64), generate


@intrinsic
def load_strided(_: Typer, array: Kind, offset: Kind, step: Kind) -> Code:
    """Eight elements that lie ``step`` apart, as float64."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        first = _address(context, builder, array, *args[:2])
        steps = [builder.mul(args[2], _INT64(lane)) for lane in range(LANES)]
        scalars = [builder.load(builder.gep(first, [step])) for step in steps]
        return _widen(builder, _from_scalars(builder, scalars), array.dtype)

    return _lanes(array, types.int64, types.int64), generate


@intrinsic
def gather(_: Typer, vector: Kind, indices: Kind, offset: Kind) -> Code:
    """``vector[indices[offset:offset + 8]]``, by plain loads: gather instructions are slower."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        first = _address(context, builder, indices, args[1], args[2], LANES)
        scalars = []
        for lane in range(LANES):
            index = builder.load(builder.gep(first, [_INT64(lane)]))
            index = builder.zext(index, _INT64) if indices.dtype.bitwidth < 64 else index
            scalars.append(builder.load(_address(context, builder, vector, args[0], index)))
        return _from_scalars(builder, scalars)

    return _lanes(vector, indices, types.int64), generate


@intrinsic
def store(_: Typer, array: Kind, offset: Kind, value: Kind) -> Code:
    """Write eight adjacent elements of a float64 array."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        address = _address(context, builder, array, args[0], args[1], LANES)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.none(array, types.int64, _lanes), generate


@intrinsic
def prefetch(_: Typer, array: Kind, offset: Kind) -> Code:
    """Ask for an element's cache line. An address outside the array is harmless."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        element = _address(context, builder, array, args[0], args[1], count=0)
        address = builder.bitcast(element, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])  # read, L2, data

    return types.none(array, types.int64), generate


@intrinsic
def nth(_: Typer, offsets: Kind, index: Kind) -> Code:
    """An entry of an int64 array of offsets, or a multiple of the one distance between them."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        if isinstance(offsets, types.Integer):
            return builder.mul(context.cast(builder, args[0], offsets, types.int64), args[1])
        return builder.load(_address(context, builder, offsets, *args))

    return types.int64(offsets, types.int64), generate


@intrinsic
def splat(_: Typer, value: Kind) -> Code:
    """One number in every lane."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return _from_scalars(builder, [args[0]] * LANES)

    return _lanes(types.float64), generate


@intrinsic
def fma(_: Typer, a: Kind, b: Kind, c: Kind) -> Code:
    """``a * b + c``, fused where the CPU can."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def total(_: Typer, value: Kind) -> Code:
    """The sum of the lanes, in a fixed tree."""

    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        vector, width = args[0], LANES
        while width > 1:
            width //= 2
            mask = ir.VectorType(_INT32, width)
            low = builder.shuffle_vector(vector, vector, mask(list(range(width))))
            high = builder.shuffle_vector(vector, vector, mask(list(range(width, 2 * width))))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_lanes), generate


def _define_operator(symbol: Callable[..., object], instruction: str) -> None:
    @intrinsic
    def apply(_: Typer, a: Kind, b: Kind) -> Code:
        def generate(
            context: Context, builder: Builder, signature: Signature, args: Values
        ) -> Value:
            return getattr(builder, instruction)(*args)

        return _lanes(_lanes, _lanes), generate

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's signature
        return (lambda a, b: apply(a, b)) if a == _lanes and b == _lanes else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
