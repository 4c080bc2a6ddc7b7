"""Four scenarios in one vector register.

A tridiagonal solve waits on its previous row, so four side by side cost the same as one. LLVM does not find that by
itself across arrays that might alias, hence an explicit vector type. An array of lanes is C-ordered float64 with shape
(rows, WIDTH). A float stands for the same value in every lane.

In a kernel, the functions from `maximum` on give lanes if any argument is lanes, and otherwise a float. In Python they
take floats or NumPy arrays. So a rule that is written with them serves all three.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin, lower_cast, models, register_model
from numpy.typing import NDArray

from pricing_core.numerics.kernel_cache import IS_CHECKED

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
Numeric = Any  # a float, lanes in a kernel, or an array in Python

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


def _declare(function: Callable[..., Any], signature_of: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature_of(*arguments)

    infer_global(function, types.Function(infer(Template)))


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    _declare(function, lambda left, right: _LANES(_LANES, _LANES) if _LANES in (left, right) else None)

    @lower_builtin(function, _LanesType, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*operands, flags=["contract"])  # lets LLVM fuse multiply and add


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _primitive(in_python: Callable[..., Any], signature_of: Callable[..., Any], build: Callable[..., Any]) -> Any:
    """A function that is `in_python` there, and in a kernel the instructions that `build` emits."""
    _declare(in_python, signature_of)
    lower_builtin(in_python, types.VarArg(types.Any))(build)
    return in_python


def _elementwise(in_python: Callable[..., Any], build: Callable[..., Any], result: Any = None) -> Any:
    def signature_of(*arguments: Any) -> Any:
        operand = _LANES if _LANES in arguments else types.float64
        return (result or operand)(*[operand] * len(arguments))

    return _primitive(in_python, signature_of, lambda context, builder, _, operands: build(builder, *operands))


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    if array_type.dtype != types.float64 or array_type.ndim != 2 or array_type.layout != "C":
        raise TypeError(f"Not an array of lanes: {array_type}")
    fields = context.make_array(array_type)(context, builder, array)
    if IS_CHECKED:
        cgutils.do_boundscheck(context, builder, row, builder.udiv(fields.nitems, row.type(WIDTH)))
    return builder.gep(builder.bitcast(fields.data, _VECTOR.as_pointer()), [row])


def _load(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature.args[0], *operands), align=8, typ=_VECTOR)


def _store(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    builder.store(operands[2], _row_pointer(context, builder, signature.args[0], *operands[:2]), align=8)
    return context.get_dummy_value()


def _llvm_function(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        full_name = f"llvm.{name}.{'v4f64' if value.type == _VECTOR else 'f64'}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), full_name)
        return builder.call(function, [value])

    return build


def _positive(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered(">", value, ir.Constant(value.type, None))


def _any_positive(builder: Any, value: Any) -> Any:
    bits = ir.IntType(WIDTH if value.type == _VECTOR else 1)
    return builder.icmp_unsigned("!=", builder.bitcast(_positive(builder, value), bits), bits(0))


def _base(builder: Any, value: Any) -> Any:
    return builder.extract_element(value, _INDEX(0)) if value.type == _VECTOR else value


def _pick(comparison: str) -> Callable[..., Any]:
    """A NaN on the left is passed on, so that clamping to a bound cannot turn a failure into a price."""
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(comparison, left, right), right, left)


def _extremum(comparison: Callable[..., Any]) -> Any:
    def signature_of(*arguments: Any) -> Any:
        number = types.intp if all(isinstance(each, types.Integer) for each in arguments) else types.float64
        return number(*[number] * len(arguments))

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return do_minmax(context, builder, signature.args, operands, comparison)

    return _primitive(lambda *numbers: None, signature_of, build)


# What kernels call in place of Python's own: see `linking`.
BUILT_INS = {"min": _extremum(operator.lt), "max": _extremum(operator.gt)}

load = cast(
    Callable[[Array, int], Lanes],
    _primitive(lambda array, row: array[row], lambda array, row: _LANES(array, types.intp), _load),
)
store = cast(
    Callable[[Array, int, Operand], None],
    _primitive(lambda *item: operator.setitem(*item), lambda array, *_: types.void(array, types.intp, _LANES), _store),
)
broadcast = cast(
    Callable[[float], Lanes],
    _primitive(lambda value: value, lambda value: _LANES(_LANES), lambda context, builder, _, operands: operands[0]),
)

_Unary = Callable[[Numeric], Numeric]
_Binary = Callable[[Numeric, Numeric], Numeric]

maximum: _Binary = _elementwise(lambda left, right: np.maximum(left, right), _pick("<"))
minimum: _Binary = _elementwise(lambda left, right: np.minimum(left, right), _pick(">"))
absolute: _Unary = _elementwise(lambda value: abs(value), _llvm_function("fabs"))
exponential: _Unary = _elementwise(lambda value: np.exp(value), _llvm_function("exp"))
logarithm: _Unary = _elementwise(lambda value: np.log(value), _llvm_function("log"))
square_root: _Unary = _elementwise(lambda value: np.sqrt(value), _llvm_function("sqrt"))
if_positive: Callable[[Numeric, Numeric, Numeric], Numeric] = _elementwise(
    lambda test, then, otherwise: np.asarray(np.where(np.greater(test, 0), then, otherwise))[()],
    lambda builder, test, then, otherwise: builder.select(_positive(builder, test), then, otherwise),
)
any_positive: Callable[[Numeric], bool] = _elementwise(
    lambda value: bool(np.greater(value, 0).any()), _any_positive, types.boolean
)
# Lane 0, the unbumped scenario.
base: Callable[[Numeric], float] = _elementwise(lambda value: value, _base, types.float64)
