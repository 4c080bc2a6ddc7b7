"""Four scenarios in one vector register.

A tridiagonal solve waits on its previous row, so four side by side cost the same as one. LLVM does not find that by
itself across arrays that might alias, hence an explicit vector type. An array of lanes is C-ordered float64 with shape
(rows, WIDTH). A float stands for the same value in every lane. These functions exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 4

Array = NDArray[np.float64]


class Lanes(Protocol):
    """What a type checker knows of the vector type."""

    def __add__(self, other: "Operand") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __sub__(self, other: "Operand") -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __mul__(self, other: "Operand") -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __truediv__(self, other: "Operand") -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


Operand = Lanes | float

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda left, right: _LANES(_LANES, _LANES) if _LANES in (left, right) else None

    @lower_builtin(function, _LanesType, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*operands, flags=["contract"])  # lets LLVM fuse multiply and add


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _emit(signature: Any, build: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, operands: build(builder, *operands)


def _llvm_function(builder: Any, name: str, value: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v4f64")
    return builder.call(function, [value])


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    if array_type.dtype != types.float64 or array_type.ndim != 2 or array_type.layout != "C":
        raise TypeError(f"Not an array of lanes: {array_type}")
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(typing: Any, array: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *operands), align=8, typ=_VECTOR)

    return _LANES(array, types.intp), lower


def _store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        builder.store(operands[2], _row_pointer(context, builder, array, *operands[:2]), align=8)

    return types.void(array, types.intp, _LANES), lower


def _same(typing: Any, value: Any) -> Any:
    return _emit(_LANES(_LANES), lambda builder, lanes: lanes)


def _base(typing: Any, value: Any) -> Any:
    return _emit(types.float64(_LANES), lambda builder, lanes: builder.extract_element(lanes, _INDEX(0)))


# Both pass on a NaN on their left, so that clamping to a bound cannot turn a failure into a price.
def _larger(typing: Any, left: Any, right: Any) -> Any:
    return _emit(_LANES(_LANES, _LANES), lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))


def _smaller(typing: Any, left: Any, right: Any) -> Any:
    return _emit(_LANES(_LANES, _LANES), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))


def _absolute(typing: Any, value: Any) -> Any:
    return _emit(_LANES(_LANES), lambda builder, lanes: _llvm_function(builder, "fabs", lanes))


def _exponential(typing: Any, value: Any) -> Any:
    return _emit(_LANES(_LANES), lambda builder, lanes: _llvm_function(builder, "exp", lanes))


def _logarithm(typing: Any, value: Any) -> Any:
    return _emit(_LANES(_LANES), lambda builder, lanes: _llvm_function(builder, "log", lanes))


def _positive(builder: Any, lanes: Any) -> Any:
    return builder.fcmp_ordered(">", lanes, ir.Constant(_VECTOR, None))


def _if_positive(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    return _emit(_LANES(_LANES, _LANES, _LANES), lambda builder, x, a, b: builder.select(_positive(builder, x), a, b))


def _any_positive(typing: Any, value: Any) -> Any:
    def build(builder: Any, lanes: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(_positive(builder, lanes), bits), bits(0))

    return _emit(types.boolean(_LANES), build)


load = cast(Callable[[Array, int], Lanes], intrinsic(_load))
store = cast(Callable[[Array, int, Operand], None], intrinsic(_store))
same = cast(Callable[[float], Lanes], intrinsic(_same))
base = cast(Callable[[Lanes], float], intrinsic(_base))  # lane 0, the unbumped scenario
larger = cast(Callable[[Operand, Operand], Lanes], intrinsic(_larger))
smaller = cast(Callable[[Operand, Operand], Lanes], intrinsic(_smaller))
absolute = cast(Callable[[Lanes], Lanes], intrinsic(_absolute))
exponential = cast(Callable[[Lanes], Lanes], intrinsic(_exponential))
logarithm = cast(Callable[[Lanes], Lanes], intrinsic(_logarithm))
if_positive = cast(Callable[[Lanes, Operand, Operand], Lanes], intrinsic(_if_positive))
any_positive = cast(Callable[[Lanes], bool], intrinsic(_any_positive))
