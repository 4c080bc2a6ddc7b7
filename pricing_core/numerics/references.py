"""Passes named tuples of arrays between kernels by reference.

Numba passes a tuple as all of its scalars, seven or more for each array. For a `Problem` that is a hundred arguments to
every call, which LLVM takes longer to remove than to compile the rest. A reference is one pointer to the caller's own
tuple. A kernel reads its fields as usual, but cannot unpack it, and must take it `by_value` to
return it or to keep it in another tuple.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_cast, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


def as_argument(numba_type: Any) -> Any:
    """The type as which a kernel receives a value of this one."""
    return _Reference(numba_type) if _holds_arrays(numba_type) else types.unliteral(numba_type)


@intrinsic
def by_value(_: Any, given: Any) -> tuple[Any, Any]:
    """The tuple that a reference points to. Anything else is left as it is."""
    target = given.target if isinstance(given, _Reference) else given

    def build(context: Any, builder: Any, _: Any, operands: Any) -> Any:
        return impl_ret_borrowed(
            context, builder, target, operands[0] if target is given else builder.load(operands[0])
        )

    return target(given), build


def is_reference(llvm_type: Any) -> bool:
    return getattr(llvm_type, "is_reference", False)


def _holds_arrays(numba_type: Any) -> bool:
    is_named = isinstance(numba_type, types.BaseNamedTuple)
    return is_named and any(isinstance(each, types.Array) or _holds_arrays(each) for each in numba_type)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        pointer.is_reference = True
        super().__init__(manager, reference, pointer)


@lower_cast(types.BaseNamedTuple, _Reference)
def _refer_to(context: Any, builder: Any, source: Any, reference: _Reference, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields = reference.target.fields
        return as_argument(reference.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field, place = reference.target[index], cgutils.gep_inbounds(builder, pointer, 0, index)
    return place if _holds_arrays(field) else impl_ret_borrowed(context, builder, field, builder.load(place))
