"""Eight float64 lanes as a numba value. LLVM maps them to the registers the CPU has.

Arrays are addressed by a flat element offset from their first element.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanczospls.lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


def _load_adjacent(builder: Any, address: Any, element: Any) -> Any:
    pointer = builder.bitcast(address, ir.VectorType(element, LANES).as_pointer())
    return builder.load(pointer, align=1)


def _from_scalars(builder: Any, scalars: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(scalars[0].type, LANES), ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INT32(lane))
    return vector


def _widen(builder: Any, vector: Any, dtype: Any) -> Any:
    if dtype == types.float64:
        return vector
    if dtype == types.float32:
        return builder.fpext(vector, _VECTOR)
    return (builder.sitofp if dtype.signed else builder.uitofp)(vector, _VECTOR)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Eight adjacent elements of any real type, as float64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        element = context.get_data_type(array.dtype)
        return _widen(builder, _load_adjacent(builder, address, element), array.dtype)

    return _lanes(array, types.int64), generate


@intrinsic
def load_one(_: Any, array: Any, offset: Any) -> Any:
    """One element as float64. A negative offset lies before the array, not at its end."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = builder.load(_address(context, builder, array, *args))
        return context.cast(builder, element, array.dtype, types.float64)

    return types.float64(array, types.int64), generate


@intrinsic
def load_strided(_: Any, array: Any, offset: Any, step: Any) -> Any:
    """Eight elements that lie ``step`` apart, as float64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, array, *args[:2])
        steps = [builder.mul(args[2], _INT64(lane)) for lane in range(LANES)]
        scalars = [builder.load(builder.gep(first, [step])) for step in steps]
        return _widen(builder, _from_scalars(builder, scalars), array.dtype)

    return _lanes(array, types.int64, types.int64), generate


@intrinsic
def gather(_: Any, vector: Any, indices: Any, offset: Any) -> Any:
    """``vector[indices[offset:offset + 8]]``, by plain loads: gather instructions are slower."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, indices, *args[1:])
        scalars = []
        for lane in range(LANES):
            index = builder.load(builder.gep(first, [_INT64(lane)]))
            index = builder.zext(index, _INT64) if indices.dtype.bitwidth < 64 else index
            scalars.append(builder.load(_address(context, builder, vector, args[0], index)))
        return _from_scalars(builder, scalars)

    return _lanes(vector, indices, types.int64), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write eight adjacent elements of a float64 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.none(array, types.int64, _lanes), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for an element's cache line. An address outside the array is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])  # read, L2, data

    return types.none(array, types.int64), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _from_scalars(builder, [args[0]] * LANES)

    return _lanes(types.float64), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, fused where the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in a fixed tree."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, width = args[0], LANES
        while width > 1:
            width //= 2
            mask = ir.VectorType(_INT32, width)
            low = builder.shuffle_vector(vector, vector, mask(list(range(width))))
            high = builder.shuffle_vector(vector, vector, mask(list(range(width, 2 * width))))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_lanes), generate


def _define_operator(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return _lanes(_lanes, _lanes), generate

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's signature
        return (lambda a, b: apply(a, b)) if a == _lanes and b == _lanes else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
