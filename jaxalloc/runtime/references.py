"""Pass a named tuple of arrays between compiled functions by reference.

Numba passes a tuple by value, as several machine words for each array, and copies it whole to read one field. With
dozens of arrays that makes each call slow, and compilation several times slower.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

Fields = TypeVar("Fields", bound=tuple)


def by_reference(fields: Fields) -> Fields:
    """A stand-in with the same fields, valid until the `native` function that makes it returns."""
    return fields


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"reference to {target}")


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@type_callable(by_reference)
def _type_of_call(context: Any) -> Any:
    return lambda fields: _Reference(fields)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _put_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@infer_getattr
class _TypeOfField(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    # Such a function walks short lists. Unrolling and vectorizing its loops would only make it slow to compile.
    builder.function.attributes.add("optsize")
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name)))
