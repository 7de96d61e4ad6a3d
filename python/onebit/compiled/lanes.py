"""Eight single-precision numbers that kernels treat as one, so that every operation is one vector instruction.

A lane is an antenna, a mode or a symbol. Left to itself, the compiler vectorises no loop as short as eight antennas.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numba.np.arrayobj import populate_array

WIDTH = 8
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSABLE = ("contract", "nsz")
Lanes = Any  # in annotations: one such value, or an array of them


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_LANES = _LanesType()


@intrinsic
def lanes(_: Any, array: Any) -> Any:
    """A contiguous float32 array of shape (..., WIDTH), seen as an array of shape (...) of lanes."""
    return _view(array, array.ndim - 1)


@intrinsic
def row_lanes(_: Any, array: Any) -> Any:
    """A contiguous float32 array of shape (..., n WIDTH), seen as an array of shape (..., n) of lanes."""
    return _view(array, array.ndim)


def _view(array: Any, axes: int) -> Any:
    assert array.dtype == types.float32 and array.layout == "C"
    view_type = types.Array(_LANES, axes, "C", aligned=False)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(view_type)(context, builder)
        *shape, length = cgutils.unpack_tuple(builder, source.shape)
        *strides, _ = cgutils.unpack_tuple(builder, source.strides)
        if axes == array.ndim:
            shape.append(builder.udiv(length, length.type(WIDTH)))
            strides.append(length.type(4 * WIDTH))
        populate_array(view, builder.bitcast(source.data, view.data.type), shape, strides, 4 * WIDTH, None)
        return view._getvalue()

    return view_type(array), generate


def _elementwise(emit: Callable[..., Any], result: Any = _LANES) -> Callable[..., Any]:
    """The typing of an operation whose arguments are lanes, or numbers that stand for all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for value, kind in zip(arguments, signature.args, strict=True):
            if kind != _LANES:
                number = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, _WORDS([0] * WIDTH))
            vectors.append(value)
        return emit(builder, *vectors)

    return lambda *kinds: (result(*kinds), generate)


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a: _elementwise(emit, result)(a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _elementwise(emit)(a, b))


def _call(builder: Any, name: str, value: Any) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{WIDTH}f32"
    )
    return builder.call(function, [value])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduction(emit: Callable[..., Any]) -> Any:
    def reduce(builder: Any, value: Any) -> Any:
        for half in (4, 2, 1):
            swapped = builder.shuffle_vector(value, value, _WORDS([lane ^ half for lane in range(WIDTH)]))
            value = emit(builder, value, swapped)
        return builder.extract_element(value, ir.IntType(32)(0))

    return _unary(reduce, types.float32)


def _two_to_the(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _WORDS), _WORDS([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _WORDS([23] * WIDTH)), _FLOATS)


def _interleave(first: int) -> Any:
    order = [lane // 2 + first + lane % 2 * WIDTH for lane in range(WIDTH)]
    return _binary(lambda builder, a, b: builder.shuffle_vector(a, b, _WORDS(order)))


interleave_low = _interleave(0)  # a[0], b[0], a[1], b[1] and so on
interleave_high = _interleave(WIDTH // 2)
splat = _unary(lambda builder, a: a)
sqrt = _unary(lambda builder, a: _call(builder, "sqrt", a))
floor = _unary(lambda builder, a: _call(builder, "floor", a))
magnitude = _unary(lambda builder, a: _call(builder, "fabs", a))
two_to_the = _unary(_two_to_the)  # of whole numbers from -126 to 127
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(_larger)
larger = _binary(_larger)  # b, if a is NaN
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def where_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _elementwise(emit)(a, b, then, otherwise)


def _define(instruction: str, *operators: Any) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSABLE))

    def implementation(a, b):  # type: ignore[no-untyped-def]  # Numba wants the two signatures to be the same
        if _LANES in (a, b):
            return lambda a, b: apply(a, b)
        return None

    for python_operator in operators:
        overload(python_operator, jit_options={"forceinline": True})(implementation)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)


def aligned_zeros(*shape: int) -> np.ndarray:
    """In float32. numpy aligns to 16 bytes only, so every other vector would straddle two lines of the cache."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)
